"""What a check reports."""

from dataclasses import dataclass

from jaxbound.proof.certificates.bound import Bound


@dataclass(frozen=True, eq=False)
class Check:
    """`simple` and `modified` are this check's values; `objective` and `bound` are the best so far."""

    iteration: int
    seconds: float
    objective: float | None
    simple: float
    modified: float
    bound: Bound
    gap: float
    done: bool
    strategy: str | None  # The direction strategy that gained most, if any gained.
    gain: float  # By how much `modified` is tighter than `simple`.

    def numbers(self) -> "Record":
        return Record(**{**vars(self), "bound": self.bound.value})


@dataclass(frozen=True)
class Record:
    """A check without its vectors."""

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
