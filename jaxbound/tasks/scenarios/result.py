"""What `bound_scenarios` and `solve_scenarios` return."""

import copy
import operator
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxbound.formats.changes import nearest_name
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem, sign
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.floating import soundly
from jaxbound.tasks.scenarios.bases import Replay
from jaxbound.tasks.scenarios.family import Witness
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.goals import Goal
from jaxbound.tasks.scenarios.solver import prove_again, solve_again
from jaxbound.tasks.scenarios.table import ScenarioTable


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioBounds:
    """A proved bound for each scenario of a model.

    Attributes:
        bounds: The proved bound of each scenario: a lower one when minimising, and an upper one when maximising. It is
            -inf or inf accordingly where there is none, and the opposite infinity where the scenario is infeasible.
            A finite bound does not say that the scenario is feasible.
        objectives: The objective of each solved scenario. It is NaN for the others, and where there is no optimum.
        statuses: A solved scenario is gap_reached, infeasible, unbounded or unproved. Another is bounded if it has a
            finite bound, infeasible if that is proved, and else time_limit or interrupted, as the run is.
        beats_threshold: With `threshold`, whether each optimum is strictly better than it, or None where that is
            undecided. An infeasible scenario does not beat it, and an unbounded one does. An optimum that differs
            from it only by rounding errors may count as a tie. Without `threshold` it is None.
        estimated_gap: An estimate, and no proof, of the bounds' mean shortfall as a share of the mean absolute
            objective. It is inf where the solves give no fair sample, as with `best` or `threshold`, and while a
            scenario that is not solved lacks a finite bound.
        best: With `best`, the indices of the best scenarios, best first. Unbounded ones lead, and infeasible ones are
            left out. Otherwise None.
        status: How the run ended: finished, time_limit, interrupted, or unproved if a solve lacks a proof that was
            needed. Only a finished run has proved `best`. The bounds always hold.
        sense: min or max.
        solves: The number of scenarios that were solved.
        seconds: The duration of the run.
    """

    bounds: Floats
    objectives: Floats
    statuses: list[str]
    beats_threshold: list[bool | None] | None
    estimated_gap: float
    best: list[int] | None
    status: str
    sense: str
    solves: int
    seconds: float
    _table: ScenarioTable = field(repr=False)
    _findings: Findings = field(repr=False)

    @property
    def names(self) -> list[str] | None:
        """The scenarios' names: the keys of a dict of `changes`, or a DataFrame's index of texts. Otherwise None."""
        return self._table.names

    @soundly
    def problem(self, k: int | str) -> Problem:
        """Builds one scenario as a model of its own.

        Args:
            k: The index or the name of the scenario.

        Returns:
            The model with that scenario's changes.

        Raises:
            InputError: If there is no such scenario, or if its bounds cross.
        """
        return self._table.problem(self._index(k))

    @soundly
    def certificate(self, k: int | str) -> dict[str, Any] | None:
        """Writes the proof for one scenario.

        Args:
            k: The index or the name of the scenario.

        Returns:
            A JSON object that `verify(self.problem(k), ...)` accepts. It claims `bounds[k]`, or that the scenario is
            infeasible or unbounded. It is None if nothing is proved.

        Raises:
            InputError: If there is no such scenario, or if its bounds cross.
        """
        scenario, proof = self.problem(k), self._findings.proof(self._index(k))
        bound = float(self._findings.bounds[self._index(k)])
        if isinstance(proof, Replay) and (repeated := proof.repeat(self._index(k), bound, np.nan)):
            proof = Witness(repeated.duals, {}, proof.implied)
        if isinstance(proof, Replay):
            return prove_again(self._table, self._index(k), bound)
        return proof.certificate(scenario, bound) if isinstance(proof, Witness) else copy.deepcopy(proof)

    def x(self, k: int | str) -> Floats | None:
        """Finds the point of one scenario.

        Args:
            k: The index or the name of the scenario.

        Returns:
            The point whose objective is `objectives[k]`, or None if the scenario has no objective.

        Raises:
            InputError: If there is no such scenario.
        """
        answer = self._answer(self._index(k))
        return answer and answer[0] + 0.0

    def duals(self, k: int | str) -> Floats | None:
        """Finds the duals of one scenario.

        Args:
            k: The index or the name of the scenario.

        Returns:
            A dual for each row, with the signs of `Result.duals`, or None if the scenario has no objective.

        Raises:
            InputError: If there is no such scenario.
        """
        answer = self._answer(self._index(k))
        return answer and sign(self._table.model) * answer[1] + 0.0

    @soundly
    def _answer(self, k: int) -> tuple[Floats, Floats] | None:
        """Returns the point and the duals of a solved scenario's minimisation, which may have to be found again."""
        if np.isnan(self.objectives[k]):
            return None
        if kept := getattr(self._findings, "points", {}).get(k):  # Earlier releases kept none.
            return kept
        self.problem(k)  # This refuses a table whose values have been altered.
        proof, found = self._findings.proof(k), (self._findings.bounds[k], self._findings.objectives[k])
        repeated = proof.repeat(k, *found) if isinstance(proof, Replay) else None
        return repeated or solve_again(self._table, k)

    def _answers(self) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yields in tiles all scenarios that have an objective, with what `x` and `duals` give for them."""
        is_left, flip, replayed = ~np.isnan(self.objectives), sign(self._table.model), defaultdict(list)
        for k in np.flatnonzero(is_left).tolist():
            if isinstance(proof := self._findings.proof(k), Replay) and k not in self._findings.points:
                replayed[proof].append(k)
        for replay, own in replayed.items():
            found = self._findings.bounds[own], self._findings.objectives[own]
            for scenarios, x, duals in replay.repeat_all(np.array(own), *found):
                is_left[scenarios] = False
                yield scenarios, x + 0.0, flip * duals + 0.0
        for k in np.flatnonzero(is_left).tolist():
            if answer := self._answer(k):
                yield np.array([k]), answer[0][None] + 0.0, flip * answer[1][None] + 0.0

    def summary(self) -> dict[str, Any]:
        """Returns the fields of `jaxbound scenarios --json`."""
        beats = self.beats_threshold
        verdicts = beats and {"yes": beats.count(True), "no": beats.count(False), "undecided": beats.count(None)}
        return {
            "status": self.status,
            "sense": self.sense,
            "scenarios": len(self.bounds),
            "solves": self.solves,
            "statuses": dict(Counter(self.statuses).most_common()),
            "estimated_gap": self.estimated_gap,
            "best": self.best,
            "beats_threshold": verdicts,
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        shown = f"{len(self.bounds):,} scenarios, {self.solves:,} solved, estimated gap {self.estimated_gap:.3g}"
        return f"<ScenarioBounds: {self.status}, {shown}>"

    def _index(self, k: int | str) -> int:
        count, names = len(self._table), self._table.names
        if isinstance(k, str) and names and names.count(k) == 1:
            return names.index(k)
        try:
            return range(count)[operator.index(k)]  # type: ignore[arg-type]
        except (IndexError, TypeError):
            hint = nearest_name(k, names) if isinstance(k, str) and names else ""
            raise InputError(f"there is no scenario {shorten(k)}: the indices are 0 to {count - 1:,}{hint}") from None


def result_of(table: ScenarioTable, findings: Findings, goal: Goal, status: str, seconds: float) -> ScenarioBounds:
    """Puts the findings into the user's sense."""
    flip, own = sign(table.model), findings.bounds
    statuses = np.full(len(own), "bounded", dtype=object)
    statuses[own == np.inf], statuses[own == -np.inf] = "infeasible", status
    is_solved = ~np.isnan(findings.objectives)
    statuses[is_solved] = findings.statuses[is_solved]
    beats = None
    if goal.threshold is not None:
        beats = np.full(len(own), None)
        beats[list(findings.beats)] = list(findings.beats.values())
        beats[own >= goal.threshold] = False
    return ScenarioBounds(
        bounds=flip * own + 0.0,
        objectives=np.where(np.isfinite(findings.objectives), flip * findings.objectives + 0.0, np.nan),
        statuses=statuses.tolist(),
        beats_threshold=None if beats is None else beats.tolist(),
        estimated_gap=np.inf if np.isneginf(own[findings.is_open]).any() else goal.estimated_gap(findings),
        best=None if goal.best is None else goal.ranking(findings).tolist(),
        status=status,
        sense=table.model.sense,
        solves=findings.solves,
        seconds=seconds,
        _table=table,
        _findings=findings,
    )
