"""Pictures of a solve, of one line, of a sweep, of scenarios and of ranges."""

import io
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxbound.engine.result import Result
from jaxbound.model.problem import Problem, as_duals
from jaxbound.runtime.errors import InputError, import_extra, shorten
from jaxbound.runtime.files import FilePath, write_atomically

if TYPE_CHECKING:
    from jaxbound.tasks.ranges.result import Ranges
    from jaxbound.tasks.scenarios.result import ScenarioBounds

__all__ = ["plot_history", "plot_line", "plot_ranges", "plot_scenarios", "plot_sweep"]

_FORMATS = (".png", ".svg", ".pdf")
_BINS = 50
_MOST_BARS = 60  # More names than this would not fit on a page.
_LEGEND_ROOM = 0.3  # This share of the highest bar stays free above it, so that the legend hides no bar.


def plot_history(result: Result, *, title: str = "", optimum: float | None = None) -> Any:
    """Draws the objective and the simple and modified bounds over time, and beside them their distance to the end.

    Args:
        result: The result of a solve.
        title: The title of the figure.
        optimum: The value that distances are measured to. By default it is the final objective or bound.

    Returns:
        A matplotlib figure.
    """
    figure, (values, distances) = _figure(2, title)
    seconds = [record.seconds for record in result.history]
    end = next(each for each in (optimum, result.objective, result.bound) if each is not None)
    if optimum is not None:
        values.axhline(optimum, color="k", linewidth=0.8, label="optimum")
    shown = []
    for field, name, style in (
        ("objective", "objective", "k.-"),
        ("simple", "simple bound", "C1.:"),
        ("modified", "modified bound", "C0.-"),
    ):
        series = np.array([getattr(record, field) for record in result.history], dtype=float)
        if field == "modified":  # A bound evaluation with no search would show as a plunge to its simple bound.
            series[[not record.gain and record.modified != record.bound for record in result.history]] = np.nan
        series[np.isinf(series)] = np.nan
        known = ~np.isnan(series)
        if not known.any() and optimum is not None:
            continue
        values.plot(np.compress(known, seconds), series[known], style, label=name)
        share = np.abs(series - end) / (abs(end) or 1.0) if math.isfinite(end) else series * np.nan
        distances.plot(np.compress(known, seconds), np.where(share > 1e-9, share, np.nan)[known], style)
        shown += series[np.isfinite(series)].tolist()
    if shown and math.isfinite(end):  # The first bounds can be so far off that they would flatten all the rest.
        reach = 3 * float(np.median(np.abs(np.array(shown) - end))) or abs(end) * 0.01 or 1.0
        values.set_ylim(max(min(shown), end - reach) - reach / 20, min(max(shown), end + reach) + reach / 20)
        if np.any(np.abs(np.array(shown) - end) > 1e-9 * (abs(end) or 1.0)):
            distances.set_yscale("log")
    values.set(xlabel="seconds", ylabel="value")
    distances.set(xlabel="seconds", ylabel="relative distance to the final value")
    values.ticklabel_format(axis="y", useOffset=False)
    values.legend()
    return figure


def plot_line(problem: Problem, origin: ArrayLike, direction: ArrayLike, *, tighten: bool = True) -> Any:
    """Draws the dual bound v(RD(theta)) along a line with its breakpoints, around theta = 0 and the best theta.

    Args:
        problem: The model.
        origin: The duals at theta = 0.
        direction: The change of the duals for each unit of theta.
        tighten: Whether to use the column bounds that the rows imply.

    Returns:
        A matplotlib figure.
    """
    from jaxbound.tasks.evaluator import Evaluator

    start, way = as_duals(problem, origin, "origin"), as_duals(problem, direction, "direction")
    evaluator = Evaluator(problem, tighten=tighten)
    best = evaluator.lines(start, way)
    theta = float(best.thetas[0]) if np.isfinite(best.thetas[0]) else 0.0
    low, high = min(0.0, theta) - (abs(theta) or 1.0) / 2, max(0.0, theta) + (abs(theta) or 1.0) / 2
    has_breakpoint = np.append(problem.lower < problem.upper, problem.row_lower < problem.row_upper)
    with np.errstate(all="ignore"):
        breakpoints = np.append(problem.cost - problem.matrix.T @ start, start) / np.append(
            problem.matrix.T @ way, -way
        )
    breakpoints = np.unique(breakpoints[has_breakpoint & (low <= breakpoints) & (breakpoints <= high)])
    marked = breakpoints[:: max(1, len(breakpoints) // 200)]
    thetas = np.union1d(np.linspace(low, high, 101), [*marked, theta, 0.0])
    values = evaluator.simple(start + thetas[:, None] * way)
    values[np.isinf(values)] = np.nan

    figure, (axes,) = _figure(1, "")
    axes.plot(thetas, values, "C0-")
    note = f" ({len(marked)} of {len(breakpoints):,})" if len(marked) < len(breakpoints) else ""
    axes.plot(marked, values[np.isin(thetas, marked)], "C0|", label="breakpoints" + note)
    axes.plot([0.0], values[thetas == 0], "C1o", label="simple bound")
    axes.plot([theta], best.values, "C3*", markersize=12, label="modified bound")
    axes.set(xlabel="theta", ylabel="v(RD(theta))", xlim=(low, high))
    axes.legend()
    return figure


def plot_sweep(rows: Iterable[Mapping[str, Any]]) -> Any:
    """Draws profiles of the time and the iterations to a proved gap, and the share of the gap that searches close.

    Args:
        rows: The rows that `sweep` returns, or those of its results.csv.

    Returns:
        A matplotlib figure.
    """
    runs: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
    for row in rows:
        runs[f"{_literal(row['method'])}, {_literal(row['directions'])}"].append(row)
    figure, (times, shares, iterations) = _figure(3, "")
    times.legend(_draw_profiles(times, runs, "seconds", ["model"]), list(runs), fontsize="small")
    times.set(xlabel="time, as a multiple of the fastest")
    _draw_profiles(iterations, runs, "iterations", ["model", "method"])  # Each method has iterations of its own kind.
    iterations.set(xlabel="iterations, as a multiple of the method's fewest")
    for place, own in enumerate(runs.values()):
        if closed := [float(row["gap_closed"]) for row in own if row["gap_closed"] not in (None, "")]:
            shares.barh(place, np.median(closed), color=f"C{place}", alpha=0.7)
            shares.plot(closed, [place] * len(closed), "k.", alpha=0.5, clip_on=False)
            shares.text(0.98, place - 0.2, f"{len(closed)} of {len(own)} models", ha="right", fontsize="small")
    shares.set_yticks(range(len(runs)), list(runs))
    shares.set(xlabel="share of the simple bound's gap closed\n(each model, and the median)", xlim=(0, 1))
    shares.set_ylim(max(len(runs), 1) - 0.5, -0.5)
    return figure


def _draw_profiles(axes: Any, runs: dict[str, list[Mapping[str, Any]]], field: str, alike: list[str]) -> list[Any]:
    """Draws performance profiles of a field. A run is compared with those that agree with it in the fields `alike`."""
    models, case = {row["model"] for own in runs.values() for row in own}, itemgetter(*alike)
    costs = [
        {case(row): max(float(row.get(field) or 0), 1e-3) for row in own if row["status"] == "gap_reached"}
        for own in runs.values()
    ]
    ratios = [[cost / min(other.get(key, math.inf) for other in costs) for key, cost in own.items()] for own in costs]
    widest, curves = max(1.1, *itertools.chain([1.0], *ratios)) ** 1.05, []
    for own, style in zip(ratios, itertools.cycle(["-", "--", "-.", ":"])):  # Curves often lie on one another.
        steps = [1.0, *sorted(own), widest]
        curves += axes.step(steps, np.searchsorted(sorted(own), steps, "right") / len(models), style, where="post")
    axes.set(ylabel="share of models with a proved gap", ylim=(0, 1.02))
    if widest > 2:
        axes.set_xscale("log", base=2)
    else:
        axes.locator_params(axis="x", nbins=5)
    return curves


def plot_scenarios(result: "ScenarioBounds", *, title: str = "", threshold: float | None = None) -> Any:
    """Draws the distribution of the scenarios' bounds, and marks the solved scenarios if they are only some.

    Args:
        result: The result of `bound_scenarios` or `solve_scenarios`.
        title: The title of the figure.
        threshold: A value to draw as a vertical line.

    Returns:
        A matplotlib figure.
    """
    figure, (axes,) = _figure(1, title)
    bounds, solved = (values[np.isfinite(values)] for values in (result.bounds, result.objectives))
    low, high = (bounds.min(), bounds.max()) if len(bounds) else (0.0, 0.0)
    margin = 1e-6 * max(abs(low), abs(high)) or 0.5  # Bins need a width even where all bounds are equal.
    hidden = Counter(itertools.compress(result.statuses, ~np.isfinite(result.bounds)))
    is_all_solved = 0 < len(bounds) == len(solved)
    label = f"{len(bounds):,} {'solved' if is_all_solved else 'bounds'}"
    label += "".join(f"\nnot drawn: {count:,} {status}" for status, count in hidden.items())
    axes.hist(bounds, _BINS, range=(low - margin, high + margin), alpha=0.6, label=label)
    marks = {"markersize": 14, "clip_on": False, "rasterized": True}  # As vectors, many would make a file large.
    if not is_all_solved:
        axes.plot(np.sort(solved), np.zeros(len(solved)), "C1|", label=f"{len(solved):,} solved", **marks)
    if result.best:
        axes.plot(result.objectives[result.best], np.zeros(len(result.best)), "C3*", clip_on=False, label="best")
    if threshold is not None:
        axes.axvline(threshold, color="k", linewidth=0.8, label="threshold")
    axes.set(xlabel=f"proved {'upper' if result.sense == 'max' else 'lower'} bound", ylabel="scenarios")
    axes.locator_params(axis="x", nbins=6)
    axes.locator_params(axis="y", integer=True)
    axes.margins(y=_LEGEND_ROOM)
    axes.legend(fontsize="small")
    return figure


def plot_ranges(result: "Ranges", *, title: str = "") -> Any:
    """Draws each range as a bar, with a mark at the optimum. Of more than 60 ranges, it draws the widest.

    Args:
        result: The result of `ranges`.
        title: The title of the figure.

    Returns:
        A matplotlib figure.
    """
    filled = np.flatnonzero(result.lower <= result.upper)
    widths = result.upper[filled] / 2 - result.lower[filled] / 2
    shown = np.sort(filled[np.argsort(-widths, kind="stable")[:_MOST_BARS]])
    figure, (axes,) = _figure(1, title)
    figure.set_size_inches(7.5, 1.8 + 0.2 * max(len(shown), 3))
    places, lower, upper = np.arange(len(shown)), result.lower[shown], result.upper[shown]
    known = np.concatenate([lower, upper, result.at_optimum[shown]])
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    margin = (known.max() / 16 - known.min() / 16) or max(abs(known.max()) / 16, 1.0)
    edges = known.min() - margin, known.max() + margin
    left, right = np.clip(lower, *edges), np.clip(upper, *edges)
    # The outline keeps a range of one value visible.
    axes.barh(places, right - left, 0.6, left, color="C0", edgecolor="C0", alpha=0.6, label="proved range")
    for bounds, edge, marker in zip((lower, upper), edges, "<>"):
        if len(endless := places[np.isinf(bounds)]):
            axes.plot(np.full(len(endless), edge), endless, f"C0{marker}", clip_on=False, label="no limit")
    if result.objective is not None:
        axes.plot(result.at_optimum[shown], places, "kD", markersize=3.5, label="optimum")
    axes.set_yticks(places, [_literal(result.names[k]) for k in shown], fontsize="small")
    notes = ["value" if result.cutoff is None else f"value within the cutoff {result.cutoff:.7g}"]
    notes += [f"the {len(shown)} widest of {len(filled):,}"] * (len(shown) < len(filled))
    notes += [result.status] * (result.status != "finished")
    axes.set(xlabel="; ".join(notes), xlim=edges, ylim=(max(len(shown), 1) - 0.5, -0.5))
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    return figure


def require_drawable(path: FilePath) -> None:
    """Fails before a long run if no plot could be saved as `path` after it.

    Raises:
        InputError: If the name has no known ending.
        MissingExtra: If matplotlib is not installed.
    """
    import_extra("matplotlib", "plot", "a plot")
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in {', '.join(_FORMATS)}")


def save(figure: Any, path: FilePath) -> None:
    """Writes a matplotlib `figure` atomically, in the format that the ending of `path` names."""
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=110)
    write_atomically(path, content.getvalue())


def _figure(panels: int, title: str) -> tuple[Any, Any]:
    import_extra("matplotlib", "plot", "a plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1 + 4.5 * panels, 3.8), layout="constrained")
    if title:
        figure.suptitle(_literal(title))
    axes = figure.subplots(1, panels, squeeze=False)[0]
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def _literal(name: str) -> str:
    """Escapes a user's name, which matplotlib must not take for mathematics."""
    return shorten(name).replace("$", r"\$")
