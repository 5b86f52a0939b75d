"""Which scenarios to solve: enough for a mean gap, those that may be among the best, or those near a threshold."""

import math
from dataclasses import dataclass

import numpy as np

from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.tasks.scenarios.findings import Findings
from jaxbound.tasks.scenarios.solver import LEAST_GAP
from jaxbound.tasks.scenarios.survey import Survey

_SEED = 0
# The estimate is first tested after this many solves, and again whenever their number has grown by this factor. The
# samples of those tests hold 72, 81, 93, 107, ... scenarios. The chance that any of them misses a given tenth of the
# table is at most 0.9^72 + 0.9^81 + ..., which is below 0.0008.
_LEAST_SAMPLE = 72
_SAMPLE_GROWTH = 1.25
_PATIENCE = 4 * _LEAST_SAMPLE  # A pool that suits a family has nearly always reached the gap after this many solves.
_TILE_GAIN = 16  # One solve for the pool takes about as long as this many in tiles, which add nothing to it.
_CHEAP_SOLVES = 32  # Up to this many solves beyond twice the number asked for, `best` settles near ties too.


@dataclass(frozen=True)
class Goal:
    """What a run is to find out.

    Attributes:
        gap: The mean relative shortfall to reach, or with `best` the gap within which the choice is proved.
        best: How many of the best scenarios to find, or None.
        threshold: The value of the minimisation that each scenario is compared with, or None.
    """

    gap: float
    best: int | None
    threshold: float | None

    def pursue(self, survey: Survey) -> None:
        """Solves scenarios until the goal is reached, or until the survey's time is over."""
        findings, threshold, count = survey.findings, self.threshold, len(survey.findings.bounds)
        # A table that the least sample would exhaust keeps its own order, in which neighbours tend to be alike.
        order = np.arange(count) if count <= _LEAST_SAMPLE else np.random.default_rng(_SEED).permutation(count)
        if threshold is not None:
            survey.solve_where(order, lambda bounds: bounds < threshold)
        elif self.best is None:
            self._sample(survey, order)
        if self.best is not None:
            self._find_best(survey, order, self.best)
        survey.bound(np.arange(len(order)))
        survey.solve_where(order[findings.bounds[order] == -np.inf], np.isneginf)

    def is_reached(self, findings: Findings) -> bool:
        """Says whether the `findings` leave nothing more to solve."""
        bounds = findings.bounds[findings.is_open]
        if self.best is None and self.threshold is None and len(bounds) and self.estimated_gap(findings) > self.gap:
            return False
        return not self._matters(findings, bounds).any()

    def is_proved(self, findings: Findings) -> bool:
        """Says whether no solve has fallen short of a proof that the goal needs, in these `findings`."""
        if self.threshold is not None and None in findings.beats.values():
            return False
        if self.best is not None:
            return bool((findings.bounds[findings.loose] >= self._level(findings, self.gap)).all())
        return self.threshold is not None or not findings.loose

    def estimated_gap(self, findings: Findings) -> float:
        """Estimates the bounds' mean shortfall as a share of the mean absolute objective, or measures it if it can.

        It is inf if the solves are too few, or were not drawn at random.
        """
        if not findings.is_open.any():
            solved = np.isfinite(findings.objectives)
            objectives = findings.objectives[solved]
            return _share(np.maximum(objectives - findings.bounds[solved], 0.0), objectives)
        if self.best is not None or self.threshold is not None or len(findings.shortfalls) < _LEAST_SAMPLE:
            return math.inf
        # Each scenario was measured before its own duals joined the pool, which has only grown since. The earliest
        # ones met a much smaller pool, so half of what exceeds the least sample is left out.
        objectives, shortfalls = np.transpose(findings.shortfalls[(len(findings.shortfalls) - _LEAST_SAMPLE) // 2 :])
        return _share(shortfalls, objectives)

    def ranking(self, findings: Findings) -> Indices:
        """Returns the best of the solved scenarios in these `findings`, best first. Unbounded ones lead."""
        solved = np.flatnonzero(~np.isnan(findings.objectives))
        feasible = solved[findings.objectives[solved] < np.inf]
        return feasible[np.argsort(findings.objectives[feasible], kind="stable")[: self.best]]

    def _sample(self, survey: Survey, order: Indices) -> None:
        """Solves scenarios in this order until the estimate passes one of its tests, or it is as quick to solve all."""
        findings, next_test, has_passed = survey.findings, float(_LEAST_SAMPLE), False

        def passes() -> bool:
            nonlocal next_test, has_passed
            if len(findings.shortfalls) < next_test:
                return False
            next_test = _SAMPLE_GROWTH * len(findings.shortfalls)
            has_passed = self.estimated_gap(findings) <= self.gap
            return has_passed

        def is_time_to_solve_all() -> bool:
            return findings.solves >= _PATIENCE and findings.is_open.sum() <= _TILE_GAIN * findings.solves

        survey.solve_where(order, lambda bounds: bounds < np.inf, lambda: passes() or is_time_to_solve_all())
        if not has_passed:
            survey.solve_all(survey.deadline)
            survey.solve_where(order[findings.is_open[order]], lambda bounds: bounds < np.inf, passes)

    def _find_best(self, survey: Survey, order: Indices, count: int) -> None:
        """Solves in the order of the bounds, which is renewed whenever the number of solves has doubled."""
        findings, limit = survey.findings, 0

        def has_doubled() -> bool:
            return findings.solves > limit

        def may_be_better(bounds: Floats) -> Mask:
            is_cheap = findings.solves < 2 * count + _CHEAP_SOLVES
            return bounds < self._level(findings, 0.0 if is_cheap else self.gap)

        while not survey.deadline.passed:
            candidates = order[findings.is_open[order] & may_be_better(findings.bounds[order])]
            if not len(candidates):
                return
            survey.bound(np.sort(candidates))
            limit = 2 * findings.solves
            lowest_first = candidates[np.argsort(findings.bounds[candidates], kind="stable")]
            survey.solve_where(lowest_first, may_be_better, has_doubled)

    def _matters(self, findings: Findings, bounds: Floats) -> Mask:
        level = -math.inf if self.best is None else self._level(findings, self.gap)
        return np.isneginf(bounds) | (bounds < max(level, -math.inf if self.threshold is None else self.threshold))

    def _level(self, findings: Findings, gap: float) -> float:
        """Returns the least bound that rules a scenario out of the best ones."""
        objectives = findings.objectives[self.ranking(findings)]
        if len(objectives) < (self.best or 1):
            return math.inf
        if last := float(objectives[-1]):
            return last - max(gap, LEAST_GAP) * abs(last)
        # An objective of zero has no relative gap, and would leave every tie to be solved.
        return -LEAST_GAP * min(1.0, float(np.abs(findings.objectives[np.isfinite(findings.objectives)]).max()))


def _share(shortfalls: Floats, objectives: Floats) -> float:
    total, size = float(shortfalls.sum()), float(np.abs(objectives).sum())
    return total / size if size else math.inf if total else 0.0
