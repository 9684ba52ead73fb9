# The built-in weights for the treble. They began with 800 steps on fewer voices, and took 0.9 core-hours in all.
# ../audio/origins.csv says where each folder's audio is from. A voice is one file, of at most three minutes.
# noises/ has the speech model's noises, without the sneezes and the babies.
voices: [fullband/commonvoice, fullband/long, fullband/brief]
backgrounds: [noises, bright]
music: library/music
vocal_sounds: [vocal/laugh, vocal/scream, vocal/cough, vocal/breath]
held_back: 0.1
seed: 1
rate: 0.003
steps: 7000
cooling: 0.7
check_every: 500
check_clips: 96
bfloat16: true
credits: CC BY-SA 4.0, by the sepcore authors. docs/treble.md credits the audio.
