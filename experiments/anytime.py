"""How good is the proved bound early on, and from a first-order solver's rough duals?

HiGHS's time is the faster of its default and its IPM. Distances are relative to the optimum.
"""

import json
import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    as_highs,
    faster_highs,
    geometric_mean,
    heading,
    load,
    present,
    row,
    shortfall,
    timed,
)
from jaxbound.model.problem import minimized, sign

HALFWAY = (
    *("dfl001", "model10", "cre-b", "pilot87", "maros-r7", "world", "dano3mip"),
    *("pds-30", "ken-18", "lp22", "qap12", "nsct2", "nemswrld"),
)
ROUGH = (
    "25fv47",
    "80bau3b",
    "bnl2",
    "d2q06c",
    "dfl001",
    "maros-r7",
    "pilot87",
    "cre-b",
    "pds-10",
    "model10",
    "dano3mip",
)
OVER_TIME = ("dfl001", "cre-b", "pilot87")
MOMENTS = (0.25, 0.5, 1.0)  # Seconds.
PDLP = {"solver": "pdlp", "kkt_tolerance": 1e-4, "presolve": "off", "pdlp_iteration_limit": 20_000}
# In a process of its own, since OR-Tools brings another copy of HiGHS.
OR_TOOLS = """
import json, sys
import numpy as np, scipy.sparse as sp
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp
model, vectors = pdlp.QuadraticProgram(), np.load(sys.argv[1] + "/vectors.npz")
model.constraint_matrix = sp.csc_matrix(sp.load_npz(sys.argv[1] + "/matrix.npz"))
model.objective_vector, model.objective_offset = vectors["cost"], float(vectors["offset"])
model.variable_lower_bounds, model.variable_upper_bounds = vectors["lower"], vectors["upper"]
model.constraint_lower_bounds, model.constraint_upper_bounds = vectors["row_lower"], vectors["row_upper"]
values = []
for seconds in json.loads(sys.argv[2]):
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
    settings.termination_criteria.time_sec_limit = seconds
    log = pdlp.primal_dual_hybrid_gradient(model, settings).solve_log
    facts = log.solution_stats.convergence_information
    values.append(next(each for each in facts if each.candidate_type == log.solution_type).dual_objective)
print(json.dumps(values))
"""


def halfway(names: list[str]) -> None:
    columns = ["model", "limit s", "bound", "with no lines", "solve", "longest overrun s"]
    heading("The proved bound at half of HiGHS's time", columns)
    table = []
    for name in names:
        problem, optimum = load(name)
        limit = faster_highs(problem)[0] / 2
        calls = jaxbound.bound, partial(jaxbound.bound, directions="none"), jaxbound.solve
        runs = [timed(partial(call, problem, time_limit=limit)) for call in calls]
        table.append([shortfall(problem, result.bound, optimum) for _, result in runs])
        row(name, limit, *table[-1], max(0.0, *(seconds - limit for seconds, _ in runs)))
    row("within 5%, 5% and 10%", "", *np.sum(np.array(table) <= [0.05, 0.05, 0.1], axis=0), "")


def rough(names: list[str]) -> None:
    heading("`prove` from the duals of HiGHS's PDLP", ["model", "PDLP s", "distance", "prove / PDLP"])
    distances, ratios = [], []
    for name in names:
        problem, optimum = load(name)
        highs = as_highs(problem)
        for option, value in PDLP.items():
            highs.setOptionValue(option, value)
        theirs = timed(highs.run)[0]
        ours, bound = timed(partial(jaxbound.prove, problem, highs.getSolution().row_dual))
        distances.append(shortfall(problem, bound.value, optimum))
        ratios.append(ours / theirs)
        row(name, theirs, distances[-1], ratios[-1])
    row("within 5%; geometric mean", "", sum(each <= 0.05 for each in distances), geometric_mean(ratios))


def or_tools_objectives(problem: jaxbound.Problem) -> list[float]:
    import scipy.sparse as sp

    own = minimized(problem)
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder) / "matrix.npz", own.matrix)
        parts = ("cost", "offset", "lower", "upper", "row_lower", "row_upper")
        np.savez(Path(folder) / "vectors.npz", **{part: getattr(own, part) for part in parts})
        command = [sys.executable, "-c", OR_TOOLS, folder, json.dumps(MOMENTS)]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [sign(problem) * value for value in json.loads(printed.splitlines()[-1])]


def over_time(names: list[str]) -> None:
    title = "Our proved bound, and the dual objective of OR-Tools' PDLP. A negative one has passed the optimum"
    heading(title, ["model", "", *(f"{seconds} s" for seconds in MOMENTS)])
    for name in names:
        problem, optimum = load(name)
        bounds = [jaxbound.bound(problem, time_limit=seconds).bound for seconds in MOMENTS]
        row(name, "proved", *(shortfall(problem, bound, optimum) for bound in bounds))
        size = math.copysign(max(1.0, abs(optimum)), sign(problem))
        row("", "PDLP", *((optimum - value) / size for value in or_tools_objectives(problem)))


def main() -> None:
    parts = {"halfway": (halfway, HALFWAY), "rough": (rough, ROUGH), "over-time": (over_time, OVER_TIME)}
    chosen = arguments(__doc__, parts={"nargs": "+", "choices": parts, "default": parts})
    for study, usual in map(parts.__getitem__, chosen.parts):
        study(list(QUICK) if chosen.quick else chosen.models or present(usual))


if __name__ == "__main__":
    main()
