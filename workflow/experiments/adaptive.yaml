# Kırbız and Smaragdis 2011, "An adaptive time-frequency resolution approach for non-negative matrix
# factorization based single channel sound source separation": fig. 2, on five pairs of a woman and a man.
sources:
  woman1: {train: speech/f_libri1998/train, test: speech/f_libri1998/test}
  woman2: {train: speech/f_libri3080/train, test: speech/f_libri3080/test}
  woman3: {train: speech/f_libri3331/train, test: speech/f_libri3331/test}
  woman4: {train: speech/f_libri367/train, test: speech/f_libri367/test}
  woman5: {train: speech/f_libri533/train, test: speech/f_libri533/test}
  man1: {train: speech/m_libri1688/train, test: speech/m_libri1688/test}
  man2: {train: speech/m_libri2033/train, test: speech/m_libri2033/test}
  man3: {train: speech/m_libri2414/train, test: speech/m_libri2414/test}
  man4: {train: speech/m_libri2609/train, test: speech/m_libri2609/test}
  man5: {train: speech/m_libri3005/train, test: speech/m_libri3005/test}

mixtures:
  pair1: &pair {sources: [woman1, man1], count: 3, seconds: 3, level: rms, pool: pairs}
  pair2: {<<: *pair, sources: [woman2, man2]}
  pair3: {<<: *pair, sources: [woman3, man3]}
  pair4: {<<: *pair, sources: [woman4, man4]}
  pair5: {<<: *pair, sources: [woman5, man5]}

methods:
  # The paper does not say whether its single resolutions are masked.
  single: &single
    preset: adaptive
    features: {fft: 2048}
    bases: {max_seconds: 10}
    sweep: &windows {bases.rank: [1, 10, 20, 80, 200], features.window: [512, 1024, 2048], mask.power: [none, 2]}
  blended:
    preset: adaptive
    bases: {max_seconds: 10}
    sweep: {bases.rank: [1, 10, 20, 80, 200], blend.weights: [entropy, l2l1, kurtosis, equal]}
  # The paper's updates, "upon convergence".
  paper_solver: &solver
    preset: adaptive
    bases: {max_seconds: 10, solver: batch, iterations: 1000, tolerance: 0.0001}
    decompose: {solver: batch, iterations: 1000, tolerance: 0.0001}
    sweep: {bases.rank: [20, 80]}
  paper_solver_single: {<<: [*solver, *single], sweep: {<<: *windows, bases.rank: [20, 80]}}
  neighbourhoods:
    preset: adaptive
    bases: {max_seconds: 10}
    sweep: {blend.frames: [3, 53], blend.bins: [3, 103]}

metrics: [sdr, sir, sar]
drop: [masks]
report: false
