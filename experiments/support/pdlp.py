"""OR-Tools' PDLP with feasibility polishing, in a process of its own, since OR-Tools brings another copy of HiGHS."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import jaxbound
from jaxbound.model.problem import minimized

_SCRIPT = """
import json, math, sys, time
import numpy as np, scipy.sparse as sp
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
folder, gaps, limit = json.loads(sys.argv[1])
model, vectors = pdlp.QuadraticProgram(), np.load(folder + "/vectors.npz")
model.constraint_matrix = sp.csc_matrix(sp.load_npz(folder + "/matrix.npz"))
model.objective_vector, model.objective_offset = vectors["cost"], float(vectors["offset"])
model.variable_lower_bounds, model.variable_upper_bounds = vectors["lower"], vectors["upper"]
model.constraint_lower_bounds, model.constraint_upper_bounds = vectors["row_lower"], vectors["row_upper"]
times = []
for gap in gaps:
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1, use_feasibility_polishing=True)
    settings.handle_some_primal_gradients_on_finite_bounds_as_residuals = False
    settings.termination_criteria.time_sec_limit = limit
    settings.termination_criteria.optimality_norm = solvers_pb2.OPTIMALITY_NORM_L_INF_COMPONENTWISE
    criteria = settings.termination_criteria.detailed_optimality_criteria
    criteria.eps_optimal_primal_residual_absolute = criteria.eps_optimal_dual_residual_absolute = 1e-6
    criteria.eps_optimal_primal_residual_relative = criteria.eps_optimal_dual_residual_relative = 1e-7
    criteria.eps_optimal_objective_gap_absolute = 1e-6
    criteria.eps_optimal_objective_gap_relative = gap / 2  # PDLP divides by the sum of both objectives.
    if times and times[-1] == math.inf:
        times.append(math.inf)
        continue
    begun = time.perf_counter()
    log = pdlp.primal_dual_hybrid_gradient(model, settings).solve_log
    is_optimal = log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    times.append(time.perf_counter() - begun if is_optimal else math.inf)
print(json.dumps(times))
"""


def pdlp_seconds(problem: jaxbound.Problem, gaps: Sequence[float], limit: float) -> list[float]:
    """The time to each of these falling gaps, with a point as feasible as ours, or inf. Its bound is not proved."""
    own = minimized(problem)
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(Path(folder) / "matrix.npz", sp.csc_array(own.matrix))
        parts = ("cost", "offset", "lower", "upper", "row_lower", "row_upper")
        np.savez(Path(folder) / "vectors.npz", **{part: getattr(own, part) for part in parts})
        command = [sys.executable, "-c", _SCRIPT, json.dumps([folder, list(gaps), limit])]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return json.loads(printed.splitlines()[-1])
