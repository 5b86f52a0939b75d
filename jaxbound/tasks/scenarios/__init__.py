"""Bounds for many scenarios of one model, from the duals of a few solves."""
