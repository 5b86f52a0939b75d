"""The status and its message, as a pure function of the incumbents and of why the run ended."""

import math

from jaxbound.engine.incumbents import Incumbents
from jaxbound.model.problem import sign
from jaxbound.runtime.deadline import INTERRUPTED
from jaxbound.runtime.errors import MOST_NAMES, listing


def status(incumbents: Incumbents, ending: str | None) -> tuple[str, str]:
    """Returns the status and the message of a run. `ending` is that of its deadline, if that has passed."""
    if incumbents.best.value == math.inf:
        return "infeasible", _infeasibility(incumbents)
    if incumbents.has_verdict:
        return "unbounded", _unboundedness(incumbents)
    if incumbents.two_sided or (incumbents.done and not incumbents.criteria.exact):
        if incumbents.criteria.decided(incumbents.objective, incumbents.best.value):
            return "decided", _decision(incumbents)
        return "gap_reached", _closure(incumbents)
    # An interrupt may have cut off the test of a solver's word, so that is not passed on.
    if incumbents.reported and not (incumbents.criteria.exact or _is_baseless(incumbents) or ending == INTERRUPTED):
        return incumbents.reported, f"the solver says that the model is {incumbents.reported}; that is not proved"
    if ending:
        cause = "stopped on request" if ending == INTERRUPTED else "time ran out"
        found = "the best bound so far, but no point" if incumbents.x is None else "the best point and bound so far"
        return ending, f"{cause}, with {found}"
    return "unproved", "; ".join([*incumbents.failures, _shortfall(incumbents)])


def _is_baseless(incumbents: Incumbents) -> bool:
    return incumbents.reported == "infeasible" and incumbents.farkas_disproved


def _infeasibility(incumbents: Incumbents) -> str:
    message = "the model is proved to have no feasible point"
    if incumbents.best.margin:
        message += f", by a margin of {incumbents.best.margin:.1e}"
    if incumbents.x is not None or incumbents.suspect_worth:
        message += ", though there is one within the tolerance"
    used, problem = incumbents.bound._conflict, incumbents.problem
    names = [
        f"row {each.name(problem)}" if each.kind == "row" else f"{each.side} bound of {each.name(problem)}"
        for each in sorted(used, key=lambda each: -used[each])
    ]
    rest = "`conflict` in the result or in --json has them all, and `iis` finds an irreducible part"
    return f"{message}; the proof uses {_shortened(list(dict.fromkeys(names)), rest)}"


def _unboundedness(incumbents: Incumbents) -> str:
    ray, names = (incumbents.point and incumbents.point.ray) or {}, incumbents.problem.column_names
    moves = [f"{names[j]} {'rises' if ray[j] > 0 else 'falls'}" for j in sorted(ray, key=lambda j: (-abs(ray[j]), j))]
    shown = _shortened(moves, "`ray` in the result or in --json has them all")
    return f"the model is proved to be unbounded, by a feasible point and a ray along which {shown}"


def _shortened(names: list[str], rest: str) -> str:
    return listing(names) + (f" ({rest})" if len(names) > MOST_NAMES else "")


def _decision(incumbents: Incumbents) -> str:
    flip, threshold = sign(incumbents.problem), incumbents.criteria.threshold or 0.0
    by_bound = incumbents.best.value > threshold
    place = f"{'above' if by_bound == (flip > 0) else 'below'} {flip * threshold + 0.0!r}"
    if not incumbents.decided_by_unproved_point:
        return f"the optimum is proved to be {place}"
    return f"a point lies {place}; it is feasible within the tolerance, which is not a proof"


def _closure(incumbents: Incumbents) -> str:
    if incumbents.two_sided:
        return "the primal and the dual bound are both proved"
    message = "the bound is proved; the point is within the gap of it, and feasible only within the tolerance"
    if incumbents.infeasible_by_rounding:
        return f"{message} (rounded to doubles, the model has no exactly feasible point)"
    bound, objective = incumbents.bounds
    return f"{message}, by which it passes the bound" if objective < bound else message


def _shortfall(incumbents: Incumbents) -> str:
    bound, objective = incumbents.bounds
    if _is_baseless(incumbents):
        return "the solver says that the model is infeasible, but the rows that it blames do not conflict"
    if incumbents.reported:
        return f"the solver says that the model is {incumbents.reported}, but no proof was found"
    if incumbents.objective is None and incumbents.suspect_worth:
        return "the solver's point gains more than the gap by its violations, and could not be refined"
    if incumbents.objective is None and incumbents.suspect_point is not None:
        return "the solver's point breaks a row whose numbers are all tiny, and could not be refined; rescale the model"
    if incumbents.objective is None:
        return "no point met the feasibility tolerance; rescale the model, or try another method"
    if bound == -math.inf:
        return (
            "dual-infeasible columns (see blocking) keep the bound infinite; finite bounds on them would give a proof"
        )
    if incumbents.done:
        return "the bound is proved, but no point within the gap of it is proved feasible"
    if objective < bound:
        return "the point passes the proved bound by using its feasibility tolerance; ask for a wider gap"
    return "the proof falls short of the gap; ask for a wider one, or give the columns tighter bounds"
