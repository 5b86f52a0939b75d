"""Bounds for a loop that the user owns, live or from a recording."""
