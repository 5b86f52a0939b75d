"""What a method says of its duals, and what a run still lacks. budget.py decides what follows from each."""

from enum import Enum, auto


class Kind(Enum):
    """Where duals come from."""

    VERTEX = auto()  # They belong to an intermediate basis of a simplex method.
    RESTRICTED = auto()  # They are optimal for some of the columns.
    PRICED = auto()  # Each block's duals are the best for the linking ones, so line searches would add nothing.
    FIRST_ORDER = auto()  # PDHG found them, and only the bound is wanted.
    POLISHED = auto()  # PDHG found them on its way to a point, for which more iterations do more than line searches.
    OPTIMAL = auto()  # They are optimal within a solver's tolerances, which can still be tightened.
    APPROXIMATE = auto()  # They are nearly optimal, and their method has a sure way to better ones.
    FINAL = auto()  # No better ones will come.
    PROVED = auto()  # They come with their proof, or have had it already.
    GIVEN = auto()  # They belong to another solver's answer.
    OUTSIDE = auto()  # They come from the user's own loop.
    REPLAYED = auto()  # They come from a recording.


class Need(Enum):
    """What a run still lacks once its methods have ended."""

    NOTHING = auto()
    POINT = auto()  # The run lacks only a proof that its point is feasible.
    SHORTFALL = auto()  # The gap is open.
    SUSPECT = auto()  # A verdict is not proved, or the point may be far from feasible.
    EXACT = auto()  # The user asked for `exact`, and the two bounds are not yet proved to be within the gap.
