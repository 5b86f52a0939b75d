"""`jaxbound ranges`."""

import decimal
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import live_line, progress_bar
from jaxbound.runtime.errors import counted, shorten

_FIELDS = ("name", "kind", "lower", "upper", "reached_lower", "reached_upper", "at_optimum")
_DIGITS = 10  # With this many digits, rounding outwards loses much less than the gap.
_LINES_BESIDE_A_FILE = 20  # Where a file has all ranges, the table shows only this many.
_NAMES_HELP = "Each NAME is a column or a row. Without any, all columns are taken."
_MEANINGS = {
    "finished": "each side is proved, and is reached by a point or is unbounded",
    "infeasible": "it is proved that there is no such point",
    "unbounded": "the objective is proved to have no optimum, so these are only the implied ranges",
}
_UNFINISHED = "the ranges are proved, but some may be wider than they need be"


@click.command(epilog=f"{options.MODEL_HELP}\n\n{_NAMES_HELP}")
@options.model
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--within", metavar="G", help="Keep to the points within this share of the optimum, such as 5% or 0.")
@click.option("--cutoff", type=float, metavar="V", help="Keep to the points whose objective is at least this good.")
@options.output("--out", help="Write the ranges with all their digits as CSV.")
@options.output("--plot", help="Draw the ranges as bars, with the optimum marked (.png, .svg or .pdf).")
@options.time_limit
@options.threads
@options.device
@options.maximize
@options.as_json
def ranges(
    model: str,
    names: tuple[str, ...],
    out: Path | None,
    plot: Path | None,
    maximize: bool | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Prove the least and the greatest value of columns and rows."""
    from jaxbound import plots
    from jaxbound.formats.models import read
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.ranges.listed import columns_and_rows
    from jaxbound.tasks.ranges.ranging import find_ranges

    require_files([out, plot], [model])
    if plot:
        plots.require_drawable(plot)
    with live_line("reading"):
        problem = read(model, maximize=maximize)
    columns, rows = columns_and_rows(problem, names) if names else (None, None)
    with interruptible():
        with progress_bar() as bar:

            def on_progress(done: int, total: int) -> None:
                bar(lambda: (done, total, "sides"))

            result = find_ranges(problem, columns, rows, on_progress=on_progress, **chosen)

        def draw(path: Path) -> None:
            plots.save(plots.plot_ranges(result, title=Path(model).name), path)

        summary = result.summary()
        files = [outputs.text_file(out, lambda: _csv(summary["ranges"])), (plot, draw)]
        outputs.finish(files, summary if as_json else _describe(summary, out), outputs.EXIT_CODES.get(result.status, 0))


def _csv(lines: list[dict[str, Any]]) -> str:
    from jaxbound.formats.output import csv_text

    def cell(value: Any) -> Any:
        return None if isinstance(value, float) and math.isnan(value) else value

    return csv_text(_FIELDS, ({field: cell(value) for field, value in line.items()} for line in lines))


def _describe(summary: dict[str, Any], out: Path | None) -> Iterator[tuple[str, object]]:
    status, lines = summary["status"], summary["ranges"]
    if status != "infeasible":
        yield from _table(lines[: _LINES_BESIDE_A_FILE if out else None], len(lines))
    work = f"{counted(summary['solves'], 'side')} solved, {summary['seconds']:.2f} s"
    yield "status", f"{status}: {_MEANINGS.get(status, _UNFINISHED)} ({work})"
    for name in ("objective", "cutoff"):
        if summary[name] is not None:
            yield name, repr(summary[name])
    kinds = [] if status == "infeasible" else [line["kind"] for line in lines]
    if "column" in kinds:
        yield "fixed", f"{summary['fixed_columns']:,} of {counted(kinds.count('column'), 'column')}"
    if "row" in kinds:
        yield "never bind", f"{summary['rows_never_binding']:,} of {counted(kinds.count('row'), 'row')}"
    if out:
        yield "results", out


def _table(lines: list[dict[str, Any]], total: int) -> Iterator[tuple[str, str]]:
    """Yields a heading and a line for each range, whose bounds are rounded outwards so that they still hold."""
    cells = [("", "name", "lower", "upper", "at optimum")]
    for line in lines:
        bounds = _rounded(line["lower"], decimal.ROUND_FLOOR), _rounded(line["upper"], decimal.ROUND_CEILING)
        at_optimum = "" if math.isnan(line["at_optimum"]) else f"{line['at_optimum']:.{_DIGITS}g}"
        cells.append((line["kind"], shorten(line["name"]), *bounds, at_optimum))
    width = max(len(name) for _, name, *_ in cells)
    for kind, name, *numbers in cells:
        yield kind, (name.ljust(width) + "".join(f"{number:>18}" for number in numbers)).rstrip()
    if len(lines) < total:
        yield "", f"and {total - len(lines):,} more"


def _rounded(value: float, rounding: str) -> str:
    return f"{float(decimal.Context(_DIGITS, rounding).create_decimal(value)):.{_DIGITS}g}"
