"""Benchmarks and studies. Run each from the top folder as `python -m experiments.NAME`."""
