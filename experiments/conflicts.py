"""How large are the conflicts of `iis` on the infeasible Netlib models, and how fast is it beside HiGHS?"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import highspy
import numpy as np

import jaxbound
from experiments.support.common import QUICK, arguments, as_highs, data, heading, load, path_of, row, timed

SECONDS = 30.0
_STATUS = highspy.HighsModelStatus
# An elastic filter followed by a deletion filter, which is how HiGHS finds a subsystem that is irreducible.
_IIS_STRATEGY = int(highspy.IisStrategy.kIisStrategyFromLp) | int(highspy.IisStrategy.kIisStrategyIrreducible)


def models_in(folder: str) -> dict[str, Path]:
    """The models of one folder by name. Elsewhere in the data, greenbea is the name of a feasible model."""
    found = {path.name.partition(".")[0]: path for path in sorted((data() / folder).glob("*.mps*"))}
    return found


def beyond_the_optimum(name: str) -> jaxbound.Problem:
    """A generated model, made infeasible by a row that asks for a tenth more than the optimum."""
    problem, optimum = load(name)
    flip = -1 if problem.maximize else 1
    limit = flip * (optimum - problem.offset) - 0.1 * abs(optimum)
    matrix = np.vstack([problem.matrix.toarray(), flip * problem.cost])
    sides = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, limit)
    return jaxbound.Problem(problem.cost, matrix, *sides, problem.lower, problem.upper)


def statuses_without_one(problem: jaxbound.Problem) -> Iterator[highspy.HighsModelStatus]:
    """HiGHS's verdict on a conflict without each member in turn. If a warm start fails, it starts afresh."""
    highs = as_highs(problem)
    for change, lower, upper in (
        (highs.changeRowBounds, problem.row_lower, problem.row_upper),
        (highs.changeColBounds, problem.lower, problem.upper),
    ):
        for k in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).tolist():
            change(k, -np.inf, np.inf)
            for presolve in ("off", "off", "on"):
                highs.setOptionValue("presolve", presolve)
                highs.run()
                if (status := highs.getModelStatus()) == _STATUS.kOptimal:
                    break
                highs.clearSolver()
            yield status
            change(k, lower[k], upper[k])


def confirmation(conflict: jaxbound.Conflict) -> str:
    """Whether HiGHS, within its tolerances, agrees with both halves of the exact claim."""
    if unconfirmed := sum(status != _STATUS.kOptimal for status in statuses_without_one(conflict.problem)):
        return f"no point without {unconfirmed}"
    highs = as_highs(conflict.problem)
    highs.run()
    return "yes" if highs.getModelStatus() == _STATUS.kInfeasible else "needs every member, but is within tolerance"


def highs_iis(problem: jaxbound.Problem) -> tuple[float, int]:
    """The seconds of `getIis`, and the number of row and column bounds in its answer."""
    highs = as_highs(problem)
    highs.setOptionValue("iis_strategy", _IIS_STRATEGY)
    highs.setOptionValue("iis_time_limit", SECONDS)
    highs.setOptionValue("time_limit", SECONDS)
    seconds, (_, found) = timed(highs.getIis)
    bound = highspy.IisBoundStatus
    counts = {
        int(bound.kIisBoundStatusLower): 1,
        int(bound.kIisBoundStatusUpper): 1,
        int(bound.kIisBoundStatusBoxed): 2,
    }
    return seconds, sum(counts.get(int(each), 0) for each in (*found.row_bound_, *found.col_bound_))


def main() -> None:
    chosen = arguments(__doc__, **{"no-peers": {"action": "store_true", "help": "leave out HiGHS's getIis"}})
    paths = {} if chosen.quick else models_in("infeasible")
    names = list(QUICK) if chosen.quick else chosen.models or list(paths) or sys.exit("name models with --models")
    columns = ["model", "members", "irreducible", "s", "HiGHS confirms", "getIis members", "getIis s"]
    heading(f"Conflicts, in at most {SECONDS:g} s each", columns)
    times, confirmed = [], 0
    for name in names:
        problem = beyond_the_optimum(name) if name in QUICK else jaxbound.read(paths.get(name) or path_of(name))
        peer_seconds, peer_size = ("-", "-") if chosen.no_peers else highs_iis(problem)
        try:
            seconds, conflict = timed(partial(jaxbound.iis, problem, time_limit=SECONDS))
        except TimeoutError:
            seconds, conflict = SECONDS, None
        if conflict is None:
            row(name, "none", False, seconds, "-", peer_size or "none", peer_seconds)
            continue
        if not jaxbound.verify(problem, json.loads(json.dumps(conflict.certificate))).infeasible:
            sys.exit(f"the certificate of {name} is rejected")
        agreed = confirmation(conflict) if conflict.irreducible else "-"
        row(name, len(conflict.members), conflict.irreducible, seconds, agreed, peer_size or "none", peer_seconds)
        times += [seconds] * conflict.irreducible
        confirmed += agreed == "yes"
    heading(f"Of {len(names)} models", ["irreducible", "confirmed by HiGHS", "median s", "longest s"])
    row(len(times), confirmed, median(times or [np.nan]), max(times, default=np.nan))


if __name__ == "__main__":
    main()
