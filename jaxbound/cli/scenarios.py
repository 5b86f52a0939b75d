"""`jaxbound scenarios`."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import live_line
from jaxbound.runtime.errors import listing, shorten

if TYPE_CHECKING:
    from jaxbound.tasks.scenarios.findings import Findings
    from jaxbound.tasks.scenarios.goals import Goal
    from jaxbound.tasks.scenarios.result import ScenarioBounds

_REFRESH_SECONDS = 0.2
_TABLE_HELP = (
    "TABLE is a CSV file or an .xlsx workbook with a line for each scenario. Its headings are rhs:ROW, row_lower:ROW, "
    "row_upper:ROW, lower:COLUMN, upper:COLUMN or cost:COLUMN, and one more column may hold names. A long table has "
    "the headings scenario, change and value instead. example:markets is a table for example:production."
)


@click.command(epilog=f"{options.MODEL_HELP}\n\n{_TABLE_HELP}")
@options.model
@click.argument("table")
@options.output("--out", required=True, help="Write each scenario's bound, objective and status as CSV.")
@options.gap(default="1e-3", help="Solve until the bounds' estimated mean shortfall is within this, such as 0.1%.")
@click.option("--best", type=int, metavar="K", help="Find the K best scenarios, proved to within the gap.")
@click.option("--threshold", type=float, metavar="V", help="Decide for each scenario whether it beats this value.")
@options.time_limit
@options.output("--plot", help="Draw the distribution of the bounds (.png, .svg or .pdf).")
@options.threads
@options.device
@options.maximize
@options.as_json
def scenarios(
    model: str, table: str, out: Path, plot: Path | None, maximize: bool | None, as_json: bool, **chosen: Any
) -> None:
    """Prove a bound for each of many scenarios of one model."""
    from jaxbound import plots
    from jaxbound.formats.models import read
    from jaxbound.formats.scenarios import read_scenarios
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.scenarios.bounding import bound_changes

    require_files([out, plot], [model, table])
    if plot:
        plots.require_drawable(plot)
    with live_line("reading"):
        problem = read(model, maximize=maximize)
        names, changes = read_scenarios(table, problem)
    with interruptible():
        with _progress_bar() as on_progress:
            result = bound_changes(problem, changes, on_progress=on_progress, **chosen)
        shown_names = names or list(map(str, range(len(result.bounds))))
        best_names = None if result.best is None else [shown_names[k] for k in result.best]

        def draw(path: Path) -> None:
            plots.save(plots.plot_scenarios(result, title=Path(model).name, threshold=chosen["threshold"]), path)

        summary = result.summary() | {"best_names": best_names}
        files = [outputs.text_file(out, lambda: _csv(result, shown_names)), (plot, draw)]
        report = summary if as_json else [*_describe(summary, best_names), ("results", out)]
        outputs.finish(files, report, outputs.EXIT_CODES.get(result.status, 0))


def _csv(result: "ScenarioBounds", names: list[str]) -> str:
    from jaxbound.formats.output import csv_text

    columns: dict[str, Any] = {
        "name": names,
        "bound": result.bounds.tolist(),
        "objective": (None if math.isnan(value) else value for value in result.objectives.tolist()),
        "status": result.statuses,
    }
    if result.beats_threshold is not None:
        columns["beats_threshold"] = result.beats_threshold
    if result.best is not None:
        columns["rank"] = map({k: rank for rank, k in enumerate(result.best, 1)}.get, range(len(names)))
    return csv_text(list(columns), (dict(zip(columns, cells)) for cells in zip(*columns.values())))


def _describe(summary: dict[str, Any], best_names: list[str] | None) -> Iterator[tuple[str, str]]:
    def counts(by_word: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {word}" for word, count in by_word.items() if count)

    yield "status", f"{summary['status']} ({summary['solves']:,} solved, {summary['seconds']:.2f} s)"
    yield "scenarios", f"{summary['scenarios']:,}: {counts(summary['statuses'])}"
    if math.isfinite(summary["estimated_gap"]):
        yield "mean gap", f"{summary['estimated_gap']:.3g} (an estimate; each bound is proved)"
    if best_names is not None:
        note = "" if summary["status"] == "finished" else " (so far, and not proved)"
        yield "best", (listing([shorten(name) for name in best_names]) or "none") + note
    if summary["beats_threshold"]:
        yield "threshold", f"beaten: {counts(summary['beats_threshold'])}"


@contextmanager
def _progress_bar() -> Iterator[Callable[["Findings", "Goal"], None]]:
    """Shows on a terminal how many scenarios have a bound or a verdict, and how many are solved."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task, shown_at = progress.add_task("bounded", total=None), -math.inf

        def update(findings: "Findings", goal: "Goal") -> None:
            nonlocal shown_at
            if time.perf_counter() - shown_at >= _REFRESH_SECONDS:
                shown_at, estimate = time.perf_counter(), goal.estimated_gap(findings)
                text = f"bounded, {findings.solves:,} solved"
                text += f", estimated gap {estimate:.2g}" if math.isfinite(estimate) else ""
                done = int(((findings.bounds > -math.inf) | ~findings.is_open).sum())
                progress.update(task, total=len(findings.bounds), completed=done, description=text)

        yield update
