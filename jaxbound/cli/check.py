"""`jaxbound check`."""

import sys
from pathlib import Path

import click

from jaxbound.cli import options
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import live_line, show


@click.command(epilog=options.MODEL_HELP)
@options.model
@click.argument("answers", metavar="ANSWER...", nargs=-1, required=True)
@options.gap(help="Pass within this proved relative gap, such as 0.01 or 1%.")
@click.option("--tolerance", type=float, default=1e-6, metavar="T", show_default=True, help="For feasibility.")
@options.time_limit
@options.certificate
@options.maximize
@options.as_json
def check(
    model: str,
    answers: tuple[str, ...],
    gap: str,
    tolerance: float,
    time_limit: float | None,
    certificate: Path | None,
    maximize: bool | None,
    as_json: bool,
) -> None:
    """Judge another solver's answer.

    An ANSWER is a solution or basis file as the solver wrote it, or a table or JSON of values by name. A point and
    duals may come in two files.
    """
    from jaxbound.cli import report
    from jaxbound.formats.output import strict_json
    from jaxbound.validation.check import check
    from jaxbound.validation.report import describe

    require_files([certificate], [model, *answers])
    problem = report.read_model(model, maximize)
    with live_line("checking"):
        found = check(problem, *answers, gap=gap, tolerance=tolerance, time_limit=time_limit)
    report.write_certificate(found, certificate)
    if as_json:
        print(strict_json(found.summary()))
    else:
        show(describe(found))
    sys.exit(0 if found.passed else 1)
