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
