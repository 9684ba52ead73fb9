# Barker and Virtanen, "Blind separation of audio mixtures through nonnegative tensor factorisation of
# modulation spectrograms". No source has examples. Each folder holds one speaker or one instrument.
sources:
  speech: {test: "speech/*/test"}
  other_speech: {test: "speech/*/test"}
  noise: {test: noise/test}
  note: {test: notes}
  other_note: {test: notes}

mixtures:
  # The main comparison, on many mixtures.
  speech_speech: &many
    sources: [speech, other_speech]
    count: 100
    seconds: 3
    level: rms
    distinct_folders: true
    pool: many
    methods: [nmf, tensor, paper_solver]
  speech_noise: {<<: *many, sources: [speech, noise]}
  speech_note: {<<: *many, sources: [speech, note]}
  note_note: {<<: *many, sources: [note, other_note]}
  # Table I and figs. 12 and 13, on the first of them.
  some_speech_speech: &some
    <<: *many
    count: 40
    pool: some
    methods: [nmf, tensor, short, short_shifts, unfolded, old_reconstruction, constant_q, channels]
  some_speech_noise: {<<: *some, sources: [speech, noise]}
  some_speech_note: &some_notes
    <<: *some
    sources: [speech, note]
    methods: [nmf, tensor, short, shifts, unfolded, old_reconstruction, constant_q, channels]
  some_note_note: {<<: *some_notes, sources: [note, other_note]}
  # Figs. 14 and 15, on the first few.
  few_speech_speech: &few {<<: *many, count: 5, pool: few, methods: [nmf, windows, hops, half_overlap, old_shifts]}
  few_speech_noise: {<<: *few, sources: [speech, noise]}
  few_speech_note: {<<: *few, sources: [speech, note]}
  few_note_note: {<<: *few, sources: [note, other_note]}
  # Fig. 11: residual against parameter count.
  compactness: {<<: *many, count: 4, pool: null, methods: [sizes, convolutive_sizes]}

methods:
  nmf: {preset: modulation, blind: {model: spectrogram}}
  tensor: {preset: modulation}
  # The paper has one start, and updates until the cost settles.
  paper_solver: {preset: modulation, blind: {restarts: 1, iterations: 1000}, sweep: {blind.model: [spectrogram, tensor]}}
  shifts: {preset: modulation, blind: {shifts: 10}}
  short: {preset: modulation, features: {window: 512}}
  short_shifts: {preset: modulation, features: {window: 512}, blind: {shifts: 20}}
  unfolded: {preset: modulation, blind: {model: unfolded}}
  old_reconstruction: {preset: modulation, blind: {reconstruction: channels}}
  constant_q: {preset: modulation, modulation: {filterbank: constant_q}}
  channels: {preset: modulation, sweep: {modulation.channels: [10]}}
  # The grid has one start too, for its cost.
  windows: &grid
    preset: modulation
    blind: {restarts: 1}
    sweep:
      blind.model: [spectrogram, tensor]
      blind.shifts: [1, 5, 20]
      features.window: [512, 1024, 2048, 4096]
      features.hop: [256]
  hops: {<<: *grid, sweep: {features.hop: [64, 128], blind.shifts: [5]}}
  half_overlap:
    <<: *grid
    sweep:
      blind.model: [tensor]
      blind.shifts: [1, 5, 20]
      features: [{window: 1024, hop: 512}, {window: 2048, hop: 1024}, {window: 4096, hop: 2048}]
  old_shifts: {preset: modulation, blind: {restarts: 1, reconstruction: channels}, sweep: {blind.shifts: [5]}}
  sizes:
    preset: modulation
    blind: {restarts: 1}
    sweep: {blind.model: [spectrogram, unfolded, tensor], blind.components: [1, 2, 4]}
  convolutive_sizes: {preset: modulation, blind: {restarts: 1}, sweep: {blind.shifts: [5], blind.components: [1, 2, 4]}}

baseline: nmf
metrics: [sdr]
drop: [masks]
report: false
