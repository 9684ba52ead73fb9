# The second stage of the built-in speaker embedding, after embedding.yaml.
# The built-in one took these steps in three runs, at rates up to this one.
# embedding.yaml says how the voices are made; CREMA-D takes `--floor 10`.
voices: [voices/librispeech, voices/commonvoice, voices/speechocean, voices/other, voices/cremad]
backgrounds: [library/noises, library/music]
rooms: library/rooms
devices: library/devices
held_back: 0.08
start_from: embedding_model/weights.h5
out: embedding_second
seed: 6
rate: 0.0018
steps: 20000
cooling: 1
check_every: 500
check_clips: 40
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/training.md credits the audio.
