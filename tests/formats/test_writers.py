"""Models with hostile names and constants, written by real solvers, come back as they were meant or are refused."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings

import jaxbound
from experiments.support.common import as_highs
from jaxbound import InputError, Problem
from tests.models import SEEDS, optimum, random_problem

NAMES = re.findall(
    r"\S+",
    """
bin Binary binaries gen General integer semi semis sos end END st s.t. subject to bounds Bound free Free inf
Inf infinity nan max min e1 E5 e d2 1 2x 1e3 .5 a-1 a+b x[0,-1] x(1,2) a:b a<b a=1 RHS ROWS NAME BOUNDS ENDATA MARKER
obj OBJSENSE UP FR N *x a*b a/b a;b""",
)


def hostile(seed):
    """With no free row or empty column, which some writers leave out."""
    rng, base = np.random.default_rng(seed), random_problem(seed, open_share=0.15)
    cost = np.where(base.cost == 0, 1, base.cost)
    row_upper = np.where(np.isinf(base.row_lower) & np.isinf(base.row_upper), 99, base.row_upper)
    integer = (rng.random(6) < 0.5) & np.isfinite(base.upper - base.lower)
    rows, columns = (rng.choice(NAMES, size, replace=False).tolist() for size in base.shape)
    return Problem(
        *(cost, base.matrix, base.row_lower, row_upper, base.lower, base.upper),
        offset=base.offset + 0.25,
        maximize=base.maximize,
        row_names=rows,
        column_names=columns,
        integer=integer,
    )


def by_highs(problem, path):
    highs = as_highs(problem)
    for place, name in enumerate(problem.row_names):
        highs.passRowName(place, name)
    for place, name in enumerate(problem.column_names):
        highs.passColName(place, name)
    for place in np.flatnonzero(problem.integer).tolist():
        highs.setInteger(place)
    highs.writeModel(str(path))


def by_glpk(problem, path):
    """From GLPK's own numbered format, so that no name passes through a reader that could mistake it."""

    def limits(low, high):
        kind = "s" if low == high else "fuld"[2 * (low > -np.inf) + (high < np.inf)]
        return " ".join([kind, *map(str, dict.fromkeys(side for side in (low, high) if np.isfinite(side)))])

    entries = problem.matrix.tocoo()
    lines = [f"p mip {problem.sense} {problem.shape[0]} {problem.shape[1]} {entries.nnz}", f"a 0 0 {problem.offset}"]
    for i, (name, *sides) in enumerate(zip(problem.row_names, problem.row_lower, problem.row_upper), 1):
        lines += [f"i {i} {limits(*sides)}", f"n i {i} {name}"]
    for j, (name, *bounds) in enumerate(zip(problem.column_names, problem.lower, problem.upper), 1):
        kind = "i" if problem.integer[j - 1] else "c"
        lines += [f"j {j} {kind} {limits(*bounds)}", f"n j {j} {name}", f"a 0 {j} {problem.cost[j - 1]}"]
    lines += [f"a {i + 1} {j + 1} {value}" for i, j, value in zip(entries.row, entries.col, entries.data)]
    path.with_suffix(".glp").write_text("\n".join([*lines, "e\n"]))
    flag = {".lp": "--wlp", ".mps": "--wfreemps", ".fixed": "--wmps"}[path.suffix]
    subprocess.run(
        ["glpsol", "--glp", path.with_suffix(".glp"), "--check", flag, path], check=True, capture_output=True
    )


def by_clp(problem, path):
    """Clp's own reader cannot take every name, so it is given plain ones in their place, of the same kinds."""
    plain = {"1": "n1", "2x": "n2", "1e3": "n3", ".5": "n4", "*x": "n5", "MARKER": "n6"}
    rows, columns = ([plain.get(name, name) for name in names] for names in (problem.row_names, problem.column_names))
    vectors = problem.cost, problem.matrix, problem.row_lower, problem.row_upper, problem.lower, problem.upper
    by_highs(
        Problem(*vectors, offset=problem.offset, row_names=rows, column_names=columns), path.with_name("given.mps")
    )
    subprocess.run(
        ["clp", path.with_name("given.mps"), "-presolve", "off", "-export", path], check=True, capture_output=True
    )


@pytest.mark.parametrize(
    ("writer", "suffix"),
    [(by_highs, "lp"), (by_highs, "mps"), (by_glpk, "lp"), (by_glpk, "mps"), (by_glpk, "fixed"), (by_clp, "mps")],
)
def test_hostile_names_and_constants(tmp_path, writer, suffix):
    program = {by_glpk: "glpsol", by_clp: "clp"}.get(writer)
    if program and not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    read = []

    @given(SEEDS)
    @settings(max_examples=120)
    def comes_back(seed):
        problem, path = hostile(seed), tmp_path / f"model.{suffix}"
        path.unlink(missing_ok=True)
        writer(problem, path)
        try:
            again = jaxbound.read(path, maximize=problem.maximize if program and suffix != "lp" else None)
        except InputError as error:
            assert re.search(r"line \d+: .*(name|keyword)", str(error)), error
            return
        read.append(seed)
        assert (again.offset, again.maximize) == (problem.offset, problem.maximize)
        for part in ("cost", "lower", "upper"):  # GLPK's LP files have a further column for each range.
            assert getattr(again, part)[:6].tolist() == getattr(problem, part).tolist()
        assert optimum(again) == pytest.approx(optimum(problem))

    comes_back()
    assert len(read) > 60
