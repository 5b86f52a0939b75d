"""COBRApy's models, read from their solver so that added constraints and variables count.

The solver splits each flux into a forward and a reverse variable, and a column here is their difference. Where a row or
the objective uses them otherwise, as a cap on total flux does, both are columns too, and a row ties them to the flux.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from jaxbound.formats.libraries.parts import Terms, cost_and_matrix, limits, not_linear
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import counted, notice, shorten


def problem_of(model: Any) -> Problem:
    """Returns the LP relaxation of a `cobra.Model`. Its first columns are the reactions, in their order."""
    problem, split = _translate(model)
    if split:
        notice(
            f"forward[ID] and reverse[ID] also hold the bounds of {counted(split, 'reaction')}: "
            "a scenario that changes such a reaction's bounds must change theirs too"
        )
    return problem


def _translate(model: Any) -> tuple[Problem, int]:
    """The problem, and the number of reactions whose two directions are columns."""
    solver = model.solver
    solver.update()
    variables, constraints = list(solver.variables), list(solver.constraints)
    places = {each.name: place for place, each in enumerate(variables)}
    terms = Terms()
    columns, coefficients, offset = _linear(solver.objective, "the objective", places)
    terms.add(columns, coefficients)
    for row in _glpk_rows(solver) if "glpk" in solver.interface.__name__ else _rows(constraints, places):
        terms.add(*row)
    stacked = terms.stacked(len(variables)).tocsc()

    reactions = [each.id for each in model.reactions]
    forward = np.array([places[name] for name in reactions], dtype=int)
    reverse = np.array([places[each.reverse_id] for each in model.reactions], dtype=int)
    added = np.setdiff1d(np.arange(len(variables)), [forward, reverse])
    ahead, back = stacked[:, forward], stacked[:, reverse]
    uneven = (ahead + back) != 0
    split = np.flatnonzero(uneven.sum(axis=0))
    ahead_alone, back_alone = ahead.multiply(uneven).tocsc(), back.multiply(uneven).tocsc()
    fluxes, parts = sp.eye_array(len(reactions), format="csr")[split], sp.eye_array(len(split), format="csr")
    whole = sp.block_array(
        [
            [ahead - ahead_alone, stacked[:, added], ahead_alone[:, split], back_alone[:, split]],
            [fluxes, None, -parts, parts],
        ],
        format="csr",
    )

    lower, upper = limits([(each.lb, each.ub) for each in variables])
    others = np.concatenate([added, forward[split], reverse[split]])
    names = [*reactions, *(variables[j].name for j in added)]
    names += [f"{side}[{reactions[j]}]" for side in ("forward", "reverse") for j in split]
    problem = Problem(
        *cost_and_matrix(whole),
        *limits([(each.lb, each.ub) for each in constraints] + [(0, 0)] * len(split)),
        np.append(lower[forward] - upper[reverse], lower[others]),
        np.append(upper[forward] - lower[reverse], upper[others]),
        offset=offset,
        maximize=solver.objective.direction == "max",
        row_names=[each.name for each in constraints] + [f"net_flux[{reactions[j]}]" for j in split],
        column_names=names,
        integer=[False] * len(reactions) + [variables[j].type != "continuous" for j in others],
    )
    return problem, len(split)


def point_of(given: Any) -> tuple[dict[str, float], str]:
    """Returns the fluxes of a `Solution`, or all the values that a model's solver holds, and the status."""
    if hasattr(given, "fluxes"):
        return given.fluxes.to_dict(), given.status
    if given.solver.status is None:
        return {}, "not solved"
    values = dict(given.solver.primal_values)
    for each in given.reactions:
        ahead, back = values[each.id], values[each.reverse_id]
        values |= {each.id: ahead - back, f"forward[{each.id}]": ahead, f"reverse[{each.id}]": back}
    return {name: values[name] for name in _translate(given)[0].column_names}, given.solver.status


def _linear(owner: Any, what: str, places: dict[str, int]) -> tuple[list[int], list[float], float]:
    """The columns, the coefficients and the constant of an objective or a constraint."""
    columns, coefficients, constant = [], [], 0.0
    for term, coefficient in owner.expression.expand().as_coefficients_dict().items():
        if term.is_Number:
            constant += float(term * coefficient)
        elif term.is_Symbol:
            columns.append(places[term.name])
            coefficients.append(float(coefficient))
        else:
            raise not_linear(f"{what} is not linear")
    return columns, coefficients, constant


def _rows(constraints: list[Any], places: dict[str, int]) -> Iterator[tuple[list[int], list[float]]]:
    """Any solver's rows. optlang has moved their constants into their bounds."""
    for each in constraints:
        if each.indicator_variable is not None:
            raise not_linear(f"{shorten(each.name)} is an indicator constraint")
        yield _linear(each, f"constraint {shorten(each.name)}", places)[:2]


def _glpk_rows(solver: Any) -> Iterator[tuple[list[int], list[float]]]:
    """The rows of COBRApy's default solver, without building a symbolic expression for each. GLPK counts from 1."""
    import swiglpk

    size = len(solver.variables) + 1
    columns, coefficients = swiglpk.intArray(size), swiglpk.doubleArray(size)
    for row in range(1, len(solver.constraints) + 1):
        entries = range(1, swiglpk.glp_get_mat_row(solver.problem, row, columns, coefficients) + 1)
        yield [columns[k] - 1 for k in entries], [coefficients[k] for k in entries]
