# Grais and Erdogan 2011, "Single channel speech music separation using nonnegative matrix factorization with
# sliding windows and spectral masks". What it calls SDR is `si_sdr`.
sources:
  speech: {train: speech/f_slt/train, test: speech/f_slt/test}
  piano: {train: piano/train, test: piano/test}

mixtures:
  speech_piano: {sources: [speech, piano], ratios_db: [-5, 0, 5, 10, 15, 20], count: 20, seconds: 3}

methods:
  # Table 1
  ranks: {preset: context, sweep: {bases.rank.speech: [321, 642], bases.rank.piano: [160, 642]}}
  # Table 2
  stacked: {preset: context, sweep: {mask.power: [none, 1, 2, 3, 4, 5, hard]}}
  # Table 3
  single: {preset: plain, sweep: {mask.power: [none, 1, 2, 3, 4, hard]}}
  # The paper's own training and stopping rule, with and without stacking.
  paper_solver:
    bases: {solver: batch, normalise: true, iterations: 1000, tolerance: 0.001, max_seconds: 120}
    decompose: {solver: batch, iterations: 1000, tolerance: 0.001}
    sweep: {preset: [plain, context]}

baseline: single,mask.power=3
metrics: [si_sdr]
drop: [masks]
report: false
