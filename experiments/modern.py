"""How does `auto` fare at the default gap on today's models, beside HiGHS at the same gap?

The peer is the faster of HiGHS's simplex method and its IPM, which stops at the gap and makes no crossover. The parts:

- `gap` gives the time of `auto` over the peer's.
- `hard` does so where the peer is cut off, and then solves again under a time limit a little above the time taken.
- `bound` gives the distance of `bound` from the optimum on an ill-conditioned model.
- `hipdlp` runs HiGHS's own first-order solver, and gives the true error and the largest violation of its answer.
"""

import math
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import highspy
import numpy as np

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    as_highs,
    geometric_mean,
    heading,
    listed_optimum,
    load,
    path_of,
    present,
    row,
    shortfall,
    timed,
)
from jaxbound import plots
from jaxbound.model.arrays import Floats

PARTS = ("gap", "hard", "bound", "hipdlp")
GAP = 1e-4
LISTED_ERROR = 1e-5  # The listed optima are good to this share.
USUAL = (
    *("ring-year", "scigrid-de", "model-energy", "map10", "opm2-z12-s8", "supportcase10", "dano3_5", "net12"),
    *("mzzv42z", "unitcal_7", "cmflsp50-24-8-8"),
)
HARD = ("genx-policies", "stp3d")
ILL_CONDITIONED = ("irish-electricity",)
# The IPM runs first on these, which only saves the benchmark's time.
IPM_FIRST = ("ring-year", "scigrid-de", "opm2-z12-s8", "supportcase10", "dano3_5", "stp3d")
LONGEST_SECONDS = 600.0
HARD_CUT_OFF = 7.0  # On a hard model, the peer is stopped at this many times the time of `auto`.
HIPDLP_CUT_OFF = 2.0  # `hipdlp` is stopped at this many times the peer's time, and a second more.
LIMIT_FACTOR = 1.3
BOUND_SECONDS = 30.0
PEERS = {
    "simplex": {"solver": "simplex"},
    "ipm": {"solver": "ipx", "ipm_optimality_tolerance": GAP, "run_crossover": "off"},
}
_STATUS = highspy.HighsModelStatus


def highs_seconds(problem: jaxbound.Problem, limit: float, **options: Any) -> tuple[float, Floats]:
    """HiGHS's seconds, or inf if the limit came first, and its point. Without crossover, its status may be unknown."""
    highs = as_highs(problem)
    for name, value in {**options, "time_limit": limit}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            sys.exit(f"HiGHS rejects the option {name}={value!r}")
    seconds = timed(highs.run)[0]
    has_ended = highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kUnknown)
    return seconds if has_ended else math.inf, np.array(highs.getSolution().col_value)


def error(objective: float, optimum: float) -> float:
    return abs(objective - optimum) / max(1.0, abs(optimum))


@cache
def peer(name: str) -> tuple[float, str]:
    return faster_peer(name, *load(name), LONGEST_SECONDS)


def faster_peer(name: str, problem: jaxbound.Problem, optimum: float | None, limit: float) -> tuple[float, str]:
    """The likelier winner runs first, and the other stops once it has lost. An answer known to be wrong loses."""
    best = math.inf, "cut off"
    for method in reversed(PEERS) if name in IPM_FIRST else PEERS:
        seconds, x = highs_seconds(problem, min(limit, best[0]), **PEERS[method])
        if seconds < best[0] and (optimum is None or error(problem.objective(x), optimum) <= 2 * GAP):
            best = seconds, method
    return best


def auto(problem: jaxbound.Problem, optimum: float | None, time_limit: float | None = None) -> tuple[float, str]:
    """The seconds to a proved gap, or inf, and the method that closed it. With no optimum, the proof is replayed."""
    seconds, result = timed(partial(jaxbound.solve, problem, gap=GAP, time_limit=time_limit))
    if optimum is not None:
        shortfall(problem, result.bound, optimum)
    elif math.isfinite(result.bound) and jaxbound.verify(problem, result.certificate).bound != result.bound:
        sys.exit(f"the certificate does not prove the bound {result.bound!r}")
    if result.status != "gap_reached":
        return math.inf, result.status
    if optimum is not None and error(result.objective, optimum) > GAP + LISTED_ERROR:
        sys.exit(f"false objective: {result.objective!r} against the optimum {optimum!r}")
    return seconds, result.method


def at_the_default_gap(names: list[str], plot: str | None = None) -> None:
    heading("To a proved gap of 1e-4", ["model", "HiGHS s", "auto s", "ratio", "within 1.5 times plus 0.3 s"])
    ratios, times = [], {}
    for name in names:
        (ours, method), (theirs, solver) = auto(*load(name)), peer(name)
        ratios.append(ours / theirs)
        times[name] = ours, theirs
        row(name, f"{theirs:.2f} ({solver})", f"{ours:.2f} ({method})", ratios[-1], ours <= 1.5 * theirs + 0.3)
    row("geometric mean", "", "", geometric_mean(ratios), "")
    if plot:
        plots.save(picture(times), plot)


def picture(times: dict[str, tuple[float, float]]) -> Any:
    """Draws our seconds and the peer's on each model, with the peer's longest run on top."""
    from matplotlib.figure import Figure

    names = sorted(times, key=lambda name: times[name][1])
    (ours, theirs), places = zip(*map(times.get, names)), np.arange(len(names))
    axes = Figure(figsize=(7, 3.8), layout="constrained").subplots()
    peer_bars = axes.barh(places + 0.2, theirs, 0.4, color="0.7", label="HiGHS, the faster of simplex and IPM")
    our_bars = axes.barh(places - 0.2, ours, 0.4, color="C0", label="jaxbound, with its proof")
    for bars in (peer_bars, our_bars):
        axes.bar_label(bars, fmt="%.2g", padding=2, fontsize=7)
    axes.set(yticks=places, yticklabels=names, xlabel="seconds to a gap of 1e-4")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    return axes.figure


def on_hard_models(names: list[str]) -> None:
    heading("Hard models", ["model", "auto s", f"s under a limit of {LIMIT_FACTOR} times that", "HiGHS s", "ratio"])
    for name in names:
        # `load` would have HiGHS find an optimum that is not listed, which is what takes so long here.
        problem, optimum = (
            load(name) if name in QUICK else (jaxbound.read(path_of(name)), listed_optimum(path_of(name)))
        )
        ours, method = auto(problem, optimum)
        limited = auto(problem, optimum, min(LIMIT_FACTOR * ours, LONGEST_SECONDS))[0]
        cut_off = min(HARD_CUT_OFF * ours, LONGEST_SECONDS)
        theirs, solver = faster_peer(name, problem, optimum, cut_off)
        ratio = ours / theirs if theirs < math.inf else f"under {ours / cut_off:.3g}"
        row(name, f"{ours:.2f} ({method})", limited, f"{min(theirs, cut_off):.2f} ({solver})", ratio)


def bounds(names: list[str]) -> None:
    heading(f"`bound` with a limit of {BOUND_SECONDS:g} s", ["model", "seconds", "distance from the optimum"])
    for name in names:
        problem, optimum = load(name)
        seconds, result = timed(partial(jaxbound.bound, problem, time_limit=BOUND_SECONDS))
        row(name, seconds, shortfall(problem, result.bound, optimum))


def hipdlp(names: list[str]) -> None:
    heading("HiGHS's `hipdlp` at 1e-4", ["model", "seconds", "over the peer's", "error", "violation"])
    for name in names:
        (problem, optimum), theirs = load(name), peer(name)[0]
        limit = min(HIPDLP_CUT_OFF * theirs + 1, LONGEST_SECONDS)
        seconds, x = highs_seconds(problem, limit, solver="hipdlp", kkt_tolerance=GAP)
        if seconds < math.inf:
            row(name, seconds, seconds / theirs, error(problem.objective(x), optimum), problem.violation(x))
        else:
            row(name, f"over {limit:.3g}", f"over {limit / theirs:.3g}", "", "")


def main() -> None:
    chosen = arguments(
        __doc__,
        parts={"nargs": "+", "choices": PARTS, "default": PARTS},
        plot={"help": "draw the times of the part `gap` in this file"},
    )
    parts: dict[str, tuple[Callable[[list[str]], None], tuple[str, ...]]] = {
        "gap": (partial(at_the_default_gap, plot=chosen.plot), USUAL),
        "hard": (on_hard_models, HARD),
        "bound": (bounds, ILL_CONDITIONED),
        "hipdlp": (hipdlp, USUAL),
    }
    for part, usual in (parts[name] for name in chosen.parts):
        part(list(QUICK) if chosen.quick else chosen.models or present(usual))


if __name__ == "__main__":
    main()
