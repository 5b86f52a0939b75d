"""`ranges`: its arguments, the solves of the sides, and how a run ends."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxbound.engine.options import as_options
from jaxbound.engine.starts import as_start
from jaxbound.formats.models import as_problem
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.repair.prover import as_cutoff
from jaxbound.repair.tiles import PointTest
from jaxbound.runtime.deadline import Deadline, interruptible, now
from jaxbound.runtime.errors import InputError, as_gap, notice
from jaxbound.runtime.files import FilePath
from jaxbound.runtime.floating import soundly
from jaxbound.runtime.threads import ThreadPool
from jaxbound.tasks.ranges.listed import as_variables
from jaxbound.tasks.ranges.reached import Reached
from jaxbound.tasks.ranges.region import Region, near_optimum, up_to
from jaxbound.tasks.ranges.result import Ranges, restated
from jaxbound.tasks.ranges.sides import Sides
from jaxbound.tasks.scenarios.bases import Tableaus, kernels_for
from jaxbound.tasks.scenarios.family import Family
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.goals import Goal
from jaxbound.tasks.scenarios.result import ScenarioBounds, result_of
from jaxbound.tasks.scenarios.solver import criteria_for
from jaxbound.tasks.scenarios.waves import Waves

OnProgress = Callable[[int, int], None]  # This is given the number of sides that are done, and of all sides.


@soundly
def ranges(
    problem: Problem | FilePath,
    *,
    columns: Any = None,
    rows: Any = None,
    within: float | str | None = None,
    cutoff: float | None = None,
    gap: float | str = 1e-6,
    start: Any = None,
    time_limit: float | None = None,
    device: Any = None,
    threads: int | None = None,
) -> Ranges:
    """Proves the least and the greatest value of columns and of rows' activities, over the feasible points.

    After a time limit or Ctrl-C every range still holds, and is at worst what the bounds and the rows imply.

    Args:
        problem: The model, or the path of one.
        columns: The columns, as names, indices or a flag for each. If `rows` is None too, all columns are taken.
        rows: The rows, in the same way.
        within: Keep to the points whose objective is worse than the optimum by at most this share of its size, such as
            0.05 or "5%". With 0, these are the optimal points.
        cutoff: Keep instead to the points whose objective is at least as good as this value.
        gap: How near each bound must be to the value at a point, relative to the larger of 1 and its size.
        start: Any answer that `check` takes, from which the model itself is solved. A poor one only costs time.
        time_limit: The seconds after which the ranges so far are returned.
        device: Where the kernels run, as for `solve`.
        threads: The most cores to use. By default all are used.

    Returns:
        The ranges, with a certificate for each side on request.

    Raises:
        InputError: If a name is unknown, an option cannot be used, or both `within` and `cutoff` are given.
    """
    return find_ranges(as_problem(problem), columns, rows, within, cutoff, gap, start, time_limit, device, threads)


@soundly
def find_ranges(
    problem: Problem,
    columns: Any,
    rows: Any,
    within: float | str | None,
    cutoff: float | None,
    gap: float | str = 1e-6,
    start: Any = None,
    time_limit: float | None = None,
    device: Any = None,
    threads: int | None = None,
    on_progress: OnProgress = lambda *_: None,
) -> Ranges:
    """Does the work of `ranges`, and reports its progress."""
    if within is not None and cutoff is not None:
        raise InputError("give within or cutoff, not both")
    began, share = now(), math.inf if within is None else as_gap(within, "within")
    if 1 < share < math.inf and "%" not in str(within):
        notice(f"within is a share, so {share:g} means {share:.0%}; write {share:g}% for a percentage")
    limit, closeness = as_cutoff(problem, cutoff), criteria_for(as_gap(gap)).gap
    with interruptible(time_limit) as deadline:
        variables, answer = as_variables(problem, columns, rows), as_start(problem, start)
        options = as_options(problem, device=device, threads=threads)
        search = _Search(variables, closeness, device, options.threads, deadline, on_progress)
        if share == math.inf:
            found = search.over(up_to(problem, limit, answer, options, deadline))
        else:
            optimum = partial(near_optimum, problem, share, answer, options, deadline)
            found = search.over(optimum(exactly=False), needs_cutoff=True)
            if found.status == "infeasible" and found.cutoff is not None:
                # The point was feasible only within the tolerance, and better than any true one.
                found = search.over(optimum(exactly=True), needs_cutoff=True)
    if found.status == "unproved":
        notice("not every side could be solved with a proof, so some ranges may be wider than they need be")
    return replace(found, seconds=now() - began)


class _Search:
    """The options of one call, with which it finds the ranges over a region."""

    def __init__(
        self, variables: Indices, gap: float, device: Any, threads: int, deadline: Deadline, on_progress: OnProgress
    ) -> None:
        self._variables, self._gap, self._device, self._threads = variables, gap, device, threads
        self._deadline, self._on_progress = deadline, on_progress

    def over(self, region: Region, *, needs_cutoff: bool = False) -> Ranges:
        """Returns the ranges. Where a cutoff that is needed could not be set, they are only the implied ones."""
        first, sides = region.first, Sides(region.points, self._variables, Deadline())
        reached, solved = Reached(sides, self._gap), None
        if first.status == "infeasible" and first.proved and first.certificate:
            return _empty(region, sides, restated(first.certificate, region.points, flips=first.sense == "max"))
        if needs_cutoff and region.cutoff is None:
            verdict = "unbounded" if first.status == "unbounded" and first.proved else None
            return _ranges(region, sides, sides.implied, reached, verdict or self._deadline.ending or "unproved")
        bounds = sides.implied
        if len(sides):
            solved = self._solve(region, sides, reached)
            if solved.bounds.max() == np.inf and (farkas := solved.certificate(int(solved.bounds.argmax()))):
                return _empty(region, sides, farkas)
            bounds = np.maximum(bounds, solved.bounds)
            reached.see_objectives(solved.objectives)
        # Where rounding has left no exactly feasible point, the proofs may pass the points. A weaker bound holds too.
        bounds = np.fmin(bounds, reached.values)
        is_finished = reached.confirms(bounds) and (len(sides) or first.proved)
        status = "finished" if is_finished else self._deadline.ending or "unproved"
        return _ranges(region, sides, bounds, reached, status, solved)

    def _solve(self, region: Region, sides: Sides, reached: Reached) -> ScenarioBounds:
        """Solves the sides as scenarios, but for those that the points and rays on the way settle."""
        table, deadline = sides.table(), self._deadline.within()
        findings, tableaus = Findings(table.crossed), Tableaus(table, kernels_for(table, self._device))
        findings.is_open = reached.is_open

        def on_progress() -> None:
            if (findings.bounds == np.inf).any():  # There is no point, so the other sides need no solve.
                deadline.cancel()
            self._on_progress(len(sides) - int(findings.is_open.sum()), len(sides))

        if region.first.x is not None:
            x = region.first.x[None].copy()
            reached.see_points(x[PointTest(region.points).measure(table.changes(np.array([0])), x).passes])
        with ThreadPool("jaxbound-solves", self._threads) as pool:
            try:
                with self._deadline.catching_interrupt():
                    work = None, self._device, pool, deadline, on_progress, reached
                    waves = Waves(Family(table, deadline), findings, tableaus, self._gap, *work)
                    waves.solve(np.flatnonzero(findings.is_open), region.basis)
            finally:
                deadline.cancel()
        tableaus.forget()
        findings.points.clear()  # No certificate needs them.
        return result_of(table, findings, Goal(self._gap, None, None), "finished", 0.0)


def _empty(region: Region, sides: Sides, farkas: dict[str, Any]) -> Ranges:
    found = _ranges(region, sides, np.full(len(sides), np.inf), Reached(sides, 0.0), "infeasible")
    verdicts = dict.fromkeys(range(len(sides)), farkas)
    return replace(found, objective=None, at_optimum=np.full(len(found.names), np.nan), _verdicts=verdicts)


def _ranges(
    region: Region, sides: Sides, bounds: Floats, reached: Reached, status: str, solved: ScenarioBounds | None = None
) -> Ranges:
    """Turns the sides' minimisations back into ranges."""
    first, points, variables = region.first, region.points, sides.variables.tolist()
    names, x = [*points.column_names, *points.row_names], first.x if first.status == "gap_reached" else None
    lower, upper = bounds.reshape(2, -1)
    reached_lower, reached_upper = reached.values.reshape(2, -1)
    return Ranges(
        names=[names[variable] for variable in variables],
        kinds=["column" if variable < points.shape[1] else "row" for variable in variables],
        lower=lower + 0.0,
        upper=0.0 - upper,
        reached_lower=reached_lower + 0.0,
        reached_upper=0.0 - reached_upper,
        at_optimum=np.full(len(variables), np.nan) if x is None else sides.values(x[None])[0] + 0.0,
        objective=None if x is None else first.objective,
        cutoff=region.cutoff,
        status=status,
        solves=int(np.count_nonzero(solved.bounds > -np.inf)) if solved else 0,
        seconds=0.0,
        _sides=sides,
        _bounds=bounds,
        _solved=solved,
        _verdicts=reached.rays,
    )
