"""GLPK, HiGHS and jaxbound read a written file as the same model, and jaxbound reads their answers to it."""

import shutil
import subprocess
import warnings

import highspy
import numpy as np
import pytest
from hypothesis import given, settings

import jaxbound
from jaxbound import Notice, Problem
from jaxbound.formats.models.auxiliary import without_auxiliaries
from jaxbound.formats.writers.portable import Portable
from tests.formats.test_writers import NAMES
from tests.models import INF, SEEDS, plan, random_problem

needs_glpsol = pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
AWKWARD = [*NAMES, "objective", "RANGE", "BOUND", "QSECTION", "SOS", "int", "info", "nanny", "a)", "(a", "x(a)", "a,b"]
AWKWARD += [
    "jaxbound_constant",
    "jaxbound_empty",
    "$a",
    "a$",
    "a b",
    "",
    "\xe9",
    "a\\b",
    "n" * 255,
    "n" * 256,
    "E",
    "_",
]


def awkward(seed):
    """A model with free, ranged and empty rows, empty and integer columns, awkward names and full-length numbers."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(0, 5, 2)
    base, scale = random_problem(seed, 4, 4, open_share=0.35), rng.choice([1, 0.1, 1 / 3], height)
    return Problem(
        base.cost[:width] / 7,
        base.matrix.toarray()[:height, :width] * (rng.random((height, width)) < 0.7) / 3,
        base.row_lower[:height] * scale,
        base.row_upper[:height] * scale,
        base.lower[:width],
        base.upper[:width],
        offset=rng.choice([0, base.offset / 3]),
        maximize=base.maximize,
        row_names=rng.choice(AWKWARD, height).tolist(),
        column_names=rng.choice(AWKWARD, width).tolist(),
        integer=rng.random(width) < 0.4,
    )


def highs_with(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def read_by_highs(path):
    return Problem.from_highs(highs_with(path))


def glpsol(path, *flags):
    """GLPK has no OBJSENSE, so a maximisation in MPS is given to it as the file's comment says."""
    text, sense = path.read_text(), []
    if "\nOBJSENSE\n MAX\n" in text:
        (path := path.with_name("edited.mps")).write_text(text.replace("\nOBJSENSE\n MAX\n", "\n"))
        sense = ["--max"]
    words = ["glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, *sense, *flags]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def read_by_glpk(path):
    """The model comes back in GLPK's own numbered format, which prints 15 digits."""
    glpsol(path, "--check", "--wglp", numbered := path.with_suffix(".glp"))
    records = [line.split() for line in numbered.read_text().splitlines()]
    _, kind, sense, height, width, _ = records[0]
    entries, names = np.zeros((int(height) + 1, int(width) + 1)), {"i": [], "j": []}
    bounds = {"i": np.zeros((int(height), 2)), "j": np.tile([0, 1 if kind == "mip" else INF], (int(width), 1)) * 1.0}
    integer = np.full(int(width), kind == "mip")
    for letter, *fields in records:
        if letter == "a":
            entries[int(fields[0]), int(fields[1])] = float(fields[2])
        elif letter == "n" and fields[0] in names:
            names[fields[0]].append(fields[2])
        elif letter in bounds:
            place = int(fields.pop(0)) - 1
            if letter == "j" and kind == "mip":
                integer[place] = fields.pop(0) != "c"
            low = float(fields[1]) if fields[0] in "lds" else -INF
            bounds[letter][place] = low, float(fields[-1]) if fields[0] in "uds" else INF
    return Problem(
        *(entries[0, 1:], entries[1:, 1:], *bounds["i"].T, *bounds["j"].T),
        offset=entries[0, 0],
        maximize=sense == "max",
        row_names=names["i"],
        column_names=names["j"],
        integer=integer,
    )


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("reader", [read_by_highs, pytest.param(read_by_glpk, marks=needs_glpsol)])
@given(seed=SEEDS)
@settings(max_examples=100)
def test_other_solvers_read_the_same_model(tmp_path, reader, suffix, seed):
    (problem := awkward(seed)).write(path := tmp_path / f"model.{suffix}")
    ours, seen = jaxbound.read(path), reader(path)
    assert (ours.fingerprint, ours.integer.tolist()) == (problem.fingerprint, problem.integer.tolist())
    stated = Portable(**{field: getattr(seen, field) for field in Portable._fields})
    stated = stated._replace(row_names=list(seen.row_names), column_names=list(seen.column_names))
    theirs, offset = without_auxiliaries(stated, seen.offset)
    assert (theirs.row_names, theirs.column_names) == (list(ours.row_names), list(ours.column_names))
    assert (theirs.maximize, offset) == (problem.maximize, pytest.approx(problem.offset, rel=1e-14))
    assert theirs.matrix.toarray() == pytest.approx(problem.matrix.toarray(), rel=1e-14)
    for field in ("cost", "row_lower", "row_upper", "lower", "upper", "integer"):
        assert getattr(theirs, field) == pytest.approx(getattr(problem, field), rel=1e-14), field


def ranged(maximize):
    """Its optimum is 22 at (4, 2) when it is maximised, and 9 at (0, 1) when it is minimised."""
    return Problem([3, 1], [[1, 1], [1, -1], [1, 0]], [1, -INF, -INF], [6, INF, 4], 0, 9, offset=8, maximize=maximize)


@needs_glpsol
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize(("maximize", "objective", "x"), [(True, 22, [4, 2]), (False, 9, [0, 1])])
def test_their_answers_to_a_written_file_pass(tmp_path, suffix, maximize, objective, x):
    ranged(maximize).write(path := tmp_path / f"model.{suffix}")
    glpsol(path, "--write", tmp_path / "written", "--output", tmp_path / "report")
    (highs := highs_with(path)).run()
    highs.writeSolution(str(tmp_path / "solution"), 0)
    highs.writeBasis(str(tmp_path / "basis"))
    for name in ("written", "report", "solution"):
        answer = jaxbound.read_answer(tmp_path / name, path)
        assert (answer.objective, answer.x.tolist(), len(answer.duals)) == (objective, x, 3), name
        assert jaxbound.check(path, answer), name
    assert jaxbound.check(path, tmp_path / "basis")


def test_values_beyond_the_columns_are_not_dropped_unless_they_are_the_auxiliary_ones(tmp_path):
    (path := tmp_path / "values").write_text("4\n2\n1\n2\n")
    assert jaxbound.read_answer(path, ranged(True)).x.tolist() == [4, 2]
    for text in ("4\n2\n7\n2\n", "4\n2\n1\n3\n"):
        path.write_text(text)
        with pytest.raises(jaxbound.InputError, match="has 4 values"):
            jaxbound.read_answer(path, ranged(True))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.0 jaxbound_slack_0", "2.0 jaxbound_slack_0"),
        ("1.0 jaxbound_slack_0 = 0.0", "1.0 jaxbound_slack_0 = 1.0"),
        ("- 1.0 jaxbound_slack_0", "- 2.0 jaxbound_slack_0"),
        ("1.0 <= jaxbound_constant", "0.0 <= jaxbound_constant"),
        (" <= 4.0", " + jaxbound_constant <= 4.0"),
        ("End", "Generals\n jaxbound_slack_0\nEnd"),
    ],
)
def test_an_edited_file_is_read_as_it_stands(tmp_path, old, new):
    ranged(True).write(path := tmp_path / "model.lp")
    path.write_text(path.read_text().replace(old, new))
    assert jaxbound.read(path).fingerprint == read_by_highs(path).fingerprint
    assert jaxbound.read(path).shape == (3, 5)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_a_plain_model_gets_no_auxiliary_column_and_no_notice(tmp_path, suffix):
    with warnings.catch_warnings(action="error", category=Notice):
        plan().write(path := tmp_path / f"model.{suffix}")
        assert read_by_highs(path).fingerprint == jaxbound.read(path).fingerprint == plan().fingerprint


@needs_glpsol
def test_glpsol_reads_a_minimisation_in_mps_unedited(tmp_path):
    ranged(False).write(path := tmp_path / "model.mps")
    subprocess.run(["glpsol", path, "--check"], check=True, capture_output=True)


def test_cbc_reads_short_names_in_mps(tmp_path):
    cbc = shutil.which("cbc") or pytest.importorskip("pulp").PULP_CBC_CMD().path
    jaxbound.Problem([-3, -1], [[1, 1]], 0, 9, 0, [4, 7]).write(path := tmp_path / "model.mps")
    assert "objective value -17" in subprocess.run([cbc, path, "solve"], capture_output=True, text=True).stdout
