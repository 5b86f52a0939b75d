"""`jaxbound sweep`."""

import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.terminal import complain, live_line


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
    metavar="[LABEL=]NAMES",
    help="Use these direction strategies, with commas between. Repeat the flag to compare several sets.",
)
@click.option(
    "--schedule",
    default="adaptive",
    metavar="NAME",
    help="When to evaluate the bound: adaptive[:SHARE], slowing or every:K. Use every:K to compare directions.",
)
@click.option("--rounds", type=int, metavar="N", help="Let each bound evaluation search this many times (default: 3).")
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
@options.output("--plot", help="Draw profiles of time and iterations, and the gap closed (.png, .svg or .pdf).")
@options.device
@options.maximize
@options.as_json
def sweep(
    paths: tuple[str, ...],
    out: Path,
    method: tuple[str, ...],
    directions: tuple[str, ...],
    rounds: int | None,
    plot: Path | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Run many models, crossed with methods and direction strategies.

    Each PATH is a model file, or a folder of them.
    """
    from jaxbound import plots
    from jaxbound.runtime.files import require_writable
    from jaxbound.tasks.sweep.store import read_results
    from jaxbound.tasks.sweep.sweep import sweep

    if plot:
        plots.require_drawable(plot)
        if plot.parent != out:
            require_writable(plot)
    chosen |= {"methods": method or ["auto"], "directions": _labelled(directions or ("default",))}
    chosen |= {} if rounds is None else {"rounds": rounds}
    results = out / "results.csv"
    try:
        with live_line("starting") as update:
            rows = sweep(paths, out, on_row=partial(_show_progress, update), **chosen)
        code = int(any(row["status"] == "error" or row["agrees"] is False for row in rows))
    except KeyboardInterrupt:
        complain("interrupted: the finished runs are kept, so repeat the command to go on")
        rows, code = read_results(results) if results.exists() else [], outputs.EXIT_CODES["interrupted"]
    statuses = Counter(row["status"] for row in rows)
    wrong = [row["model"] for row in rows if row["agrees"] is False]
    fields = {"results": str(results), "runs": len(rows), "statuses": statuses, "disagree": wrong}
    lines = [("results", results), *statuses.most_common(), *(("disagrees", name) for name in wrong)]
    drawing = plot if rows else None, lambda path: plots.save(plots.plot_sweep(rows), path)
    outputs.finish([drawing], fields if as_json else lines, code)


def _labelled(directions: tuple[str, ...]) -> dict[str, str]:
    batches: dict[str, str] = {}
    for text in directions:
        label, _, names = text.rpartition("=")
        if batches.setdefault(label or names, names) != names:
            raise click.BadParameter(f"two sets have the label {label or names}", param_hint="--directions")
    return batches


def _show_progress(update: Callable[[str], None], row: dict[str, Any], done: int, total: int) -> None:
    text = f"{done}/{total} {row['model']} {row['method']} {row['directions']}: {row['status']}"
    update(text)
    if row["status"] == "error":
        complain(f"{text}: {row['message']}")
    elif not sys.stderr.isatty():
        complain(text)
