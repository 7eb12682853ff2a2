"""Internal: how numba compiles, caches and calls the numerical code."""
