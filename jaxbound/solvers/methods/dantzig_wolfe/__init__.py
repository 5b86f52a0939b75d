"""Dantzig-Wolfe decomposition with the modified bound."""
