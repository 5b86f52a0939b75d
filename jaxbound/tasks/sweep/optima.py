"""Comparing a sweep's results with known optima."""

import math
from pathlib import Path

from jaxbound.formats.source import read_text
from jaxbound.formats.tables import read_table, without_blanks
from jaxbound.model.residuals import TRUSTED
from jaxbound.runtime.errors import notice
from jaxbound.runtime.files import FilePath
from jaxbound.tasks.sweep.inputs import MODEL_SUFFIX
from jaxbound.tasks.sweep.jobs import Row


def read_optima(path: FilePath, models: dict[str, str]) -> dict[str, float]:
    """The optimum of each of the models that the CSV file lists, by name or by the stem of its file."""
    stems = {name: MODEL_SUFFIX.sub("", Path(file).name) for name, file in models.items()}
    listed = {
        entry.name: entry.value for entry in read_table(without_blanks(read_text(path)), {*models, *stems.values()})
    }
    listed = {MODEL_SUFFIX.sub("", str(name)): value for name, value in listed.items()} | listed
    known = {name: listed[key] for name in models for key in (stems[name], name) if key in listed}
    if len(known) < len(models):
        notice(f"{path} has no optimum for {len(models) - len(known)} of the {len(models)} models")
    return known


def comparison(row: Row, known: dict[str, float]) -> Row:
    """The fields `optimum` and `agrees`, which says whether the optimum lies between the bound and the objective."""
    if row["model"] not in known or row["status"] == "error":
        return {"optimum": None, "agrees": None}
    optimum, flip = known[row["model"]], -1 if row["sense"] == "max" else 1
    tolerance, objective = TRUSTED * max(1.0, abs(optimum)), row["objective"]
    between = (
        flip * row["bound"] - tolerance
        <= flip * optimum
        <= (math.inf if objective is None else flip * objective + tolerance)
    )
    return {"optimum": optimum, "agrees": between and row["status"] not in ("infeasible", "unbounded")}
