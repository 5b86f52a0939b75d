"""What kind of duals a check is given. That is all that their source says; budget.py decides what follows."""

from enum import Enum, auto


class Kind(Enum):
    VERTEX = auto()  # Of a simplex method on its way.
    RESTRICTED = auto()  # Optimal for some of the columns.
    PRICED = auto()  # Each block's duals are the best for the linking ones, so lines would add nothing.
    ROUGH = auto()  # Of a first-order method.
    RAW = auto()  # The same, and their polished form follows.
    POLISHED = auto()  # Feasible to the last few digits.
    INTERIOR = auto()  # Of an interior-point method that was stopped near the gap.
    OPTIMAL = auto()  # Within a solver's tolerances, which can still be tightened.
    REFINED = auto()  # Closer than those tolerances, and exact ones follow.
    FINAL = auto()  # No better ones will come.
    PROVED = auto()  # They come with their proof.
    GIVEN = auto()  # Of an answer, and the simplex method can go on from its point.
    OUTSIDE = auto()  # From the user's own loop.
    REPLAYED = auto()


class Role(Enum):
    """What a method is in a plan for."""

    LEAD = auto()
    RIVAL = auto()  # As likely to win as the lead.
    RESCUE = auto()  # For when the lead crawls.
    BACKGROUND = auto()  # Keeps a bound going while the others have none to show.


class Need(Enum):
    """What a run still lacks once its methods have ended."""

    NOTHING = auto()
    POINT = auto()  # Only a proof of its point.
    SHORTFALL = auto()  # The gap is open.
    SUSPECT = auto()  # A verdict that is not proved, or a point that may be far from feasible.
    EXACT = auto()  # Any of those, and the user asked for exactness.
