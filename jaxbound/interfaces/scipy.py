"""`linprog`, with the arguments and the result of SciPy's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from jaxbound.formats.libraries.parts import not_linear
from jaxbound.interfaces.outcome import Outcome, given, log_streams, solve_for_library
from jaxbound.model.problem import Problem
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.runtime.floating import soundly

# SciPy has one code for every limit, and one for numerical difficulties.
_STATUSES = {
    "optimal": 0,
    "time_limit": 1,
    "interrupted": 1,
    "decided": 1,
    "infeasible": 2,
    "unbounded": 3,
    "unproved": 4,
}
_METHODS = {"highs": "auto", "highs-ds": "dual", "highs-ipm": "ipm"}


@soundly
def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    *,
    method: str = "auto",
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    **options_of_solve: Any,
) -> OptimizeResult:
    """Minimises `c @ x` as `scipy.optimize.linprog` does, and proves a bound.

    Args:
        c: The costs.
        A_ub: The matrix of the rows `A_ub @ x <= b_ub`.
        b_ub: Their right-hand sides.
        A_eq: The matrix of the rows `A_eq @ x == b_eq`.
        b_eq: Their right-hand sides.
        bounds: One (lower, upper) pair, a pair for each column, or a `scipy.optimize.Bounds`. None is no bound.
        method: One of `solve`'s, or SciPy's "highs", "highs-ds" or "highs-ipm".
        options: SciPy's `time_limit` and `disp`, or any option of `solve`.
        x0: A point to start from.
        integrality: Zeros, if it is given.
        **options_of_solve: Any keyword arguments of `solve`, such as `gap`.

    Returns:
        SciPy's result, with the proved `bound`, its `certificate` for `Problem.from_linprog` of the same arguments, and
        jaxbound's own `result`. Its `status` is 0 only if the gap was reached.

    Raises:
        InputError: An argument is not valid, or some variable is integer. This is a `ValueError`, as SciPy's is.
    """
    if np.any(integrality):
        raise not_linear("integrality marks some variables as integer or semi-continuous")
    with crossed_bounds_allowed():
        problem = Problem.from_linprog(c, A_ub, b_ub, A_eq, b_eq, _nan_as_none(bounds))
    chosen = {
        "method": _METHODS.get(str(method).lower(), method),
        **given(start=x0),
        **(options or {}),
        **options_of_solve,
    }
    with log_streams(chosen.pop("disp", False)) as log:
        outcome = solve_for_library(problem, chosen, log)
    result = outcome.result
    parts = _parts(problem, outcome, 0 if b_ub is None else np.size(b_ub))
    return OptimizeResult(
        x=None if outcome.x is None else outcome.x.copy(),
        fun=result.objective,
        slack=parts["ineqlin"].residual,
        con=parts["eqlin"].residual,
        success=outcome.ending == "optimal",
        status=_STATUSES[outcome.ending],
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        **parts,
        bound=result.bound,
        certificate=result.certificate,
        result=result,
    )


def _nan_as_none(bounds: Any) -> Any:
    """SciPy reads NaN as no bound, since that is what None becomes in an array of floats."""
    try:
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        return bounds
    return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs) if pairs.shape[-1:] == (2,) else bounds


def _parts(problem: Problem, outcome: Outcome, inequalities: int) -> dict[str, OptimizeResult]:
    """The residuals and the marginals of each kind of constraint."""
    x, duals, reduced = outcome.x, outcome.duals, outcome.reduced_costs
    pairs: dict[str, Any] = dict.fromkeys(("ineqlin", "eqlin", "lower", "upper"), (None, None))
    if x is not None and duals is not None and reduced is not None:
        slack = problem.row_upper - problem.matrix @ x
        pairs = {
            "ineqlin": (slack[:inequalities], duals[:inequalities].copy()),
            "eqlin": (slack[inequalities:], duals[inequalities:].copy()),
            "lower": (x - problem.lower, np.where(np.isfinite(problem.lower), np.maximum(reduced, 0.0), 0.0)),
            "upper": (problem.upper - x, np.where(np.isfinite(problem.upper), np.minimum(reduced, 0.0), 0.0)),
        }
    return {kind: OptimizeResult(residual=residual, marginals=prices) for kind, (residual, prices) in pairs.items()}
