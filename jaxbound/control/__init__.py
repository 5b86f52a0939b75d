"""Run control: the termination criteria, the incumbents, and when and how the bound is evaluated."""
