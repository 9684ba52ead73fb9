# The last run of the built-in weights. docs/speech-model.md lists the audio, and ../audio/prepare_voices.py makes
# voices/. real_songs/ has the two recorded songs in parts of 16 s, and rendered/ comes from:
#   python render_music.py FluidR3_GM.sf2 rendered --pieces 110 --seed 0
#   python render_music.py MuseScore_General_Lite.sf3 rendered --pieces 110 --seed 1
# songs/ comes from this, with the seeds 0 and 1, on copies of those folders without their validation files:
#   python render_songs.py songs --voices librispeech commonvoice speechocean --music music rendered --songs 200
# What is listed twice is drawn twice as often.
voices:
  [voices/librispeech, voices/librispeech, voices/commonvoice, voices/commonvoice, voices/speechocean, voices/other]
backgrounds: [library/noises, library/noises, library/noises]
music: [library/music, library/music, rendered, songs, real_songs]
rooms: library/rooms
devices: library/devices
start_from: earlier.h5
seed: 11
rate: 0.0005
clips: 16
clips_at_once: 2
# At a steady rate the validation curve is flat, so the rate falls throughout.
steps: 1200
cooling: 1
check_every: 400
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/speech-model.md and docs/training.md credit the audio.
