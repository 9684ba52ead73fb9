# The second stage of the built-in separator, after separator.yaml.
# The built-in one took these steps in five runs, the first 6,500 with `frames: 192` and `clips: 10`.
# separator.yaml says how the voices are made; CREMA-D takes `--floor 10`.
# Its actors share one microphone and are lively, but they say only twelve sentences, so they are drawn less often.
voices: [rough/librispeech, rough/commonvoice, voices/speechocean, rough/librispeech, rough/commonvoice, voices/cremad]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
start_from: separator_model/weights.h5
out: separator_second
seed: 8
frames: 256
clips: 8
rate: 0.0016
steps: 21900
cooling: 1
check_every: 300
check_clips: 60
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
