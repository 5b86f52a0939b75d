"""Studies of the paper's bounds. Run each from the top folder as `python -m experiments.studies.NAME`."""
