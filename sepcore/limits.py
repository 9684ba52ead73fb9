"""Limits on what sepcore accepts, set well above real use."""

MIN_RATE = 8000
MAX_RATE = 768000
MAX_CHANNELS = 64
MAX_TRACK = 1000
MAX_MODEL_RATE = 192_000
MAX_WINDOW = 65_536
MAX_RANK = 8_192
MAX_SOURCES = 32
MAX_SWEEP = 10_000
MAX_MIXTURES = 100_000
MAX_MIXTURE_SECONDS = 600
MAX_ITERATIONS = 1_000_000
# One source's bases, as rank x stacked frames x bins: 1 GB of float32.
MAX_BASIS_VALUES = 2**28

# The variables that limit a numerical library's own threads.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
