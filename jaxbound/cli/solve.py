"""`jaxbound solve`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options
from jaxbound.cli.files import require_files

_HIGHS_STATUS = {
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "Time limit reached",
    "interrupted": "Interrupted by user",
}


@click.command(epilog=options.MODEL_HELP)
@options.model
@options.gap(help="Stop at this proved relative gap, such as 0.01 or 1%.")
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
    from jaxbound.formats.output import csv_text
    from jaxbound.formats.solutions import solution_text
    from jaxbound.runtime.files import write_atomically
    from jaxbound.tasks.solve import DEFAULT_SEARCH, solve

    require_files([solution, certificate, trace, plot], [model, chosen["blocks"]])
    if plot:
        plots.require_drawable(plot)
    problem = report.read_model(model, maximize)
    with report.progress() as on_check:
        result = solve(problem, on_check=on_check, search=search or DEFAULT_SEARCH, **chosen)
    if solution:
        status = "Optimal" if result.gap <= 1e-9 else _HIGHS_STATUS.get(result.status, "Unknown")
        write_atomically(solution, solution_text(problem, status, result.x, result.duals))
    report.write_certificate(result, certificate)
    if trace:
        write_atomically(trace, csv_text([field.name for field in fields(Record)], map(asdict, result.history)))
    if plot:
        plots.save(plots.plot_history(result, title=Path(model).name), plot)
    report.finish(result, as_json, {}, [])
