"""`jaxbound scenarios`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import Bar, live_line, progress_bar
from jaxbound.runtime.errors import listing, shorten

if TYPE_CHECKING:
    from jaxbound.model.arrays import Floats
    from jaxbound.model.problem import Problem
    from jaxbound.tasks.scenarios.findings import Findings
    from jaxbound.tasks.scenarios.goals import Goal
    from jaxbound.tasks.scenarios.result import ScenarioBounds
    from jaxbound.tasks.scenarios.shown import Shown

_HEADINGS = ("name", "bound", "objective", "status")
_TABLE_HELP = (
    "TABLE is a CSV file or an .xlsx workbook with a line for each scenario. Its headings are rhs:ROW, row_lower:ROW, "
    "row_upper:ROW, lower:COLUMN, upper:COLUMN or cost:COLUMN, and one more column may hold names. A long table has "
    "the headings scenario, change and value instead. example:markets is a table for example:production."
)


@click.command(epilog=f"{options.MODEL_HELP}\n\n{_TABLE_HELP}")
@options.model
@click.argument("table")
@options.output("--out", required=True, help="Write each scenario's bound, objective and status as CSV.")
@click.option("--solve", is_flag=True, help="Solve every scenario, each to within the gap of its proved bound.")
@click.option("--show", multiple=True, metavar="NAME", help="With --solve, add this column's value or this row's dual.")
@options.gap(
    default="1e-3",
    show_default=False,
    help="Solve until the bounds' estimated mean shortfall is within this, such as 0.1%. The default is 1e-3. "
    "With --solve it is each scenario's own gap, and the default is 1e-6.",
)
@click.option("--best", type=int, metavar="K", help="Find the K best scenarios, proved to within the gap.")
@click.option("--threshold", type=float, metavar="V", help="Decide for each scenario whether it beats this value.")
@options.time_limit
@options.output("--plot", help="Draw the distribution of the bounds (.png, .svg or .pdf).")
@options.threads
@options.device
@options.maximize
@options.as_json
def scenarios(
    model: str,
    table: str,
    out: Path,
    solve: bool,
    show: tuple[str, ...],
    plot: Path | None,
    maximize: bool | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Prove a bound for each of many scenarios of one model, or solve them all."""
    from jaxbound import plots
    from jaxbound.formats.models import read
    from jaxbound.formats.scenarios import read_scenarios
    from jaxbound.runtime.deadline import interruptible
    from jaxbound.tasks.scenarios.shown import find_shown

    if show and not solve:
        raise click.UsageError("--show needs --solve, because a bound comes with no point")
    for goal in ("best", "threshold") if solve else ():
        if chosen.pop(goal) is not None:
            raise click.UsageError(f"--{goal} chooses which scenarios to solve, so it cannot go with --solve")
    if click.get_current_context().get_parameter_source("gap") is ParameterSource.DEFAULT and solve:
        del chosen["gap"]
    require_files([out, plot], [model, table])
    if plot:
        plots.require_drawable(plot)
    with live_line("reading"):
        problem = read(model, maximize=maximize)
        shown = find_shown(problem, show, _HEADINGS)
        names, changes = read_scenarios(table, problem)
    with interruptible():
        with progress_bar() as bar:
            result = (_solve if solve else _bound)(problem, changes, chosen, bar)
        shown_names = names or list(map(str, range(len(result.bounds))))
        best_names = None if result.best is None else [shown_names[k] for k in result.best]

        def draw(path: Path) -> None:
            plots.save(plots.plot_scenarios(result, title=Path(model).name, threshold=chosen.get("threshold")), path)

        summary = result.summary() | {"best_names": best_names}
        files = [outputs.text_file(out, lambda: _csv(result, shown_names, shown)), (plot, draw)]
        report = summary if as_json else [*_describe(summary, best_names, solve), ("results", out)]
        outputs.finish(files, report, outputs.EXIT_CODES.get(result.status, 0))


def _bound(problem: "Problem", changes: dict[str, Any], chosen: dict[str, Any], bar: Bar) -> "ScenarioBounds":
    from jaxbound.tasks.scenarios.bounding import bound_changes

    def state(findings: "Findings", goal: "Goal") -> tuple[int, int, str]:
        estimate, text = goal.estimated_gap(findings), f"bounded, {findings.solves:,} solved"
        text += f", estimated gap {estimate:.2g}" if math.isfinite(estimate) else ""
        return int(((findings.bounds > -math.inf) | ~findings.is_open).sum()), len(findings.bounds), text

    return bound_changes(problem, changes, on_progress=lambda *so_far: bar(lambda: state(*so_far)), **chosen)


def _solve(problem: "Problem", changes: dict[str, Any], chosen: dict[str, Any], bar: Bar) -> "ScenarioBounds":
    from jaxbound.tasks.scenarios.solving import solve_table
    from jaxbound.tasks.scenarios.table import ScenarioTable

    def report(findings: "Findings") -> None:
        bar(lambda: (int((~findings.is_open).sum()), len(findings.is_open), "solved"))

    return solve_table(ScenarioTable(problem, changes), on_progress=report, **chosen)


def _csv(result: "ScenarioBounds", names: list[str], shown: list["Shown"]) -> str:
    from jaxbound.formats.output import csv_text
    from jaxbound.tasks.scenarios.shown import shown_values

    def cells_of(values: "Floats") -> list[float | None]:
        return [None if math.isnan(value) else value for value in values.tolist()]

    usual = names, result.bounds.tolist(), cells_of(result.objectives), result.statuses
    columns: dict[str, Any] = dict(zip(_HEADINGS, usual))
    with progress_bar() as bar:
        values = shown_values(result, shown, lambda done: bar(lambda: (done, len(names), "looked up for --show")))
    columns |= {heading: cells_of(own) for heading, own in values.items()}
    if result.beats_threshold is not None:
        columns["beats_threshold"] = result.beats_threshold
    if result.best is not None:
        columns["rank"] = map({k: rank for rank, k in enumerate(result.best, 1)}.get, range(len(names)))
    return csv_text(list(columns), (dict(zip(columns, cells)) for cells in zip(*columns.values())))


def _describe(summary: dict[str, Any], best_names: list[str] | None, solve: bool) -> Iterator[tuple[str, str]]:
    def counts(by_word: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {word}" for word, count in by_word.items() if count)

    yield "status", f"{summary['status']} ({summary['solves']:,} solved, {summary['seconds']:.2f} s)"
    yield "scenarios", f"{summary['scenarios']:,}: {counts(summary['statuses'])}"
    if math.isfinite(summary["estimated_gap"]):
        yield "mean gap", f"{summary['estimated_gap']:.3g} ({'' if solve else 'an estimate; '}each bound is proved)"
    if best_names is not None:
        note = "" if summary["status"] == "finished" else " (so far, and not proved)"
        yield "best", (listing([shorten(name) for name in best_names]) or "none") + note
    if summary["beats_threshold"]:
        yield "threshold", f"beaten: {counts(summary['beats_threshold'])}"
