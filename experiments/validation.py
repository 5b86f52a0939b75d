"""How long does `check` take on HiGHS's own answer, beside the solve? Reading is timed apart."""

import tempfile
from functools import partial
from pathlib import Path

import jaxbound
from experiments.support.common import QUICK, arguments, collection, heading, load, present, row, run_highs, timed


def main() -> None:
    chosen = arguments(__doc__)
    heading("Seconds", ["model", "HiGHS solves", "reading the answer", "check", "check / HiGHS", "passed"])
    for name in QUICK if chosen.quick else chosen.models or present(collection("kennington")):
        problem = load(name)[0]
        theirs, highs = run_highs(problem, limit=120)
        with tempfile.TemporaryDirectory() as folder:
            for place, own in enumerate(problem.row_names):
                highs.passRowName(place, own)
            for place, own in enumerate(problem.column_names):
                highs.passColName(place, own)
            highs.writeSolution(str(path := Path(folder) / "answer.sol"), 0)
            reading, answer = timed(partial(jaxbound.read_answer, path, problem))
        ours, report = timed(partial(jaxbound.check, problem, answer), 2)
        row(name, theirs, reading, ours, ours / theirs, report.passed)


if __name__ == "__main__":
    main()
