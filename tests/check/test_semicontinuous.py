"""A semi-continuous column is zero or within its range, although bounds and solves relax that."""

import pickle

import highspy
import pytest

import jaxbound
from jaxbound import InputError, Notice, Problem

LP = "Minimize\n obj: x + {cost} y\nSubject To\n r: x + y >= 1\nBounds\n 5 <= x <= 9\nSemi-continuous\n x\nEnd\n"
MPS = (
    "NAME\nROWS\n N obj\n G r\nCOLUMNS\n x obj 1 r 1\n y obj {cost} r 1\nRHS\n rhs r 1\n"
    "BOUNDS\n LO b x 5\n {kind} b x 9\nENDATA\n"
)


@pytest.fixture(params=["lp", "SC", "SI", "highs", "copy"])
def model(request, tmp_path):
    def with_cost(cost):
        kind = request.param
        path = tmp_path / ("model.mps" if kind.isupper() else "model.lp")
        path.write_text((MPS if kind.isupper() else LP).format(cost=cost, kind=kind))
        if kind == "highs":
            highs = highspy.Highs()
            highs.silent()
            highs.readModel(str(path))
            return Problem.from_highs(highs)
        problem = jaxbound.read(path)
        return pickle.loads(pickle.dumps(problem.replace(offset=0))) if kind == "copy" else problem

    return with_cost


@pytest.mark.parametrize("answers", [[[1, 0]], [[4, 0]], [[1, 0], [1]]])
def test_a_value_in_the_hole_fails(model, answers):
    report = jaxbound.check(model(10), *answers, gap=1)
    assert not report and report.worst == "x" and report.primal_bound is None


def test_the_relaxations_point_beats_no_answer_and_is_no_primal_bound(model):
    report = jaxbound.check(model(10), [5, 0])
    assert "not optimal" not in report.message and "relaxation" in report.message
    assert (report.violation, report.primal_bound) == (0, 5)
    assert jaxbound.check(model(10), [5 - 1e-7, 0], gap=0.9)


def test_zero_is_allowed(model):
    assert jaxbound.check(model(0.5), [0, 1]) and jaxbound.check(model(0.5), [1e-9, 1])
    assert "not optimal" in jaxbound.check(model(0.5), [5, 0]).message


def test_new_bounds_keep_the_hole(model):
    assert jaxbound.check(model(10).replace(lower=[1, 0]), [1, 0]).worst == "x"
    with pytest.raises(InputError, match="x allow no value"):
        jaxbound.check(model(10).replace(lower=[1, 0], upper=2), [1, 0])


def test_a_negative_range(tmp_path):
    (path := tmp_path / "model.lp").write_text(LP.format(cost=0).replace("5 <= x <= 9", "-9 <= x <= -5"))
    verdicts = [jaxbound.check(path, [x, 10], abs_gap=99).passed for x in (-10, -9, -5, -4, -1, 0, 1)]
    assert verdicts == [False, True, True, False, False, True, False]


def test_a_written_file_is_said_to_be_relaxed(model, tmp_path):
    problem = model(10)
    with pytest.warns(Notice, match="relaxation of 1 semi-continuous column"):
        problem.write(tmp_path / "written.lp")
