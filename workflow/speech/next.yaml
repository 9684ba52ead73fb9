# The training that is to replace the built-in weights. Copy checkpoints/speech.h5 beside it.
# ../speakers/prepare_voices.py makes voices/, and built-in.yaml says where rendered/ comes from.
# songs/ comes from this, with the seeds 0 and 1, on copies of those folders without their validation files:
#   python render_songs.py songs --voices librispeech commonvoice speechocean --music music rendered --songs 200
# The two corpora with the most speakers and speech are listed twice, and so drawn twice as often.
voices:
  [voices/librispeech, voices/librispeech, voices/commonvoice, voices/commonvoice, voices/speechocean, voices/other]
backgrounds: [library/noises, library/noises, library/noises, library/music, library/music, rendered, songs, songs]
rooms: library/rooms
devices: library/devices
start_from: speech.h5
seed: 11
rate: 0.0006
clips: 16
clips_at_once: 2
# At a steady rate the validation curve is flat, so the rate falls throughout.
steps: 2000
cooling: 1
check_every: 400
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/speech-model.md and docs/training.md credit the audio.
