# The last run of the built-in weights. docs/speech-model.md lists the audio of library/.
# rendered/ comes from:
#   python render_music.py FluidR3_GM.sf2 rendered --pieces 110 --seed 0
#   python render_music.py MuseScore_General_Lite.sf3 rendered --pieces 110 --seed 1
voices: library/voices
backgrounds: [library/noises, library/music, rendered]
rooms: library/rooms
devices: library/devices
start_from: earlier.h5
seed: 3
rate: 0.0016
clips: 16
steps: 6600
compile: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/speech-model.md credits the audio.
