"""Records the duals of each kind of method, and measures the share of the gap that a replay closes."""

import math
from statistics import median

import numpy as np

import jaxbound
from experiments.support.common import shortfall, with_implied_bounds
from jaxbound.formats.recordings import Frame
from jaxbound.kernels.choice import choose_kernels
from jaxbound.kernels.pdhg import STEPS, Pdhg, Scaled
from jaxbound.model.blocks import detect
from jaxbound.model.problem import sign

KINDS = ("simplex", "pdhg", "sifting", "dantzig-wolfe")
MAX_NONZEROS = 15_000  # The studies use models up to this size, so that they take a minute or two.
_FRAMES = 12
_RUNS_PER_FRAME = 3  # PDHG makes this many runs of `STEPS` iterations between two recorded dual vectors.


def record(problem: jaxbound.Problem, kind: str, seconds: float = 5.0) -> jaxbound.Recording:
    """Records at most 12 evenly spaced dual vectors of a run without line searches, so that no strategy is favoured."""
    recording = jaxbound.Recording()
    if kind == "pdhg":
        pdhg = Pdhg(with_implied_bounds(problem), Scaled(problem.matrix, choose_kernels(None)))
        for k in range(1, _FRAMES + 1):
            recording.add(
                problem, Frame(k * _RUNS_PER_FRAME * STEPS, None, sign(problem) * pdhg.run(_RUNS_PER_FRAME)[1], None)
            )
    elif kind != "dantzig-wolfe" or detect(problem):
        every = max(10, problem.shape[0] // 8) if kind == "simplex" else 1
        options = {"directions": "none", "schedule": every, "time_limit": seconds, "search": "classic"}
        jaxbound.solve(problem, gap=1e-6, method=kind, record=recording, **options)
    kept = np.unique(np.linspace(0, len(recording) - 1, min(len(recording), _FRAMES)).astype(int))
    recording.frames = [recording.frames[k] for k in kept]
    return recording


def share_closed(problem: jaxbound.Problem, optimum: float, checks: list) -> float | None:
    """Returns the median share of the best simple bound's distance to the optimum that the proved bound removes.

    An evaluation counts only if its simple bound is finite, and the best one so far is over 1e-6 from the optimum.
    """
    shares, best = [], math.inf
    for check in checks:
        distance = shortfall(problem, check.simple, optimum)
        best = min(best, distance)
        if distance < math.inf and best > 1e-6:
            shares.append(1 - max(0.0, min(best, shortfall(problem, check.bound, optimum))) / best)
    return median(shares) if shares else None
