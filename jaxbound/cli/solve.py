"""`jaxbound solve`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files

_HIGHS_STATUS = {
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "Time limit reached",
    "interrupted": "Interrupted by user",
}


@click.command(epilog=options.MODEL_HELP)
@options.model
@options.gap(help="Stop at this proved relative gap, such as 0.01 or 1%. It limits the objective only.")
@click.option(
    "--abs-gap",
    type=float,
    metavar="A",
    help="Also stop at this absolute gap. By default it is the smaller of 1e-6 and --gap.",
)
@click.option("--exact", is_flag=True, help="Insist on a point that is proved feasible in exact rationals.")
@options.threshold
@click.option(
    "--method",
    default="auto",
    metavar="M",
    help="The method: auto, pdhg, ipm, simplex, dual, sifting or dantzig-wolfe.",
)
@click.option("--blocks", metavar="FILE|auto", help="A .dec, .blk or .block file for Dantzig-Wolfe.")
@click.option(
    "--search",
    metavar="NAME",
    help="The bound of Dantzig-Wolfe: classic, wentges, parametric, window, peaks or tangent.",
)
@click.option(
    "--directions",
    default="default",
    metavar="NAMES",
    help="The direction strategies of the line searches, with commas between.",
)
@click.option(
    "--schedule",
    default="adaptive",
    metavar="NAME",
    help="When to evaluate the bound: adaptive[:SHARE], slowing or every:K.",
)
@click.option("--start", metavar="FILE", help="Start from the basis, or the point and duals, in this answer file.")
@options.time_limit
@options.output("--solution", help="Write the point and duals in HiGHS's format.")
@options.certificate
@options.output("--trace", help="Write each bound evaluation's numbers as CSV.")
@options.output("--plot", help="Draw the bounds over time (.png, .svg or .pdf).")
@options.threads
@options.device
@options.maximize
@options.as_json
def solve(
    model: str,
    search: str | None,
    solution: Path | None,
    certificate: Path | None,
    trace: Path | None,
    plot: Path | None,
    maximize: bool | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Solve a model until a point is within the gap of a proved bound."""
    from jaxbound import plots
    from jaxbound.cli import report
    from jaxbound.engine.records import Record
    from jaxbound.engine.result import describe
    from jaxbound.formats.output import csv_text
    from jaxbound.formats.solutions import solution_text
    from jaxbound.model.arrays import NOISE
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.solve import DEFAULT_SEARCH, solve

    require_files([solution, certificate, trace, plot], [model, chosen["blocks"]])
    require_files([certificate, trace, plot], [model, chosen["start"]])  # A solution may replace its own start.
    if plot:
        plots.require_drawable(plot)
    problem = report.read_model(model, maximize)
    with interruptible():
        with report.progress() as on_check:
            result = solve(problem, on_check=on_check, search=search or DEFAULT_SEARCH, **chosen)
        status = "Optimal" if result.gap <= NOISE else _HIGHS_STATUS.get(result.status, "Unknown")
        files = [
            outputs.text_file(solution, lambda: solution_text(problem, status, result.x, result.duals)),
            outputs.certificate_file(certificate, lambda: result.certificate),
            outputs.text_file(trace, lambda: csv_text([f.name for f in fields(Record)], map(asdict, result.history))),
            (plot, lambda path: plots.save(plots.plot_history(result, title=Path(model).name), path)),
        ]
        code = outputs.EXIT_CODES.get(result.status, 0)
        outputs.finish(files, result.summary() if as_json else describe(result), code)
