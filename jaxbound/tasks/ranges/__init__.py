"""The least and the greatest value of columns and rows, over the feasible or the nearly optimal points."""
