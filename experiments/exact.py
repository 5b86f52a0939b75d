"""On how many models does `--exact` prove a primal and a dual bound, beside other exact solvers on the same doubles?

The peers are those on the PATH: `soplex`, built with GMP, and QSopt_ex's `esolver`.
"""

import json
import math
import re
import shutil
import subprocess
import sys
import tempfile
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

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
    timed,
)

GAP, SECONDS = 1e-9, 15.0
# Two optima that differ by less than this share count as the same. SoPlex prints nine digits.
_SAME = 1e-6
_EXACT_SOPLEX = ("--readmode=1", "--solvemode=2", "-f0", "-o0", "--int:syncmode=1", "--int:checkmode=2")


class Outcome(NamedTuple):
    """How a solver ended. The status is "optimal" only if it has proved the optimum."""

    status: str
    seconds: float = math.inf
    optimum: float | None = None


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


def own(problem: jaxbound.Problem) -> Outcome:
    """Only a certificate of both bounds that `verify` accepts counts."""
    seconds, result = timed(partial(jaxbound.solve, problem, gap=GAP, exact=True, time_limit=SECONDS))
    if result.status != "gap_reached":
        return Outcome(result.status)
    verdict = jaxbound.verify(problem, json.loads(json.dumps(result.certificate)))
    if not verdict or verdict.bound is None or verdict.primal_bound is None:
        sys.exit(f"the certificate does not prove both bounds: {verdict.reason}")
    return Outcome("optimal", seconds, verdict.bound)


def run_on(problem: jaxbound.Problem, *command: str) -> tuple[float, str]:
    """The seconds, and all that the command printed or wrote to answer.sol. The seconds are inf at the time limit."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.lp").write_text(in_fractions(problem))
        run = partial(subprocess.run, [*command, "model.lp"], capture_output=True, text=True, cwd=folder)
        try:
            seconds, done = timed(partial(run, timeout=SECONDS))
        except subprocess.TimeoutExpired:
            return math.inf, ""
        answer = Path(folder) / "answer.sol"
        return seconds, (answer.read_text() if answer.exists() else "") + done.stdout


def soplex(problem: jaxbound.Problem) -> Outcome:
    seconds, text = run_on(problem, "soplex", *_EXACT_SOPLEX)
    status, value = re.search(r"SoPlex status.*\[(.*)\]", text), re.search(r"Objective value *: *(\S+)", text)
    if status and value and status[1] == "optimal":
        return Outcome("optimal", seconds, float(value[1]) + problem.offset)
    return Outcome(status[1] if status else "failed" if seconds < math.inf else "time_limit")


def qsopt_ex(problem: jaxbound.Problem) -> Outcome:
    seconds, text = run_on(problem, "esolver", "-L", "-O", "answer.sol")
    status = re.match(r"\s*status\s+\S+\s+(\S+)", text, re.IGNORECASE)
    return Outcome(status[1].lower() if status else "failed" if seconds < math.inf else "time_limit", seconds)


def differ(first: float | None, second: float | None) -> bool:
    return first is not None and second is not None and abs(first - second) > _SAME * max(1.0, abs(second))


def main() -> None:
    chosen = arguments(__doc__, **{"no-peers": {"action": "store_true", "help": "leave out the other solvers"}})
    names = (
        QUICK
        if chosen.quick
        else chosen.models or present(n for n in collection("netlib") if n not in SLOW_FOR_SIMPLEX)
    )
    peers = {} if chosen.no_peers else {"SoPlex": ("soplex", soplex), "QSopt_ex": ("esolver", qsopt_ex)}
    solvers = {"jaxbound": own} | {name: run for name, (program, run) in peers.items() if shutil.which(program)}
    heading("Models that a solver does not finish, or whose optimum in doubles is another", ["model", *solvers, "note"])
    times: dict[str, dict[str, float]] = {solver: {} for solver in solvers}
    for name in names:
        problem, listed = load(name)
        outcomes = {solver: run(problem) for solver, run in solvers.items()}
        proved = outcomes["jaxbound"].optimum
        for solver, outcome in outcomes.items():
            if differ(outcome.optimum, proved):
                sys.exit(f"{name}: {solver} finds the optimum {outcome.optimum!r}, and jaxbound {proved!r}")
            if outcome.status == "optimal":
                times[solver][name] = outcome.seconds
        note = f"{proved:.9g} in doubles, {listed:.9g} as listed" if differ(proved, listed) else ""
        if note or any(outcome.status != "optimal" for outcome in outcomes.values()):
            row(name, *(outcome.status for outcome in outcomes.values()), note)
    shared = set(names).intersection(*times.values())
    heading(f"Of {len(names)} models", ["solver", "both bounds", "median s", "total s on those that all finish"])
    for solver, seconds in times.items():
        row(solver, len(seconds), median(seconds.values() or [math.nan]), sum(seconds[name] for name in shared))


if __name__ == "__main__":
    main()
