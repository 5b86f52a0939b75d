"""The best point and the best proof so far, and the status that they come to. No clocks, threads or methods."""

import math
from enum import Enum

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import FEASIBILITY_TOLERANCE, Problem, sign
from jaxbound.monitor.gap import Target, relative_gap
from jaxbound.proof.bound import as_bound
from jaxbound.proof.evaluate import Proof, better


class Ending(Enum):
    """Why a run ended."""

    FINISHED = "finished"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


class Standing:
    """`best` and `objective` are those of the minimised problem. `bound` and `shown_objective` are the user's."""

    def __init__(self, problem: Problem, target: Target, first: Proof) -> None:
        self.problem, self.target = problem, target
        self.best, self.bound = first, as_bound(problem, first)
        self.objective: float | None = None
        self.x: Floats | None = None
        self.violation: float | None = None
        self.claim: str | None = None  # A solver's word that the model is "infeasible" or "unbounded".
        self.failures: list[str] = []

    @property
    def done(self) -> bool:
        return self.best.value == math.inf or self.target.met(self.objective, self.best.value)

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.best.value)

    @property
    def shown_objective(self) -> float | None:
        return None if self.objective is None else sign(self.problem) * self.objective + 0.0

    def keep(self, proof: Proof, pair: int | None = None, theta: float | None = None) -> Proof:
        if better(self.best, proof) is proof:
            self.best, self.bound = proof, as_bound(self.problem, proof, pair, theta)
        return proof

    def offer(self, objective: float) -> bool:
        """Whether this is the objective to keep. One that beats the bound was not quite feasible, and gives way."""
        held, bound = self.objective, self.best.value
        if held is not None and min(held, objective) < bound - self.target.slack(held):
            keep = abs(objective - bound) < abs(held - bound) or held < bound <= objective
        else:
            keep = objective < (math.inf if held is None else held)
        if keep:
            self.objective = objective
        return keep

    def offer_point(self, x: Floats | None) -> bool:
        if x is None or x is self.x or (violation := self.problem.violation(x)) > FEASIBILITY_TOLERANCE:
            return False
        if kept := self.offer(sign(self.problem) * self.problem.objective(x)):
            self.x, self.violation = x, violation
        return kept

    def hear(self, claim: str, source: str) -> None:
        """A claim stands unless a point or a bound contradicts it."""
        contradicted = self.x is not None if claim == "infeasible" else self.best.value > -math.inf
        if contradicted and self.best.value < math.inf:
            self.failures.append(f"{source} called the model {claim}, which it is not")
        else:
            self.claim = claim


def status(standing: Standing, ending: Ending) -> tuple[str, str]:
    """The status and its message."""
    objective, bound = standing.objective, standing.best.value
    beaten = objective is not None and objective < bound
    if bound == math.inf:
        return "infeasible", "the model is proved to have no feasible point"
    if standing.claim:
        return standing.claim, f"the solver says that the model is {standing.claim}; that is not proved"
    if standing.done:
        remark = "; it passes the bound by using its tolerance" if beaten else ""
        return "gap_reached", f"the point is proved to be within the gap{remark}"
    if ending is not Ending.FINISHED:
        cause = "time ran out" if ending is Ending.TIME_LIMIT else "stopped on request"
        return ending.value, f"{cause}, with the best point and bound so far"
    if objective is None:
        cause = "no point met the feasibility tolerance; rescale the model, or try another method"
    elif bound == -math.inf:
        cause = "the blocking columns keep the bound infinite; finite bounds on them would give a proof"
    elif beaten:
        cause = "the point passes the proved bound by using its feasibility tolerance; ask for a wider gap"
    else:
        cause = "the proof falls short of the gap; ask for a wider one, or give the columns tighter bounds"
    return "unproved", "; ".join([*standing.failures, cause])
