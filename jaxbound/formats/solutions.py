"""Writing a solution in the format that HiGHS writes and reads."""

from collections.abc import Sequence

from jaxbound.model.arrays import Floats
from jaxbound.model.names import one_word
from jaxbound.model.problem import Problem


def solution_text(problem: Problem, status: str, x: Floats | None, duals: Floats | None) -> str:
    """Write a solution in the raw style of HiGHS."""

    def tables(columns: Floats, rows: Floats) -> list[str]:
        return _table("Columns", problem.column_names, columns) + _table("Rows", problem.row_names, rows)

    lines = ["Model status", status, "", "# Primal solution values"]
    if x is None:
        lines += ["None"]
    else:
        lines += ["Feasible", f"Objective {problem.objective(x)!r}", *tables(x, problem.matrix @ x)]
    lines += ["", "# Dual solution values"]
    lines += ["None"] if duals is None else ["Feasible", *tables(problem.cost - problem.matrix.T @ duals, duals)]
    return "\n".join([*lines, "", "# Basis", "HiGHS_basis_file v2", "None", ""])


def _table(title: str, names: Sequence[str], values: Floats) -> list[str]:
    return [f"# {title} {len(names)}", *(f"{one_word(name)} {value!r}" for name, value in zip(names, values.tolist()))]
