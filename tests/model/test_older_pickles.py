import pickle

import pytest
import scipy.sparse as sp

from jaxbound import Problem
from jaxbound.model.problem import derived


def test_a_state_that_holds_a_plain_matrix_opens_read_only():
    original = Problem([1, 2], [[1, 3]], 1, 9, 0, 5)
    names = pickle.loads(b"cjaxbound.model.labels\nMadeUp\n.")(["r0"])
    state = vars(original) | {"matrix": sp.csc_array([[1.0, 3.0]]), "_derived": None, "_names": {"row": names}}
    problem = object.__new__(Problem)
    problem.__setstate__(state)
    assert problem.fingerprint == original.fingerprint
    assert derived(problem).matrix is problem.matrix
    with pytest.raises(ValueError, match="read-only"):
        problem.matrix.data[0] = 2
