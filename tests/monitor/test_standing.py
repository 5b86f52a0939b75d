"""The standing and its status alone."""

from dataclasses import replace

import numpy as np
import pytest

from jaxbound import Problem
from jaxbound.monitor.gap import Target
from jaxbound.monitor.standing import Standing
from jaxbound.monitor.status import Ending, status
from jaxbound.proof.box import Box
from jaxbound.proof.evaluate import Phi
from tests.models import INF

PROBLEM = Problem([1], [[1]], 10, INF, 0, INF)


def proof(value):
    return replace(Phi(PROBLEM).evaluate(np.zeros(1), Box.declared(PROBLEM)), value=value)


def standing(bound=-INF, x=None):
    made = Standing(PROBLEM, Target.of(0.01, None), proof(bound))
    made.offer_point(None if x is None else np.array([x]))
    return made


@pytest.mark.parametrize(
    ("bound", "x", "ending", "expected", "words"),
    [
        (9.95, 10, Ending.TIME_LIMIT, "gap_reached", "within the gap"),
        (5, 10, Ending.TIME_LIMIT, "time_limit", "time ran out"),
        (5, 10, Ending.INTERRUPTED, "interrupted", "on request"),
        (5, 10, Ending.FINISHED, "unproved", "falls short"),
        (5, 9, Ending.FINISHED, "unproved", "no point"),
        (-INF, 10, Ending.FINISHED, "unproved", "blocking"),
    ],
)
def test_the_status(bound, x, ending, expected, words):
    word, message = status(standing(bound, x), ending)
    assert word == expected and words in message


def test_only_better_points_and_proofs_are_kept():
    held = standing(5, 12)
    assert [held.offer_point(np.array([x])) for x in (13.0, 9.0, 11.0)] == [False, False, True]
    held.keep(proof(7))
    held.keep(proof(6))
    assert (held.objective, held.bound.value) == (11, 7)


def test_an_objective_that_beats_the_bound_gives_way():
    held = standing(10)
    assert held.offer(3) and held.offer(10.5) and not held.offer(4)


def test_a_claim_stands_unless_it_is_contradicted():
    believed, refuted = standing(), standing(5)
    for each in (believed, refuted):
        each.hear("unbounded", "dual")
    assert status(believed, Ending.FINISHED) == (
        "unbounded",
        "the solver says that the model is unbounded; that is not proved",
    )
    assert "dual called the model unbounded, which it is not" in status(refuted, Ending.FINISHED)[1]


def test_a_point_that_only_its_scale_excuses_is_not_kept():
    tiny = Problem([1], [[1e-9]], 1e-8, INF, 0, INF)
    held = Standing(tiny, Target.of(0.01, None), proof(0))
    assert tiny.violation([0]) < 1e-7 and not held.offer_point(np.zeros(1))
    assert "all tiny" in status(held, Ending.FINISHED)[1]


def test_a_row_of_nothing_but_rounding_error_is_cleaned():
    problem = Problem([1, 0], [[1, 0], [0, 1]], [10, 0], [INF, 0], 0, INF)
    held = Standing(problem, Target.of(1e-6, None), proof(10))
    assert held.offer_point(np.array([10, 5e-13])) and held.x.tolist() == [10, 0]
