"""`optimize(network)` for PyPSA."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from jaxbound.engine.result import Result
from jaxbound.interfaces.linopy import solve


class _Built(Exception):
    """Leaves PyPSA's routine once it has checked the network and built the model. It knows only linopy's solvers."""


def optimize(
    network: Any,
    snapshots: Any = None,
    *,
    extra_functionality: Callable[[Any, Any], Any] | None = None,
    assign_all_duals: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Result:
    """Optimises a network, and leaves in it all that `network.optimize()` does.

    Args:
        network: A `pypsa.Network`.
        snapshots: The snapshots to optimise. The default is all of them.
        extra_functionality: A function of the network and the snapshots, which may change `network.model`.
        assign_all_duals: Whether to store every dual, and not only those that have a place in the network.
        solver_options: Options for the solver, which may also be given by themselves.
        **options: Those of `network.optimize`, such as `multi_investment_periods`, and those of
            `jaxbound.interfaces.linopy.solve`, such as `gap` and `time_limit`.

    Returns:
        The `Result`, whose objective is `network.objective`. PyPSA's usual pair of words is `network.model.status` and
        `network.model.termination_condition`.

    Raises:
        InputError: The model is not an LP, as with committable units, or an option is not valid.
    """
    steps = network.optimize
    known = inspect.signature(steps).parameters.keys() - {"solver_name", "log_to_console"}
    for_model = {name: options.pop(name) for name in known & options.keys()}

    def stop_before_solving(*network_and_snapshots: Any) -> None:
        if extra_functionality is not None:
            extra_functionality(*network_and_snapshots)
        raise _Built

    with suppress(_Built):
        steps(snapshots, extra_functionality=stop_before_solving, **for_model)
    result = solve(network.model, **{**(solver_options or {}), **options})
    if network.model.status == "ok":
        steps.assign_solution()
        steps.assign_duals(assign_all_duals)
        steps.post_processing()
    return result
