"""No way of changing a problem's data reaches the problem, so no cache of a proof can go stale."""

import copy
import operator
import pickle
import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import jaxbound
from jaxbound import InputError, Problem
from jaxbound.model.problem import minimized
from tests.models import INF


def crossed():
    """Its optimum is 2, with duals (1, 1)."""
    return Problem([1, 1], [[0, 1], [1, 0]], 1, INF, 0, 9)


def unlock(array):
    while isinstance(array.base, np.ndarray):
        array = array.base
    array.flags.writeable = True
    array[...] = 0


ORIGINS = {
    "new": crossed,
    "replaced": lambda: crossed().replace(cost=[1, 1], upper=8),
    "minimized": lambda: minimized(Problem([-1, -1], crossed().matrix, 1, INF, 0, 9, maximize=True)),
    "copy": lambda: copy.copy(crossed()),
    "deep copy": lambda: copy.deepcopy(crossed()),
    "pickle 2": lambda: pickle.loads(pickle.dumps(crossed(), 2)),
    "pickle 5": lambda: pickle.loads(pickle.dumps(crossed().replace(upper=8), 5)),
}
REFUSED = [
    lambda p: p.matrix.setdiag([9, 9]),
    lambda p: p.matrix.resize(1, 2),
    lambda p: operator.setitem(p.matrix, (0, 0), 9),
    lambda p: operator.setitem(p.matrix, (0, 1), 9),
    lambda p: operator.imul(p.matrix, 9),
    lambda p: setattr(p.matrix, "data", np.full(2, 9.0)),
    lambda p: setattr(p.matrix, "indices", np.arange(2)),
    lambda p: setattr(p.matrix, "dtype", np.int64),
    lambda p: setattr(p.matrix, "has_sorted_indices", False),
    lambda p: delattr(p.matrix, "data"),
    lambda p: p.matrix.data.resize(1, refcheck=False),
    lambda p: p.__init__([1], [[1]], 0, 1, 0, 1),
    *(
        lambda p, path=path: unlock(operator.attrgetter(path)(p))
        for path in ("cost", "lower", "upper", "row_lower", "row_upper", "integer", "matrix.data", "matrix.indptr")
    ),
]
RELATIVES = [
    *(copy.copy, copy.deepcopy, sp.csc_array, sp.csc_matrix, abs),
    *map(operator.methodcaller, ("transpose", "tocsc", "tocsr", "copy")),
    lambda matrix: matrix.tocoo(copy=False),
    lambda matrix: matrix.astype(float, copy=False),
    lambda matrix: matrix[:, :],
]


@pytest.mark.parametrize("origin", ORIGINS)
def test_no_change_reaches_a_problem(origin):
    problem = ORIGINS[origin]()
    jaxbound.prove(problem, [1, 1])
    for change in REFUSED:
        with pytest.raises((ValueError, AttributeError)):
            change(problem)
    for relative in RELATIVES:
        for change in (lambda m: m.setdiag([9, 9]), lambda m: m.resize(1, 1), lambda m: unlock(m.data)):
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                change(relative(problem.matrix))
    assert problem.matrix.toarray().tolist() == [[0, 1], [1, 0]]
    assert problem.fingerprint == ORIGINS[origin]().fingerprint
    assert jaxbound.verify(problem, jaxbound.prove(problem, [1, 1]).certificate).bound == pytest.approx(2)


def test_the_matrix_serves_as_a_scipy_array():
    matrix = crossed().matrix
    for tidy in ("check_format", "sum_duplicates", "sort_indices", "eliminate_zeros", "prune"):
        getattr(matrix, tidy)()
    assert isinstance(matrix, sp.csc_array) and splu(matrix).solve(np.array([1.0, 2.0])).tolist() == [2, 1]
    made = matrix.copy(), copy.deepcopy(matrix), pickle.loads(pickle.dumps(matrix)), 1 * matrix, matrix[:, [0, 1]]
    for other in made:
        other[0, 1] = 5
        assert type(other) is sp.csc_array and other.sum() == 6
    assert (matrix @ matrix + sp.vstack([matrix, matrix])[:2]).toarray().tolist() == [[1, 1], [1, 1]]


def test_problems_that_are_pickled_together_share_their_matrix():
    root = crossed()
    first, second = pickle.loads(pickle.dumps([root, root.replace(upper=3)]))
    assert first.matrix is second.matrix


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Problem([1], [[1]], 0, 1, 0, 1, row_names=5), "row_names must be a sequence"),
        (lambda: Problem([1], [[1]], 0, 1, 0, 1, column_names="x"), "column_names must be a sequence"),
        (lambda: Problem([1], [[1]], 0, 1, 0, 1, maximize="min"), "maximize must be True or False"),
        (lambda: Problem([1], [[1]], 0, 1, 0, 1, integer=[None]), "integer must be"),
        (lambda: Problem([1], "plan.lp", 0, 1, 0, 1), "matrix must be"),
        (lambda: Problem([1], sp.csr_array(([1.0], [7], [0, 1]), (1, 1)), 0, 1, 0, 1), "not a valid sparse"),
        (lambda: Problem.from_linprog([1], bounds=5), "bounds has shape"),
        (lambda: crossed().write(None), "path must be"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(InputError, match=words):
        call()
