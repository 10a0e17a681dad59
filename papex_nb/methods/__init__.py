"""The algorithms. Each is plain Python over the compiled kernels."""
