# The built-in separator. docs/training.md says where the audio is from, and prepare_voices.py makes voices/.
voices: [voices/librispeech, voices/commonvoice, voices/speechocean]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
clips: 6
rate: 0.002
steps: 60000
cooling: 0.3
check_every: 200
check_clips: 100
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
