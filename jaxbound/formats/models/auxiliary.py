"""Taking out the auxiliary columns with which `Problem.write` states a constant, or a ranged or free row."""

from itertools import takewhile

import numpy as np

from jaxbound.formats.writers.portable import AUXILIARY, CONSTANT_COLUMN, EMPTY_ROW, Portable


def without_auxiliaries(model: Portable, offset: float) -> tuple[Portable, float]:
    """Undo `portable`, and return the model and its constant. `offset` is one that the file states besides.

    The names only say where to look. Columns are taken out if the model stays exactly equivalent, so a file that
    was edited after it was written is still read as it stands.
    """
    added = len(list(takewhile(lambda name: name.startswith(AUXILIARY), reversed(model.column_names))))
    height, width = len(model.row_names), len(model.column_names) - added
    if model.row_names == [EMPTY_ROW] and not (model.matrix.data.any() or model.row_lower[0] or model.row_upper[0]):
        height = 0
    if not added and height == len(model.row_names):
        return model, offset

    has_constant = model.column_names[width : width + 1] == [CONSTANT_COLUMN]
    first_slack = width + has_constant
    entries = model.matrix[:, width:]
    entries.eliminate_zeros()
    counts, rows = np.diff(entries.indptr), entries.indices
    constant_is_plain = not has_constant or (model.lower[width] == model.upper[width] == 1 and not offset)
    slacks_are_plain = (
        np.array_equal(counts, np.arange(width, width + added) >= first_slack)
        and len(np.unique(rows)) == len(rows)
        and (entries.data == -1).all()
        and not (model.cost[first_slack:].any() or model.row_lower[rows].any() or model.row_upper[rows].any())
    )
    if not (constant_is_plain and slacks_are_plain) or model.integer[width:].any():
        return model, offset

    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[rows], row_upper[rows] = model.lower[first_slack:], model.upper[first_slack:]
    original = Portable(
        cost=model.cost[:width],
        matrix=model.matrix[:height, :width],
        row_lower=row_lower[:height],
        row_upper=row_upper[:height],
        lower=model.lower[:width],
        upper=model.upper[:width],
        maximize=model.maximize,
        row_names=model.row_names[:height],
        column_names=model.column_names[:width],
        integer=model.integer[:width],
    )
    return original, float(model.cost[width]) if has_constant else offset
