"""The benchmarks. Run each from the top folder as `python -m experiments.NAME`."""
