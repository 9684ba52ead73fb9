# Grais and Erdogan 2012, "Spectro-temporal post-smoothing in NMF based single-channel source separation".
# All but table 1's share one decomposition of each mixture.
sources:
  speech: {train: speech/f_slt/train, test: speech/f_slt/test}
  piano: {train: piano/train, test: piano/test}

mixtures:
  speech_piano: {sources: [speech, piano], ratios_db: [-5, 0, 5, 10, 15, 20], count: 20}

methods:
  no_mask: {preset: plain, mask: {power: none}}
  # Table 1, with the paper's updates. Weights depend on the data's level, which it does not give.
  unregularised: {preset: plain, mask: {power: none}, decompose: {solver: batch, iterations: 100}}
  regularised:
    preset: plain
    mask: {power: none}
    decompose: {solver: batch, iterations: 100, continuity: {speech: 0.003}}
    sweep: {decompose.continuity.piano: [0.003, 0.03, 0.3, 1, 3, 10]}
  # Table 2, eq. 13
  mask: {preset: plain}
  smooth_mask:
    preset: plain
    smooth: {target: mask}
    sweep: {smooth.filter: [median, mean, hamming], smooth.frames: [3, 5, 9]}
  smooth_mask_in_frequency:
    preset: plain
    smooth: {target: mask, frames: 3, bins: 2}
    sweep: {smooth.filter: [median, mean, hamming]}
  # Table 3, eq. 14
  smooth_gains:
    preset: plain
    sweep: {smooth.filter: [median, mean, hamming], smooth.frames: [3, 7, 11]}
  # Table 4, eq. 17
  smooth_gains_no_mask:
    preset: plain
    mask: {power: none}
    smooth: {frames: 3}
    sweep: {smooth.filter: [median, mean, hamming]}
  # Table 5, eq. 18
  smooth_magnitudes:
    preset: plain
    smooth: {target: magnitudes, frames: 3}
    sweep: {smooth.filter: [median, mean, hamming]}
  # The paper's updates. It gives no stopping rule, so this is that of its authors' earlier paper.
  paper_solver:
    preset: plain
    bases: {solver: batch, iterations: 1000, tolerance: 0.001}
    decompose: {solver: batch, iterations: 1000, tolerance: 0.001}
    sweep: {smooth.frames: [1, 11]}

baseline: mask
metrics: [snr]
drop: [masks]
report: false
