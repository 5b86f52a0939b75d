"""When to check, along which directions, and the best bound so far."""
