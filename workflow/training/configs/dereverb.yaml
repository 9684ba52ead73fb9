# The built-in weights that take a room out. docs/training.md says where the audio is from.
# ../audio/prepare_voices.py makes voices/, and simulated/ comes from:
#   python render_rooms.py simulated --rooms 300 --seed 0
voices: [voices/librispeech, voices/commonvoice, voices/speechocean, voices/other]
backgrounds: [library/noises, library/music]
rooms: [library/rooms, simulated]
devices: library/devices
held_back: 0.08
rate: 0.0014
steps: 5000
cooling: 0.6
check_every: 500
check_clips: 32
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
