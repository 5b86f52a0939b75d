"""Safe dual bounds: the Lagrangian over implied bounds, and the repair of duals at which it is infinite."""
