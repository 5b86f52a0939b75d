"""`jaxbound bound`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options, outputs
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
    certificate: Path | None,
    maximize: bool | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Prove a bound from another solver's duals, or find duals for one.

    With both --duals and --time-limit, the time left is used to improve on them.
    """
    from jaxbound.cli import report
    from jaxbound.engine.result import describe
    from jaxbound.formats.answers.given import with_duals
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.bound import find_bound

    if more and not duals:
        raise InputError(f"unexpected argument {more[0]}: files of duals go after --duals")
    require_files([certificate], [model, *duals, *more])
    problem = report.read_model(model, maximize)
    answers = [with_duals(problem, file) for file in (*duals, *more)]
    with interruptible():
        with report.progress() as on_check:
            result, readings = find_bound(problem, answers, on_check=on_check, **chosen)
        fields = result.summary() | {"answers": [asdict(reading) for reading in readings]}
        violations = [reading.violation for reading in readings if reading.violation is not None]
        if violations and result.violation is None:
            fields["violation"] = min(violations)
        lines = [*describe(result), *(("duals", str(reading)) for reading in readings)]
        files = [outputs.certificate_file(certificate, lambda: result.certificate)]
        outputs.finish(files, fields if as_json else lines, outputs.EXIT_CODES.get(result.status, 0))
