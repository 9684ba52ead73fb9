# Whether each preset helps Whisper. It needs pip install ".[wer]".
sources:
  woman: {train: speech/f_slt/train, test: speech/f_slt/test}
  man: {train: speech/m_bdl/train, test: speech/m_bdl/test}
  piano: {train: piano/train, test: piano/test}
  noise: {train: noise/train, test: noise/test}

mixtures:
  woman_piano: &task {sources: [woman, piano], ratios_db: 0, count: 20, seconds: 4, level: rms}
  man_noise: {<<: *task, sources: [man, noise]}

methods:
  best: {preset: best}
  speech: {preset: speech}
  plain: {preset: plain}
  smoothed: {preset: smoothed}
  context: {preset: context}
  continuity: {preset: continuity}
  adaptive: {preset: adaptive}
  modulation: {preset: modulation}
  untouched: {preset: mixture}

metrics: [si_sdr, wer]
wer: {model: openai/whisper-tiny}
baseline: untouched
report: false
