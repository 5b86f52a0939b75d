"""Deadlines, threads, errors, files and the floating-point mode: what every layer needs."""
