"""The incumbents and their status alone."""

from dataclasses import replace

import numpy as np
import pytest

from jaxbound import Problem
from jaxbound.engine.incumbents import Incumbents
from jaxbound.engine.status import status
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.proof.dual.implied_bounds import ColumnBounds
from jaxbound.proof.dual.lagrangian import Lagrangian
from tests.models import INF

PROBLEM = Problem([1], [[1]], 10, INF, 0, INF)


def proof(value):
    return replace(Lagrangian(PROBLEM).evaluate(np.zeros(1), ColumnBounds.declared(PROBLEM)), value=value)


def incumbents(bound=-INF, x=None):
    made = Incumbents(PROBLEM, TerminationCriteria.of(0.01, None), proof(bound))
    made.offer_point(None if x is None else np.array([x]))
    return made


@pytest.mark.parametrize(
    ("bound", "x", "reason", "expected", "words"),
    [
        (9.95, 10, "time_limit", "gap_reached", "within the gap"),
        (5, 10, "time_limit", "time_limit", "time ran out"),
        (5, 10, "interrupted", "interrupted", "on request"),
        (5, 10, None, "unproved", "falls short"),
        (5, 9, None, "unproved", "no point"),
        (-INF, 10, None, "unproved", "blocking"),
    ],
)
def test_the_status(bound, x, reason, expected, words):
    word, message = status(incumbents(bound, x), reason)
    assert word == expected and words in message


def test_only_better_points_and_proofs_are_kept():
    held = incumbents(5, 12)
    assert [held.offer_point(np.array([x])) for x in (13.0, 9.0, 11.0)] == [False, False, True]
    held.keep(proof(7))
    held.keep(proof(6))
    assert (held.objective, held.bound.value) == (11, 7)


def test_an_objective_that_beats_the_bound_is_replaced():
    held = incumbents(10)
    assert held.offer(3) and held.offer(10.5) and not held.offer(4)


def test_a_reported_status_stands_unless_it_is_contradicted():
    believed, contradicted = incumbents(), incumbents(5)
    for each in (believed, contradicted):
        each.record_status("unbounded", "dual")
    assert status(believed, None) == (
        "unbounded",
        "the solver says that the model is unbounded; that is not proved",
    )
    assert "dual called the model unbounded, which it is not" in status(contradicted, None)[1]


def test_a_point_that_only_its_scale_excuses_is_not_kept():
    tiny = Problem([1], [[1e-9]], 1e-8, INF, 0, INF)
    held = Incumbents(tiny, TerminationCriteria.of(0.01, None), proof(0))
    assert tiny.violation([0]) < 1e-7 and not held.offer_point(np.zeros(1))
    assert "all tiny" in status(held, None)[1]


def test_a_row_of_nothing_but_rounding_error_is_cleaned():
    problem = Problem([1, 0], [[1, 0], [0, 1]], [10, 0], [INF, 0], 0, INF)
    held = Incumbents(problem, TerminationCriteria.of(1e-6, None), proof(10))
    assert held.offer_point(np.array([10, 5e-13])) and held.x.tolist() == [10, 0]
