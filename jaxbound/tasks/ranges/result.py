"""What `ranges` returns."""

import copy
import math
import operator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxbound.model.arrays import Floats, Mask
from jaxbound.model.names import Names
from jaxbound.model.problem import Problem
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.errors import InputError, counted, require_choice, shorten
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.ranges.sides import Sides
from jaxbound.tasks.scenarios.result import ScenarioBounds

SIDES = ("lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class Ranges:
    """The proved range of each listed column, and then of each listed row's activity.

    Attributes:
        names: The name of each.
        kinds: Whether each is a "column" or a "row".
        lower: A proved lower bound on each. It is -inf where there is none, and inf if there is no point.
        upper: A proved upper bound on each. It is inf where there is none, and -inf if there is no point.
        reached_lower: The least value at the points that were found. It is NaN if there is no point, or no least value.
        reached_upper: The greatest such value.
        at_optimum: The value at the optimum that was found, or NaN.
        objective: The objective of that optimum, or None.
        cutoff: The worst objective that the points may have, or None if the ranges are over all feasible points.
        status: finished means that each bound is within the gap of the value reached, or that its side is proved
            unbounded. infeasible means that no point is within the cutoff, and unbounded that `within` has no optimum
            to refer to. The others are time_limit, interrupted and unproved. The bounds always hold.
        solves: The number of sides whose bounds took a solve.
        seconds: The duration of the run.
    """

    names: list[str]
    kinds: list[str]
    lower: Floats
    upper: Floats
    reached_lower: Floats
    reached_upper: Floats
    at_optimum: Floats
    objective: float | None
    cutoff: float | None
    status: str
    solves: int
    seconds: float
    _sides: Sides = field(repr=False)
    _bounds: Floats = field(repr=False)  # These are the bounds of the sides' minimisations.
    _solved: ScenarioBounds | None = field(repr=False)
    _verdicts: dict[int, dict[str, Any]] = field(repr=False)  # These prove sides infeasible or unbounded.

    @property
    def fixed(self) -> Mask:
        """Whether each range is proved to be within 1e-6 of one value, relative to the larger of 1 and its size."""
        with np.errstate(all="ignore"):
            widths = self.upper - self.lower
            return np.isfinite(widths) & (widths <= 2 * TRUSTED * np.maximum(1.0, np.abs(self.upper)))

    @property
    def never_binds(self) -> Mask:
        """Whether each is proved to stay strictly within its declared bounds."""
        declared = self._sides.declared
        is_clear = (self._bounds < np.inf) & ((self._bounds > declared) | (declared == -np.inf))
        return np.logical_and(*is_clear.reshape(2, -1))

    @soundly
    def problem(self, k: int | str, side: str) -> Problem:
        """Builds the model whose optimum is one side of a range.

        Args:
            k: The position of the range in `names`, or its name.
            side: "lower" or "upper".

        Returns:
            A model that minimises or maximises that column or row. Any cutoff is its last row.

        Raises:
            InputError: If there is no such range or side.
        """
        return self._sides.problem(self._number(k, side))

    @soundly
    def certificate(self, k: int | str, side: str) -> dict[str, Any] | None:
        """Writes the proof for one side of a range.

        Args:
            k: The position of the range in `names`, or its name.
            side: "lower" or "upper".

        Returns:
            A JSON object that `verify(self.problem(k, side), ...)` accepts. It claims `lower[k]` or `upper[k]`, or that
            there is no point, or by a `ray` that the side is unbounded. It is None if nothing is proved.

        Raises:
            InputError: If there is no such range or side.
        """
        number = self._number(k, side)
        bound, problem = float(self._bounds[number]), self._sides.problem(number)
        if number in self._verdicts:
            return restated(self._verdicts[number], problem, flips=problem.maximize)
        if -math.inf < bound <= self._sides.implied[number]:
            return self._sides.implied_certificate(number, bound)
        found = self._solved.certificate(number) if self._solved and bound > -math.inf else None
        return found and restated(found | {"bound": bound}, problem, flips=problem.maximize)

    def summary(self) -> dict[str, Any]:
        """Returns the fields of `jaxbound ranges --json`."""
        is_row = np.array([kind == "row" for kind in self.kinds], dtype=bool)
        numbers = ("lower", "upper", "reached_lower", "reached_upper", "at_optimum")
        lines = {"name": self.names, "kind": self.kinds} | {name: getattr(self, name).tolist() for name in numbers}
        return {
            "status": self.status,
            "objective": self.objective,
            "cutoff": self.cutoff,
            "fixed_columns": int(np.count_nonzero(self.fixed & ~is_row)),
            "rows_never_binding": int(np.count_nonzero(self.never_binds & is_row)),
            "solves": self.solves,
            "seconds": self.seconds,
            "ranges": [dict(zip(lines, cells)) for cells in zip(*lines.values())],
        }

    def __repr__(self) -> str:
        return f"<Ranges: {self.status}, {counted(len(self.names), 'range')}, cutoff {self.cutoff!r}>"

    def _number(self, k: int | str, side: str) -> int:
        require_choice(side, SIDES, "side")
        count = len(self.names)
        try:
            place = Names(self.names, "range").find(k) if isinstance(k, str) else range(count)[operator.index(k)]
        except (IndexError, TypeError, InputError):
            raise InputError(
                f"{shorten(repr(k))} is not the position or the name of one of the {count:,} ranges"
            ) from None
        return SIDES.index(side) * count + place


def restated(certificate: dict[str, Any], problem: Problem, *, flips: bool) -> dict[str, Any]:
    """Rewrites a certificate for a model with the same points, whose objective is the negated one if it `flips`."""
    made: dict[str, Any] = copy.deepcopy(certificate) | {"fingerprint": problem.fingerprint}
    if flips:
        made["duals"] = [_negated(dual) for dual in made["duals"]]
        made |= {name: 0.0 - made[name] for name in ("bound", "cutoff", "primal_bound") if made.get(name) is not None}
    return made


def _negated(number: int | str) -> int | str:
    if isinstance(number, str):
        return number[1:] if number.startswith("-") else f"-{number}"
    return -number
