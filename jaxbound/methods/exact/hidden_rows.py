"""Shows HiGHS the constraints that it cannot see.

Rows that depend on each other in a file's decimals can leave, in doubles, a constraint whose coefficients are all near
1e-16. It is as binding as any other, and can move the optimum far. No floating-point solver can pivot on it, and exact
pivots would be many and slow. So it is computed exactly, scaled up, and given to HiGHS in place of the bound that it
stands for. That only proposes a basis, so the rounding of the new row does no harm.
"""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from jaxbound.methods.exact.pivots import Pivots, TableauRow
from jaxbound.methods.exact.refinement import OUT_OF_RANGE, Refinement
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem

# A tableau row is hidden if every entry that could mend it is below this, which is HiGHS's least pivot.
_LEAST_PIVOT = 1e-9
# The other entries are cut to this size after scaling. That only relaxes the row.
_LARGEST_ENTRY = 1e6
# A new basis can break further hidden rows. After this many rounds, the rest is left to exact pivots.
_MOST_ROUNDS = 4


def pivots_after(refinement: Refinement) -> Pivots:
    """Sets up the exact simplex method after a finished `refinement`, at as good a basis as floating point can find."""
    problem, deadline = refinement.problem, refinement.deadline
    pivots, rows = Pivots(problem, refinement.basis, deadline), dict[int, TableauRow]()
    for _ in range(_MOST_ROUNDS if refinement.feasible and not refinement.converged else 0):
        found = {row.column: row for row in pivots.broken_rows() if _is_hidden(row)}
        if found.keys() <= rows.keys():
            break
        rows |= found
        extended = _with_rows(problem, rows)
        refinement = Refinement(extended, deadline)
        # From this basis, the columns that have lost their bounds stay basic.
        refinement.solver.start_from(extended, _extended(pivots.basis, len(rows), extended.shape[0]))
        if not list(refinement.solutions()) or refinement.basis is None:
            break
        pivots = Pivots(problem, _without_rows(problem, rows, refinement.basis), deadline)
    return pivots


def _is_hidden(row: TableauRow) -> bool:
    in_range = abs(row.violation) < OUT_OF_RANGE * row.best_pivot and (np.abs(row.values) < OUT_OF_RANGE).all()
    return bool(in_range and row.best_pivot < _LEAST_PIVOT)


def _with_rows(problem: Problem, rows: Mapping[int, TableauRow]) -> Problem:
    """Each new row gets a slack column, and the column whose bound it stands for loses that bound."""
    lower, upper, added = problem.lower.copy(), problem.upper.copy(), []
    least, most = np.zeros(len(rows)), np.full(len(rows), np.inf)
    for k, (column, row) in enumerate(rows.items()):
        limit = _LARGEST_ENTRY * row.best_pivot
        entries = np.clip(row.entries, -limit, limit) / row.best_pivot
        least[k] = abs(row.violation) / row.best_pivot + entries @ row.values
        if lower[column] == upper[column] and np.abs(row.entries).max() < limit:
            lower[column], upper[column], most[k] = -np.inf, np.inf, least[k]
        else:
            (upper if row.violation > 0 else lower)[column] = np.copysign(np.inf, row.violation)
        added.append(sp.csr_array((entries, row.columns, [0, len(entries)]), shape=(1, len(lower))))
    matrix = sp.block_array([[problem.matrix, None], [sp.vstack(added), -sp.eye_array(len(rows))]])
    return Problem(np.pad(problem.cost, (0, len(rows))), matrix, 0, 0, np.append(lower, least), np.append(upper, most))


def _extended(basis: Basis, slacks: int, height: int) -> Basis:
    basic = np.pad(basis.basic, (0, slacks), constant_values=True)
    return Basis(np.pad(basic, (0, height)), np.pad(basis.at_upper, (0, slacks + height)))


def _without_rows(problem: Problem, rows: Mapping[int, TableauRow], basis: Basis) -> Basis:
    """Where a new row is tight, the column that it stands for is at its bound."""
    height, width = problem.shape
    slacks, logicals = width + np.arange(len(rows)), width + len(rows) + height + np.arange(len(rows))
    tight = ~basis.basic[slacks] & ~basis.basic[logicals]
    basic, at_upper = (np.delete(each, np.append(slacks, logicals)) for each in basis)
    for (column, row), at_bound in zip(rows.items(), tight):
        if at_bound:
            basic[column], at_upper[column] = False, row.violation > 0
            if column >= width - height:
                basic[column + height] = False
    return Basis(basic, at_upper)
