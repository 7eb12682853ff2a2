"""Gaussian processes: kernels, and dense, low-rank and state-space inference."""
