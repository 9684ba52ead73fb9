# The paper's full grid: over a day of work for one core. Give it to --configfile after ../modulation.yaml.
mixtures:
  speech_speech: &many {count: 500}
  speech_noise: *many
  speech_note: *many
  note_note: *many
  some_speech_speech: *many
  some_speech_noise: *many
  some_speech_note: *many
  some_note_note: *many
  few_speech_speech: *many
  few_speech_noise: *many
  few_speech_note: *many
  few_note_note: *many
  compactness: {count: 50}

methods:
  windows: {sweep: {features.hop: [64, 128, 256], blind.shifts: [1, 3, 5, 10, 20]}}
  half_overlap: {sweep: {blind.model: [spectrogram, tensor], blind.shifts: [1, 3, 5, 10, 20]}}
  old_shifts: {sweep: {blind.shifts: [3, 5, 10, 20]}}
  channels: {sweep: {modulation.channels: [10, 20, 30, 60], modulation.filterbank: [gammatone, constant_q]}}
  sizes: {sweep: {blind.components: [1, 2, 4, 8, 16]}}
  convolutive_sizes: {sweep: {blind.shifts: [3, 5, 10, 20], blind.components: [1, 2, 4, 8, 16]}}
