"""The status and its message, as a pure function of the standing and of why the run ended."""

import math
from enum import Enum

from jaxbound.errors import listing
from jaxbound.model.problem import sign
from jaxbound.monitor.standing import Standing
from jaxbound.proof.multipliers import conflict


class Ending(Enum):
    FINISHED = "finished"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


def status(standing: Standing, ending: Ending) -> tuple[str, str]:
    if standing.best.value == math.inf:
        return "infeasible", _infeasibility(standing)
    if standing.has_verdict:
        return "unbounded", "the model is proved to be unbounded, by a feasible point and a ray"
    if standing.two_sided or (standing.done and not standing.target.exact):
        if standing.target.decided(standing.objective, standing.best.value):
            return "decided", _decision(standing)
        return "gap_reached", _closure(standing)
    if standing.claim and not standing.target.exact:
        return standing.claim, f"the solver says that the model is {standing.claim}; that is not proved"
    if ending is not Ending.FINISHED:
        cause = "time ran out" if ending is Ending.TIME_LIMIT else "stopped on request"
        return ending.value, f"{cause}, with the best point and bound so far"
    return "unproved", "; ".join([*standing.failures, _shortfall(standing)])


def _infeasibility(standing: Standing) -> str:
    message = "the model is proved to have no feasible point"
    if standing.best.margin:
        message += f", by a margin of {standing.best.margin:.1e}"
    if standing.x is not None:
        message += ", though there is one within the tolerance"
    return f"{message}; the proof uses {listing(conflict(standing.problem, standing.bound.certificate or {}))}"


def _decision(standing: Standing) -> str:
    flip, threshold = sign(standing.problem), standing.target.threshold or 0.0
    by_bound = standing.best.value > threshold
    place = f"{'above' if by_bound == (flip > 0) else 'below'} {flip * threshold + 0.0!r}"
    if by_bound or (standing.point and standing.point.value < threshold):
        return f"the optimum is proved to be {place}"
    return f"a point lies {place}; it is feasible within the tolerance, which is not a proof"


def _closure(standing: Standing) -> str:
    if standing.two_sided:
        return "both sides of the gap are proved"
    message = "the bound is proved; the point is within the gap of it, and feasible only within the tolerance"
    if standing.infeasible_by_rounding:
        return f"{message} (rounded to doubles, the model has no exactly feasible point)"
    bound, objective = standing.sides
    return f"{message}, by which it passes the bound" if objective < bound else message


def _shortfall(standing: Standing) -> str:
    bound, objective = standing.sides
    if standing.claim:
        return f"the solver says that the model is {standing.claim}, but no proof was found"
    if standing.objective is None and standing.doubted is not None:
        return "the solver's point breaks a row whose numbers are all tiny, and could not be refined; rescale the model"
    if standing.objective is None:
        return "no point met the feasibility tolerance; rescale the model, or try another method"
    if bound == -math.inf:
        return "the blocking columns keep the bound infinite; finite bounds on them would give a proof"
    if standing.done:
        return "the bound is proved, but no point within the gap of it is proved feasible"
    if objective < bound:
        return "the point passes the proved bound by using its feasibility tolerance; ask for a wider gap"
    return "the proof falls short of the gap; ask for a wider one, or give the columns tighter bounds"
