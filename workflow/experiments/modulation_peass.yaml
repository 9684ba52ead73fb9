# The perceptual scores of Barker and Virtanen's figs. 13 and 14, apart from modulation.yaml because they are slow and
# need the optional extra `peass`. That package is under the GPL, and is not validated against the original PEASS.
sources:
  speech: {test: "speech/*/test"}
  other_speech: {test: "speech/*/test"}
  noise: {test: noise/test}
  note: {test: notes}
  other_note: {test: notes}

mixtures:
  few_speech_speech: &few
    {sources: [speech, other_speech], count: 4, seconds: 3, level: rms, distinct_folders: true, pool: few}
  few_speech_noise: {<<: *few, sources: [speech, noise]}
  few_speech_note: {<<: *few, sources: [speech, note]}
  few_note_note: {<<: *few, sources: [note, other_note]}

methods:
  windows:
    preset: modulation
    sweep: {blind.model: [spectrogram, tensor], blind.shifts: [1, 10], features.window: [512, 1024]}
  old_reconstruction: {preset: modulation, blind: {reconstruction: channels}}
  constant_q: {preset: modulation, modulation: {filterbank: constant_q}}

metrics: [ips, ops, tps, aps]
report: false
