# Abdali and NaserSharif 2017, "Non-negative matrix factorization for speech/music separation using source
# dependent decomposition rank, temporal continuity term and filtering".
sources:
  speech: {train: "speech/*_libri*/train", test: "speech/*_libri*/test"}
  # No jazz: the test part of the corpus's piece repeats loops of its training part.
  music:
    train: [music/classical/train, music/pop/train, "piano/train/*var01*"]
    test: [music/classical/test, music/pop/test, "piano/test/*var09*"]

mixtures:
  speech_music: {sources: [speech, music], ratios_db: [5, 10, 15], count: 60, seconds: 1.5}

methods:
  # Table 1's first four rows, and table 3. The paper gives no stopping rule, so this is that of Grais and Erdogan.
  term: &term
    preset: continuity
    bases: &solver {solver: batch, iterations: 1000, tolerance: 0.001}
    decompose: &updates {solver: batch, iterations: 100}
    sweep: {mask.power: [none, 2, 3, 4]}
  no_term: {<<: *term, decompose: {<<: *updates, continuity: 0}, sweep: {mask.power: [none, 2]}}
  # Table 1's other rows: with the paper's tiled dictionary, and without.
  ranks: {<<: *term, sweep: {bases.rank.music: [64, 128, 256], decompose.tile: [false, true]}}
  # Table 2
  large:
    <<: *term
    bases: {<<: *solver, rank: 1024}
    sweep: {decompose.continuity: [0, 0.03], mask.power: [none, 2]}
  large_ranks:
    <<: *term
    bases: {<<: *solver, rank: {speech: 1024}}
    sweep: {bases.rank.music: [64], decompose.tile: [true]}
  # The paper gives a weight of 1 but no level, and does not say if training uses the term.
  weights: {<<: *term, sweep: {decompose.continuity: [0.003, 0.1, 1]}}
  term_in_training: {<<: *term, bases: {<<: *solver, continuity: 0.03}, sweep: {}}
  # The preset, which stops early, and the same run for longer.
  preset: {preset: continuity, sweep: {decompose.continuity: [0, 0.03], decompose.iterations: [30, 300]}}

baseline: no_term,mask.power=2
metrics: [sdr, sir, sar]
drop: [masks]
report: false
