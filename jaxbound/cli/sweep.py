"""`jaxbound sweep`."""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options
from jaxbound.cli.terminal import complain, live_line, show


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@options.output(
    "--out",
    required=True,
    metavar="DIR",
    help="Write results.csv in this folder. Repeat the command to resume, and to retry failed runs.",
)
@options.gap(help="Stop each run at this proved relative gap, such as 0.01 or 1%.")
@click.option(
    "--method",
    multiple=True,
    metavar="M",
    help="Run this method of 'jaxbound solve' (default: auto). Repeat the flag to compare several.",
)
@click.option(
    "--directions",
    multiple=True,
    metavar="NAMES",
    help="Use these direction strategies, with commas between. Repeat the flag to compare several sets.",
)
@click.option(
    "--time-limit", type=float, metavar="S", help="Stop each run after this many seconds, not counting reading."
)
@click.option("--optima", metavar="FILE", help="Compare the results with a CSV file of model names and known optima.")
@click.option(
    "--workers",
    type=int,
    metavar="N",
    help="Make this many runs at a time on a local Dask cluster. They share the cores.",
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the existing Dask cluster whose scheduler has this address."
)
@options.output("--plot", help="Draw performance profiles and the gap closed (.png, .svg or .pdf).")
@options.device
@options.maximize
@options.as_json
def sweep(
    paths: tuple[str, ...],
    out: Path,
    method: tuple[str, ...],
    directions: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Run many models, crossed with methods and direction strategies.

    Each PATH is a model file, or a folder of them.
    """
    from jaxbound import plots
    from jaxbound.formats.output import strict_json
    from jaxbound.runtime.files import require_writable
    from jaxbound.tasks.sweep.sweep import sweep

    if plot:
        plots.require_drawable(plot)
        if plot.parent != out:
            require_writable(plot)
    with live_line("starting") as update:

        def on_row(row: dict[str, Any], done: int, total: int) -> None:
            text = f"{done}/{total} {row['model']} {row['method']} {row['directions']}: {row['status']}"
            update(text)
            if row["status"] == "error":
                complain(f"{text}: {row['message']}")
            elif not sys.stderr.isatty():
                complain(text)

        rows = sweep(
            paths, out, methods=method or ["auto"], directions=directions or ["default"], on_row=on_row, **chosen
        )
    if plot:
        plots.save(plots.plot_sweep(rows), plot)
    statuses = Counter(row["status"] for row in rows)
    wrong = [row["model"] for row in rows if row["agrees"] is False]
    if as_json:
        print(
            strict_json(
                {"results": str(out / "results.csv"), "runs": len(rows), "statuses": statuses, "disagree": wrong}
            )
        )
    else:
        show([("results", out / "results.csv"), *statuses.most_common(), *(("disagrees", name) for name in wrong)])
    sys.exit(1 if statuses["error"] or wrong else 0)
