"""Validation of the iteration counts and objectives that a user's loop reports."""

import math
from typing import Any

from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.errors import InputError, as_count, real_or_nan, shorten


def as_iteration(iteration: Any) -> int:
    """A count of iterations. It may be a whole float, as some solvers' callbacks give, or a scalar array."""
    count = _scalar(iteration)
    return as_count(int(count) if isinstance(count, float) and count.is_integer() else count, "iteration", least=0)


def as_objective(problem: Problem, objective: Any) -> float | None:
    """The objective of a feasible point. The worst infinity is allowed, since solvers report it for no point."""
    if objective is None:
        return None
    if not sign(problem) * (value := real_or_nan(_scalar(objective))) > -math.inf:
        raise InputError(f"objective must be a finite number or None, not {shorten(repr(objective))}")
    return value


def as_progress(objective: Any) -> float | None:
    """The objective that a schedule sees. It proves nothing, so it need not be finite."""
    value = _scalar(objective)
    if value is None or isinstance(value, float):
        return value
    if math.isnan(value := real_or_nan(value)):
        raise InputError(f"objective must be a number or None, not {shorten(repr(objective))}")
    return value


def _scalar(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
