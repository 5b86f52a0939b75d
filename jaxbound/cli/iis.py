"""`jaxbound iis`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import complain, live_line
from jaxbound.runtime.errors import InputError, counted

if TYPE_CHECKING:
    from jaxbound.model.problem import Problem
    from jaxbound.tasks.iis.conflict import Conflict

_MODEL_ENDINGS = (".lp", ".mps", ".lp.gz", ".mps.gz")


@click.command(epilog=options.MODEL_HELP)
@options.model
@options.output("--write", help="Write the conflict as a model of its own (.lp or .mps).")
@options.certificate
@options.time_limit
@options.maximize
@options.as_json
def iis(
    model: str,
    write: Path | None,
    certificate: Path | None,
    time_limit: float | None,
    maximize: bool | None,
    as_json: bool,
) -> None:
    """Say why a model is infeasible.

    It shows an irreducible infeasible subsystem: rows and bounds that conflict, but no longer do without any one of
    them. A long one is summarised by family, and --json and --write have all of it. The exit code is 0 for a verdict, 1
    at the time limit, and 130 after Ctrl-C.
    """
    from jaxbound.cli.report import read_model
    from jaxbound.model.requirements import crossed_bounds_allowed
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.iis.text import listed

    require_files([write, certificate], [model])
    if write and not write.name.lower().endswith(_MODEL_ENDINGS):
        raise InputError(f"cannot write {write}: its name must end in .mps or .lp, or in those and .gz")
    with crossed_bounds_allowed():
        problem = read_model(model, maximize)
    with interruptible():
        status, message, conflict = _search(problem, time_limit)
        members, irreducible = (conflict.members, conflict.irreducible) if conflict else ([], False)
        if conflict is None:
            for path in filter(None, (write, certificate)):
                complain(f"notice: no conflict was found, so {path} is not written")
            files, ending = [], status
        else:
            proof = outputs.certificate_file(certificate, lambda: conflict.certificate)
            files = [proof, (write, conflict.problem.write)]
            ending = "interrupted" if conflict._interrupted else status if irreducible else "unproved"
        summary = {"status": status, "members": members, "irreducible": irreducible, "message": message}
        lines = listed(problem, conflict) if conflict and not as_json else []
        report = summary if as_json else [("status", f"{status}: {message}"), *lines]
        outputs.finish(files, report, outputs.EXIT_CODES.get(ending, 0))


def _search(problem: "Problem", time_limit: float | None) -> "tuple[str, str, Conflict | None]":
    """The status, its message, and the conflict if there is one."""
    from jaxbound.tasks.iis.iis import iis

    try:
        with live_line("searching for a conflict"):
            conflict = iis(problem, time_limit=time_limit)
    except TimeoutError as error:
        return "time_limit", str(error), None
    except KeyboardInterrupt:
        return "interrupted", "Ctrl-C came before the model was proved feasible or infeasible", None
    except ArithmeticError as error:
        return "unproved", str(error), None
    if conflict is None and problem.integer.any():
        return "feasible", "the LP relaxation is feasible, so any conflict involves integrality, which is ignored", None
    if conflict is None:
        return "feasible", "the model is feasible as an LP, so it has no conflict", None
    rows = sum(each["kind"] == "row" for each in conflict.members)
    size = f"{counted(rows, 'row')} and {counted(len(conflict.members) - rows, 'bound')}"
    if conflict.irreducible:
        return "infeasible", f"an irreducible conflict of {size}: without any one, the others can be met", conflict
    return "infeasible", f"a conflict of {size}; the search stopped early, so some may be needless", conflict
