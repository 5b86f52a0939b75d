"""How does the gap fall with time, beside HiGHS and PDLP? And what do a first-order solver's rough duals prove?"""

import math
from functools import partial
from typing import Any

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    as_highs,
    faster_highs,
    geometric_mean,
    heading,
    load,
    present,
    row,
    shortfall,
    timed,
)
from experiments.support.pdlp import pdlp_seconds
from jaxbound import plots

OVER_TIME = ("qap12", "model10", "sienna-rts-gmlc-dc-24h-day29")
ROUGH = ("25fv47", "80bau3b", "bnl2", "d2q06c", "dfl001", "maros-r7", "pilot87", "cre-b", "pds-10", "model10")
GAPS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6)
PDLP_PATIENCE = 2  # PDLP is stopped at this many times HiGHS's time.
HIGHS_PDLP = {"solver": "pdlp", "kkt_tolerance": 1e-4, "presolve": "off", "pdlp_iteration_limit": 20_000}

Curves = dict[str, tuple[float, list[float], list[float]]]


def over_time(names: list[str]) -> Curves:
    heading("Seconds to each gap", ["model", "HiGHS's optimum", "solver", *(f"{gap:g}" for gap in GAPS)])
    curves = {}
    for name in names:
        problem, optimum = load(name)
        theirs, ours = faster_highs(problem)[0], []
        for gap in GAPS:
            seconds, result = timed(partial(jaxbound.solve, problem, gap=gap))
            shortfall(problem, result.bound, optimum)
            ours.append(seconds if result.status == "gap_reached" else math.inf)
        curves[name] = theirs, ours, pdlp_seconds(problem, GAPS, PDLP_PATIENCE * theirs)
        row(name, theirs, "auto, proved", *ours)
        row("", "", "PDLP, not proved", *curves[name][2])
    return curves


def picture(curves: Curves) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.4 * len(curves), 3.4), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (name, (highs, ours, pdlp)) in zip(panels, curves.items()):
        axes.plot(ours, GAPS, "C0o-", label="jaxbound, proved")
        axes.plot(pdlp, GAPS, "C1s:", label="PDLP with polishing, not proved")
        axes.axvline(highs, color="k", linestyle="--", label="HiGHS's optimum")
        axes.set(title=name, xlabel="seconds", yscale="log", xlim=(0, 1.05 * PDLP_PATIENCE * highs))
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="relative gap")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def rough(names: list[str]) -> None:
    heading("`prove` from the duals of HiGHS's PDLP", ["model", "PDLP s", "distance", "prove / PDLP"])
    distances, ratios = [], []
    for name in names:
        problem, optimum = load(name)
        highs = as_highs(problem)
        for option, value in HIGHS_PDLP.items():
            highs.setOptionValue(option, value)
        theirs = timed(highs.run)[0]
        ours, bound = timed(partial(jaxbound.prove, problem, highs.getSolution().row_dual))
        distances.append(shortfall(problem, bound.value, optimum))
        ratios.append(ours / theirs)
        row(name, theirs, distances[-1], ratios[-1])
    row("within 5%; geometric mean", "", sum(each <= 0.05 for each in distances), geometric_mean(ratios))


def main() -> None:
    chosen = arguments(__doc__, plot={"help": "draw the gaps against time in this file"})
    curves = over_time(list(QUICK)[:1] if chosen.quick else chosen.models or present(OVER_TIME))
    if chosen.plot:
        plots.save(picture(curves), chosen.plot)
    rough(list(QUICK) if chosen.quick else chosen.models or present(ROUGH))


if __name__ == "__main__":
    main()
