"""On how many models does `--exact` prove both sides, beside QSopt_ex on the same doubles?"""

import json
import math
import shutil
import subprocess
import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import median

import jaxbound
from experiments.support.common import (
    QUICK,
    SLOW_FOR_SIMPLEX,
    arguments,
    collection,
    heading,
    load,
    present,
    row,
    shortfall,
    timed,
)

GAP, SECONDS = 1e-9, 15.0


def in_fractions(problem: jaxbound.Problem) -> str:
    """An LP file with every double written exactly. A range is two rows."""

    def terms(columns: list[int], values: list[float]) -> str:
        written = (f"{'-' if value < 0 else '+'} {Fraction(abs(value))} x{j}" for j, value in zip(columns, values))
        return "\n ".join(written) or "0 x0"

    lines = ["Maximize" if problem.maximize else "Minimize", terms(range(problem.shape[1]), problem.cost), "Subject To"]
    by_rows = problem.matrix.tocsr()
    for i, (low, high) in enumerate(zip(problem.row_lower, problem.row_upper)):
        entries = slice(by_rows.indptr[i], by_rows.indptr[i + 1])
        for sign, side in ({"=": low} if low == high else {">=": low, "<=": high}).items():
            if math.isfinite(side):
                lines.append(
                    f" r{len(lines)}: {terms(by_rows.indices[entries], by_rows.data[entries])} {sign} {Fraction(side)}"
                )
    lines.append("Bounds")
    for j, ends in enumerate(zip(problem.lower, problem.upper)):
        low, high = (Fraction(end) if math.isfinite(end) else f"{end:+}" for end in ends)
        lines.append(f" {low} <= x{j} <= {high}")
    return "\n".join([*lines, "End", ""])


def peer(problem: jaxbound.Problem) -> tuple[float, str]:
    if not shutil.which("esolver"):
        return math.inf, "not installed"
    with tempfile.TemporaryDirectory() as folder:
        model, answer = Path(folder) / "model.lp", Path(folder) / "answer.sol"
        model.write_text(in_fractions(problem))
        run = partial(subprocess.run, ["esolver", "-L", "-O", answer, model], capture_output=True, cwd=folder)
        try:
            seconds = timed(partial(run, timeout=SECONDS))[0]
        except subprocess.TimeoutExpired:
            return math.inf, "time_limit"
        status = answer.read_text().split()[2].lower() if answer.exists() else "failed"
    return seconds, status


def main() -> None:
    chosen = arguments(__doc__)
    names = (
        QUICK
        if chosen.quick
        else chosen.models or present(n for n in collection("netlib") if n not in SLOW_FOR_SIMPLEX)
    )
    heading("Models that either side does not finish", ["model", "jaxbound", "QSopt_ex"])
    ours, theirs = {}, {}
    for name in names:
        problem, optimum = load(name)
        seconds, result = timed(partial(jaxbound.solve, problem, gap=GAP, exact=True, time_limit=SECONDS))
        if result.status == "gap_reached":
            verdict = jaxbound.verify(problem, json.loads(json.dumps(result.certificate)))
            if verdict and verdict.primal_bound is not None:
                shortfall(problem, verdict.bound, optimum)
                ours[name] = seconds
        seconds, status = peer(problem)
        if status == "optimal":
            theirs[name] = seconds
        if name not in ours or name not in theirs:
            row(name, result.status, status)
    heading(f"Of {len(names)} models", ["solver", "both sides", "median s", "total s on those that both finish"])
    for solver, times in (("jaxbound", ours), ("QSopt_ex", theirs)):
        row(solver, len(times), median(times.values() or [math.nan]), sum(times[name] for name in ours.keys() & theirs))


if __name__ == "__main__":
    main()
