"""PDHG as a whole method, with presolve and polishing."""
