"""`jaxbound solve`."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated

from typer import Option

from jaxbound.cli import options

_HIGHS_STATUS = {
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "Time limit reached",
    "interrupted": "Interrupted by user",
}


def solve(
    model: options.Model,
    gap: options.Gap = 1e-4,
    abs_gap: Annotated[
        float | None, Option(metavar="G", help="Or at this difference; by default min(1e-6, gap).")
    ] = None,
    method: Annotated[str, Option(metavar="M", help="auto, simplex, sifting, dual, ipm or dantzig-wolfe.")] = "auto",
    blocks: Annotated[
        str | None, Option(metavar="FILE|auto", help="A .dec, .blk or .block file for Dantzig-Wolfe.")
    ] = None,
    search: Annotated[
        str | None,
        Option(metavar="NAME", help="Dantzig-Wolfe's bound: classic, wentges, parametric, window, peaks or tangent."),
    ] = None,
    directions: Annotated[
        str, Option(metavar="NAMES", help="Direction strategies, with commas between them.")
    ] = "default",
    schedule: Annotated[
        str, Option(metavar="NAME", help="When to check: adaptive[:SHARE], slowing or every:K.")
    ] = "adaptive",
    time_limit: options.TimeLimit = None,
    solution: Annotated[
        Path | None, Option(metavar="FILE", help="Write the point and duals in HiGHS's format.")
    ] = None,
    certificate: options.Certificate = None,
    trace: Annotated[Path | None, Option(metavar="FILE", help="Write each check's numbers as CSV.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the bounds over time (.png, .svg or .pdf).")] = None,
    device: options.Device = None,
    maximize: options.Maximize = None,
    as_json: options.Json = False,
) -> None:
    """Solve a model until a point is proved to be within the gap."""
    from jaxbound import plots
    from jaxbound.cli import report
    from jaxbound.formats.output import csv_text, write_atomically
    from jaxbound.formats.solutions import solution_text
    from jaxbound.monitor.records import Record
    from jaxbound.solvers.solve import DEFAULT_SEARCH, solve

    report.require_outputs([solution, certificate, trace, plot], [model, blocks])
    if plot:
        plots.require_drawable(plot)
    problem = report.read_model(model, maximize)
    with report.progress() as on_check:
        result = solve(
            problem,
            gap=gap,
            abs_gap=abs_gap,
            method=method,
            blocks=blocks,
            time_limit=time_limit,
            on_check=on_check,
            directions=directions,
            schedule=schedule,
            search=search or DEFAULT_SEARCH,
            device=device,
        )
    if solution:
        status = "Optimal" if result.gap <= 1e-9 else _HIGHS_STATUS.get(result.status, "Unknown")
        write_atomically(solution, solution_text(problem, status, result.x, result.duals))
    report.write_certificate(result, certificate)
    if trace:
        write_atomically(trace, csv_text([field.name for field in fields(Record)], map(asdict, result.history)))
    if plot:
        plots.save(plots.plot_history(result, title=Path(model).name), plot)
    report.finish(result, as_json, {}, [])
