# The rest of the separator's second stage. Copy checkpoints/separator.h5 beside it.
# separator.yaml says how the voices are made; CREMA-D takes `--floor 10`.
# Its actors share one microphone and are lively, but they say only twelve sentences, so they are drawn less often.
voices: [rough/librispeech, rough/commonvoice, voices/speechocean, rough/librispeech, rough/commonvoice, voices/cremad]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
start_from: separator.h5
seed: 16
frames: 256
clips: 8
rate: 0.00029
steps: 4000
cooling: 1
check_every: 300
check_clips: 60
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
