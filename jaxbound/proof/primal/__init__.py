"""The primal bound: points and rays that are feasible in exact rationals."""
