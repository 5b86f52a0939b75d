"""What one bound evaluation reports."""

from dataclasses import dataclass

from jaxbound.proof.certificates.bound import Bound


@dataclass(frozen=True, eq=False)
class Check:
    """One evaluation of the bound. All values are in the problem's own sense.

    Attributes:
        iteration: The solver's iterations so far.
        seconds: The time since the run began.
        objective: The objective of the best feasible point so far, or None if there is none.
        simple: The simple bound, which is the Lagrangian at this evaluation's duals, after any repair of them.
        modified: The modified bound, which is the best value on the lines that this evaluation searched.
        bound: The best proved bound so far.
        gap: The relative gap between `objective` and `bound`. It is 0 if they are equal, and else infinite at an
            objective of 0.
        done: Whether the termination criteria are met.
        strategy: The direction strategy that gained most, or None if none gained.
        gain: By how much `modified` is tighter than `simple`.
    """

    iteration: int
    seconds: float
    objective: float | None
    simple: float
    modified: float
    bound: Bound
    gap: float
    done: bool
    strategy: str | None
    gain: float

    def numbers(self) -> "Record":
        """The same evaluation with the bound as a number, as `Result.history` keeps it."""
        return Record(**{**vars(self), "bound": self.bound.value})


@dataclass(frozen=True)
class Record:
    """The fields of a `Check`, with `bound` as a number."""

    iteration: int
    seconds: float
    objective: float | None
    simple: float
    modified: float
    bound: float
    gap: float
    done: bool
    strategy: str | None
    gain: float
