"""`jaxbound bound`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options
from jaxbound.cli.files import require_files
from jaxbound.runtime.errors import InputError


@click.command(epilog=options.MODEL_HELP)
@options.model
@click.argument("more", nargs=-1, metavar="")
@click.option(
    "--duals",
    multiple=True,
    metavar="FILE...",
    help="Read duals or a basis from these answer files. Several are combined.",
)
@options.gap(help="Stop looking for duals once the bound seems within this relative gap of the optimum.")
@options.threshold
@click.option(
    "--directions",
    default="default",
    metavar="NAMES",
    help="The direction strategies of the line searches, with commas between.",
)
@options.time_limit
@options.certificate
@options.threads
@options.device
@options.maximize
@options.as_json
def bound(
    model: str,
    more: tuple[str, ...],
    duals: tuple[str, ...],
    gap: str,
    time_limit: float | None,
    certificate: Path | None,
    maximize: bool | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Prove a bound from another solver's duals, or find duals for one.

    With both --duals and --time-limit, the time left is used to improve on them.
    """
    from jaxbound.cli import report
    from jaxbound.engine.options import resolve
    from jaxbound.model.criteria import TerminationCriteria, relative_gap
    from jaxbound.model.problem import FEASIBILITY_TOLERANCE
    from jaxbound.tasks.bound import find_bound, read_duals

    if more and not duals:
        raise InputError(f"unexpected argument {more[0]}: files of duals go after --duals")
    require_files([certificate], [model, *duals, *more])
    problem = report.read_model(model, maximize)
    answers = [read_duals(file, problem) for file in (*duals, *more)]
    resolved = resolve(problem, TerminationCriteria.of(gap, None), **chosen)
    with report.progress() as on_check:
        result, readings = find_bound(problem, answers, resolved, time_limit, on_check)
    report.write_certificate(result, certificate)

    lines, listed = [], []
    for reading in readings:
        text = f"{reading.file} ({reading.format}, sign {reading.sign})"
        own_gap = relative_gap(reading.objective, result.bound)
        if reading.violation is not None:
            text += f"; its point has objective {reading.objective:.12g}, violation {reading.violation:.1e}"
            if reading.violation > FEASIBILITY_TOLERANCE:
                text += " (not feasible)"
            text += f", gap {own_gap:.3g}"
        lines.append(("duals", text))
        listed.append(asdict(reading) | {"gap": own_gap})
    violations = [reading.violation for reading in readings if reading.violation is not None]
    rejected = {"violation": min(violations)} if violations and result.violation is None else {}
    report.finish(result, as_json, {"answers": listed} | rejected, lines)
