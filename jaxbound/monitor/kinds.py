"""What kind of duals a check is given. That is all that their source says; budget.py decides what follows."""

from enum import Enum, auto


class Kind(Enum):
    VERTEX = auto()  # Of a simplex method on its way.
    RESTRICTED = auto()  # Optimal for some of the columns.
    PRICED = auto()  # Each block's duals are the best for the linking ones, so lines would add nothing.
    ROUGH = auto()  # Of a first-order method.
    INTERIOR = auto()  # Of an interior-point method that was stopped near the gap.
    OPTIMAL = auto()  # Within a solver's tolerances, which can still be tightened.
    FINAL = auto()  # No better ones will come.
    PROVED = auto()  # They come with their proof.
    OUTSIDE = auto()  # From the user's own loop.
    REPLAYED = auto()
