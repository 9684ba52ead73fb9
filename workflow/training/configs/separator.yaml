# The first stage of the built-in separator.
# docs/training.md says where the audio is from, and prepare_voices.py makes voices/.
# It makes rough/ with `--rumble --floor 18`: on clean voices alone, a separator fails on ordinary ones.
# The built-in one took these steps in seven runs, the first 6,500 with `frames: 96`, `clips: 16` and `clips_at_once: 2`.
voices: [rough/librispeech, rough/commonvoice, voices/speechocean]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
frames: 192
clips: 10
rate: 0.0018
steps: 14300
cooling: 0.3
check_every: 500
check_clips: 100
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
