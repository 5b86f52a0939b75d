"""The numbers of a model that a scenario's changes refer to, by name or by index."""

import math

from jaxbound.formats.names import Names
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, counted, shorten

KINDS = ("rhs", "row_lower", "row_upper", "lower", "upper", "cost")


class Targets:
    """Finds the numbers of a model that changes refer to, and refuses to let two changes set the same number.

    Args:
        problem: The model.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._names = {"row": Names(problem.row_names, "row"), "column": Names(problem.column_names, "column")}
        self._taken: set[tuple[str, int]] = set()

    def __contains__(self, name: str) -> bool:
        return any(name in names for names in self._names.values())

    def claim(self, kind: str, key: str | int) -> tuple[int, list[str]]:
        """Resolves one change.

        Args:
            kind: One of `KINDS`.
            key: The name or the index of a row or a column.

        Returns:
            The index, and the names of the problem's vectors in which the change sets that entry.

        Raises:
            InputError: If there is no such row or column, `rhs` does not say which bound, or the entry is taken.
        """
        names = self._names["row" if kind in KINDS[:3] else "column"]
        index = names.find(key) if isinstance(key, str) else key
        if not 0 <= index < len(names.names):
            raise InputError(f"there is no {names.unit} {index}: the model has {counted(len(names.names), names.unit)}")
        parts, place = [kind], f"{names.unit} {shorten(names.names[index])}"
        if kind == "rhs":
            bounds = {part: getattr(self._problem, part)[index] for part in ("row_lower", "row_upper")}
            parts = [part for part, bound in bounds.items() if math.isfinite(bound)]
            if len({bounds[part] for part in parts}) != 1:
                shape = "ranged" if parts else "free"
                raise InputError(f"{place} is {shape}, so it has no single right-hand side: use row_lower or row_upper")
        for part in parts:
            if (part, index) in self._taken:
                raise InputError(f"{part} of {place} is changed twice")
            self._taken.add((part, index))
        return index, parts


def refused_infinities(part: str) -> list[float]:
    """Returns the infinities that a problem cannot have in the vector named `part`."""
    return [infinity for infinity, end in ((math.inf, "upper"), (-math.inf, "lower")) if not part.endswith(end)]
