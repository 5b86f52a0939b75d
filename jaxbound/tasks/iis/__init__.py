"""Why a model is infeasible: an irreducible infeasible subsystem, with its certificate."""
