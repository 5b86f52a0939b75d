"""Directed rounding, and sparse linear algebra in exact rationals."""
