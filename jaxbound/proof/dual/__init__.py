"""The dual bound: the Lagrangian over implied bounds, and the repair of duals that leave it infinite."""
