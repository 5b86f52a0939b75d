"""An answer's point against the rows, the bounds, integrality, and the objective that the answer states.

What printed digits excuse is spent once: a single candidate, the witness, must meet all of these together.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.answers.answer import Answer
from jaxbound.model.arrays import Floats, dot
from jaxbound.model.problem import ACTIVITY_NOISE, Problem, derived, sign
from jaxbound.runtime.deadline import Deadline
from jaxbound.runtime.errors import listing, shorten
from jaxbound.tasks.check.feasibility import Candidates, Violation
from jaxbound.tasks.check.rounding import rounding_falls_short
from jaxbound.tasks.check.search import MOST_NONZEROS, NoMoves, find_moves

# A value may pass its bound by the tolerance, but a big M must not turn that into more than this many tolerances.
_MOST_LEVERAGE = 100
_ANY = (-math.inf, math.inf)


class PointValidation:
    """Judges all that needs no bound on the optimum.

    Args:
        problem: The model.
        answer: An answer with a point.
        tolerance: The relative feasibility tolerance.
        deadline: When to give up a search for a witness.

    Attributes:
        relaxed: Whether the point is judged as a solution of a MIP's LP relaxation.
        candidates: The points that the answer may stand for.
        violations: The worst violations that the digits do not explain.
        printed_violations: The worst violations of the point as it is printed.
        infeasibility: Why the point is not feasible, or "" if it is.
        objective_fault: What is wrong with the stated objective, or "" if nothing is.
        witness: A candidate that is feasible and, unless there is an `objective_fault`, has the stated objective.
        moved: Whether the witness had to differ from the printed point.
        too_large: Whether some rows were judged one by one, because there were too many to judge together.
    """

    witness: Floats

    def __init__(self, problem: Problem, answer: Answer, tolerance: float, deadline: Deadline) -> None:
        self._problem, self._answer, self._tolerance, self._deadline = problem, answer, tolerance, deadline
        self.moved = self.too_large = False
        self.infeasibility = self.objective_fault = ""
        self._stated = _ANY
        self._judge_rows(integral=True)
        self.relaxed = bool(self.infeasibility) and self._is_of_the_relaxation()
        if self.relaxed:
            self._judge_rows(integral=False)
        if answer.objective is not None:
            self._judge_objective(answer.objective)

    def objective_range(self) -> tuple[float, float]:
        """Returns the witness's minimised objective, without and with what it gains by lying outside its bounds."""
        problem = self._problem
        own, inside = (problem.objective(x) for x in (self.witness, self.witness.clip(problem.lower, problem.upper)))
        return sign(problem) * own, max(sign(problem) * own, sign(problem) * inside)

    def approach(self, bound: float) -> None:
        """Moves the witness so that its objective is as near to `bound` as the digits and the rows allow."""
        objective = self._problem.objective(self.witness)
        low, high = self._stated
        way, limits = (1, (max(low, bound), high)) if objective > bound else (-1, (low, min(high, bound)))
        if not any(self._objective_changes()):
            return
        if isinstance(found := self._search(limits, way * self._problem.cost), NoMoves):
            return
        reached = self._problem.objective(found)
        if (
            way * reached < way * bound < way * objective
            and not (found != self.witness)[self.candidates.discrete].any()
        ):
            # The search may overshoot by more than a tight gap. Every point on the way back is feasible too.
            found = found + (bound - reached) / (objective - reached) * (self.witness - found)
        if abs(self._problem.objective(found) - bound) < abs(objective - bound):
            self.witness, self.moved = found, True

    def exceeds(self, most: float) -> bool:
        """Returns whether no feasible point within rounding errors has a minimised objective of at most `most`."""
        return rounding_falls_short(self.candidates, self.witness, self._deadline, most)

    def _is_of_the_relaxation(self) -> bool:
        """Only an LP has duals or a basis, so a fractional point that comes with them is one of the relaxation.

        A fraction within the tolerance may be a MIP solver's noise, and must not earn integer columns an allowance.
        """
        fraction = self.candidates.fractions.max(initial=0.0)
        if self._answer.duals is None or not fraction:
            return False
        return bool(fraction > self._tolerance) or not _beyond(self._as_printed(integral=False), self._tolerance)

    def _as_printed(self, *, integral: bool) -> list[Violation]:
        exact = replace(self._answer, x_errors=0.0)
        return Candidates(self._problem, exact, self._tolerance, integral=integral).violations()

    def _judge_rows(self, *, integral: bool) -> None:
        problem, tolerance = self._problem, self._tolerance
        self.candidates = candidates = Candidates(problem, self._answer, tolerance, integral=integral)
        self.witness, self.printed_violations = candidates.nearest, self._as_printed(integral=integral)
        self.moved = bool(_beyond(self.printed_violations, tolerance))
        self.violations = candidates.violations(*candidates.activity_changes())
        self.infeasibility = self._describe(_beyond(self.violations, tolerance))
        if self.infeasibility:
            return
        if _beyond(at_nearest := candidates.violations(), tolerance):
            found = self._search(_ANY)
            if isinstance(found, NoMoves):
                self.violations = at_nearest
                self.infeasibility = self._describe_search(found, _beyond(at_nearest, tolerance))
                return
            self.witness, self.moved = found, True
        if rounding_falls_short(candidates, self.witness, self._deadline):
            self.violations = candidates.violations()
            self.infeasibility = (
                f"{self._describe(self.violations) or 'the point is not feasible'}: its large values cancel, "
                "and no one point within their rounding errors meets all the rows"
            )
            return
        excess = self.witness.clip(problem.lower, problem.upper) - self.witness
        if excess.any():
            least, most = (problem.matrix @ excess + each for each in candidates.activity_changes())
            if broken := _beyond(candidates.violations(least, most), _MOST_LEVERAGE * tolerance):
                self.violations = broken
                self.infeasibility = f"{self._describe(broken)}, once its values are put within their bounds"

    def _judge_objective(self, stated: float) -> None:
        problem, candidates = self._problem, self.candidates
        objective, sizes = problem.objective(candidates.nearest), np.abs(problem.cost)
        room = self._answer.objective_error + self._tolerance * max(1.0, abs(objective))
        room += dot(sizes, candidates.shifts + ACTIVITY_NOISE * np.abs(candidates.nearest))
        limits, (least, most) = (stated - room, stated + room), self._objective_changes()

        def could_be(value: float) -> bool:
            return value + least - room <= stated <= value + most + room

        if abs(problem.objective(self.witness) - stated) <= room:
            self._stated = limits
            return
        if could_be(objective):
            if self.infeasibility:
                return
            if not isinstance(found := self._search(limits), NoMoves):
                self._stated, self.witness, self.moved = limits, found, True
                return
        causes = {
            "no feasible point that prints this way was found to have it": objective,
            "the solver read the objective constant with the opposite sign": objective - 2 * problem.offset,
            "the solver left out the objective constant": objective - problem.offset,
            "the solver had the objective negated, so check the sense": -objective,
            "the solver had the costs negated, so check the sense": 2 * problem.offset - objective,
        }
        other = f"the solver had other costs, or a constant of {stated - objective:.6g} that this model lacks"
        cause = next((text for text, value in causes.items() if could_be(value)), other)
        self.objective_fault = (
            f"the answer states the objective {stated:.12g}, but its point has {objective:.12g}: {cause}"
        )

    def _objective_changes(self) -> tuple[float, float]:
        cost, candidates = self._problem.cost, self.candidates
        ends = cost * (candidates.lower - candidates.nearest), cost * (candidates.upper - candidates.nearest)
        return float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())

    def _search(self, objective_limits: tuple[float, float], cost: Floats | None = None) -> Floats | NoMoves:
        """Returns a candidate that meets the rows and has an objective within the limits."""
        problem, candidates = self._problem, self.candidates
        (needed, allowed), (least, most) = candidates.activity_limits(), candidates.activity_changes()
        # A row that every candidate meets is left out. If the rest are too many, those nearest to violation are kept,
        # and in turn with them those that a candidate can violate the most, such as rows with a big M.
        rows = np.flatnonzero((least < needed) | (most > allowed))
        nearness = np.maximum(needed, -allowed) / (most - least)
        risk = np.maximum(needed - least, most - allowed) / candidates.row_scales
        ranks = [np.argsort(np.argsort(-each[rows], kind="stable")) for each in (nearness, risk)]
        rows = rows[np.argsort(np.minimum(*ranks), kind="stable")]
        matrix = derived(problem).by_rows[rows]
        matrix = sp.csr_array(matrix.multiply(candidates.lower < candidates.upper))
        matrix.eliminate_zeros()
        count = int(np.searchsorted(matrix.indptr[1:], MOST_NONZEROS, side="right"))
        self.too_large |= count < len(rows)
        objective = problem.objective(candidates.nearest)
        moves = find_moves(
            sp.vstack([matrix[:count], sp.csr_array(problem.cost[None, :])]),
            (
                np.append(needed[rows[:count]], objective_limits[0] - objective),
                np.append(allowed[rows[:count]], objective_limits[1] - objective),
            ),
            (candidates.lower - candidates.nearest, candidates.upper - candidates.nearest),
            self._deadline,
            cost=cost,
            discrete=candidates.discrete,
        )
        return moves if isinstance(moves, NoMoves) else candidates.nearest + moves

    def _describe(self, broken: list[Violation]) -> str:
        if not broken:
            return ""
        if self._answer.by_position:
            return f"the values have no names, and in the model's order they violate {describe_violations(broken)}"
        return f"the point is not feasible: it violates {describe_violations(broken)}"

    def _describe_search(self, failure: NoMoves, broken: list[Violation]) -> str:
        if failure is NoMoves.INFEASIBLE:
            return f"{self._describe(broken)}, and no one point that prints this way meets all the rows"
        cause = "time ran out" if self._deadline.passed else "the search gave up"
        remedy = "before it was known whether rounding explains that; print more digits"
        return f"as printed, the point violates {describe_violations(broken)}, and {cause} {remedy}"


def describe_violations(violations: list[Violation]) -> str:
    """Returns the violations in words, each as a share and in its own units."""

    def words(violation: Violation) -> str:
        (name, kind, share), amount = violation
        if kind == "integrality":
            return f"the integrality of {shorten(name)} by {amount:.2g}"
        place = f"row {shorten(name)}" if kind == "row" else f"a bound of {shorten(name)}"
        return f"{place} by {share:.2g} relative ({amount:.6g} in its own units)"

    return listing([words(each) for each in violations])


def _beyond(violations: list[Violation], tolerance: float) -> list[Violation]:
    return [each for each in violations if each.offender.violation > tolerance or math.isinf(each.offender.violation)]
