"""jaxbound as the solver of a modelling library. Each module here imports its own library, and no other."""
