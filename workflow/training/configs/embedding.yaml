# The first stage of the built-in speaker embedding.
# docs/training.md says where the audio is from, and prepare_voices.py makes voices/.
voices: [voices/librispeech, voices/commonvoice, voices/speechocean, voices/other]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
rate: 0.003
steps: 7000
cooling: 0.5
check_every: 500
check_clips: 40
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
