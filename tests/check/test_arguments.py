from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import jaxbound
from tests.models import plan


@pytest.mark.parametrize("path", [None, 3, 3.5, ["plan.lp"], "plan\0.lp"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(jaxbound.InputError, match="expected the path of a file"):
        jaxbound.read(path)
    with pytest.raises(jaxbound.InputError, match="expected the path of a file"):
        jaxbound.read_answer(path, plan())


def test_a_value_under_a_mask_is_not_used():
    problem = jaxbound.Problem([1, 2], [[1, 1]], 1, 9, 0, 9)
    assert jaxbound.check(problem, np.ma.array([1, 0]))
    with pytest.raises(jaxbound.InputError, match="masked"):
        jaxbound.check(problem, np.ma.array([1, 0], mask=[True, False]))


def test_the_fields_of_an_answer_may_be_of_other_types():
    answer = jaxbound.Answer(Path("mine"), None, x=[10, 15], objective=Fraction(225, 2), objective_error=Fraction(1, 9))
    assert jaxbound.check(plan(), answer)
    wrong = jaxbound.Answer("mine", "array", x=[10, 15], objective=Fraction(1, 3))
    assert "states the objective 0.333" in jaxbound.check(plan(), wrong).message
    assert jaxbound.check(plan(), jaxbound.Answer("mine", "array", basis=[[1, 0, 1, 0], [0, 1, 0, 1]]))


@pytest.mark.parametrize("fields", [{"objective": 10**400}, {"objective": "1"}, {"basis": [[1], [0, 1]]}])
def test_fields_that_are_no_numbers_are_refused(fields):
    with pytest.raises(jaxbound.InputError):
        jaxbound.check(plan(), jaxbound.Answer("mine", "array", x=[10, 15], **fields))
