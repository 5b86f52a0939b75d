"""Column generation with the modified bound.

The method is from Dantzig and Wolfe, "Decomposition principle for linear programs" (1960).
"""
