"""How long does `check` take on HiGHS's own answer, beside the solve? Reading is timed separately."""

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
        highs_seconds, highs = run_highs(problem, limit=120)
        with tempfile.TemporaryDirectory() as folder:
            for index, label in enumerate(problem.row_names):
                highs.passRowName(index, label)
            for index, label in enumerate(problem.column_names):
                highs.passColName(index, label)
            highs.writeSolution(str(path := Path(folder) / "answer.sol"), 0)
            reading, answer = timed(partial(jaxbound.read_answer, path, problem))
        seconds, report = timed(partial(jaxbound.check, problem, answer), 2)
        row(name, highs_seconds, reading, seconds, seconds / highs_seconds, report.passed)


if __name__ == "__main__":
    main()
