"""`jaxbound check`."""

from pathlib import Path

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import live_line


@click.command(epilog=options.MODEL_HELP)
@options.model
@click.argument("answers", metavar="ANSWER...", nargs=-1, required=True)
@options.gap(help="Pass within this proved relative gap, such as 0.01 or 1%.")
@click.option(
    "--abs-gap",
    type=float,
    metavar="A",
    help="Pass if the objective is within this distance of a proved bound.  [default: the lesser of 1e-6 and --gap]",
)
@click.option(
    "--tolerance",
    type=float,
    default=1e-6,
    metavar="T",
    show_default=True,
    help="Allow a row or column bound to be violated by this share of max(10, |bound|), and integrality by this much.",
)
@options.time_limit
@options.certificate
@options.maximize
@options.as_json
def check(
    model: str,
    answers: tuple[str, ...],
    gap: str,
    abs_gap: float | None,
    tolerance: float,
    time_limit: float | None,
    certificate: Path | None,
    maximize: bool | None,
    as_json: bool,
) -> None:
    """Judge another solver's answer.

    An ANSWER is a solution or basis file as the solver wrote it, or a table or JSON of values by name. A point and
    duals may come in two files. The exit code is 0 if the answer passes, 1 if it fails, 2 if a file cannot be used,
    and 130 after Ctrl-C.
    """
    from jaxbound.cli import report
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.check.check import check
    from jaxbound.tasks.check.report import describe

    require_files([certificate], [model, *answers])
    problem = report.read_model(model, maximize)
    with interruptible():
        with live_line("checking"):
            found = check(problem, *answers, gap=gap, abs_gap=abs_gap, tolerance=tolerance, time_limit=time_limit)
        files = [outputs.certificate_file(certificate, lambda: found.certificate)]
        outputs.finish(files, found.summary() if as_json else describe(found), 0 if found.passed else 1)
