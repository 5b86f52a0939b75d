"""Rigorous bounds, in NumPy and exact rationals. Nothing here imports JAX."""
