# The speech model's next weights, which keep laughter, screams and singing, and remove insects and buzz. They are not
# built in: their training has not ended. Run this from the checkout, with the audio under audio/.
# speech.yaml and ../audio/origins.csv say where the audio is from. rendered/ has 90 pieces of each sound font.
# The sneezes and the babies among the noises move to vocal/, and fullband/ is without Common Voice here. Also:
#   python render_songs.py songs --voices librispeech commonvoice speechocean --music music rendered --songs 200
#   python render_songs.py singers/rendered --alone --voices librispeech commonvoice speechocean --music music \
#       --songs 160 --seed 2
voices:
  - audio/voices/librispeech
  - audio/voices/librispeech
  - audio/voices/commonvoice
  - audio/voices/commonvoice
  - audio/voices/speechocean
  - audio/voices/other
  - audio/fullband
backgrounds: [audio/noises, audio/noises, audio/noises, audio/bright]
music: [audio/library/music, audio/library/music, audio/rendered, audio/songs]
singers: [audio/singers/real, audio/singers/real, audio/singers/vowels, audio/singers/rendered]
vocal_sounds:
  - audio/vocal/laugh
  - audio/vocal/laugh
  - audio/vocal/scream
  - audio/vocal/scream
  - audio/vocal/cough
  - audio/vocal/breath
  - audio/vocal/sneezes
  - audio/vocal/babies
rooms: audio/library/rooms
devices: audio/library/devices
start_from: checkpoints/speech.h5
out: speech_next
seed: 13
rate: 0.0007
clips: 12
clips_at_once: 2
steps: 20000
cooling: 0.8
check_every: 300
compile: true
bfloat16: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/speech-model.md, docs/treble.md and docs/training.md credit the audio.
