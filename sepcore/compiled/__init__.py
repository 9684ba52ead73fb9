"""Inner loops that numba compiles, for long recordings. Each does what the numpy code beside its caller does."""
