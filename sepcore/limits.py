"""Limits on the audio that sepcore accepts, set well above real use. A setting's limits stand beside it."""

MIN_RATE = 8000
MAX_RATE = 768000
MAX_CHANNELS = 64
MAX_SOURCES = 32

# The variables that limit a numerical library's own threads.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
