"""Does every model of a collection reach its gap, with a certificate that `verify` accepts?"""

import csv
import json
from collections.abc import Iterator
from functools import partial

import jaxbound
from experiments.support.common import (
    QUICK,
    SLOW_FOR_SIMPLEX,
    arguments,
    collection,
    data,
    heading,
    load,
    present,
    row,
    shortfall,
    timed,
)

BRIEF_NONZEROS = 30_000
SETS = {  # Each set is a folder, a method and a gap.
    "netlib": ("netlib", "auto", 1e-9),
    "netlib-simplex": ("netlib", "simplex", 1e-4),
    "kennington": ("kennington", "auto", 1e-6),
    "energy": ("energy", "auto", 1e-6),
    "blocks": ("blocks", "dantzig-wolfe", 1e-7),
}


def cases(name: str, only: list[str] | None) -> Iterator[tuple]:
    """Yields the name, the problem, the optimum and the block file of each model of a set."""
    if name == "blocks":
        with open(data() / "blocks" / "optima.csv", encoding="utf-8") as stream:
            for entry in csv.DictReader(stream):
                model, blocks = (data() / "blocks" / entry[key] for key in ("model", "decomposition"))
                yield blocks.name, jaxbound.read(model), float(entry["optimum"]), blocks
        return
    left_out = SLOW_FOR_SIMPLEX if name == "netlib-simplex" else ()
    for model in QUICK if name == "quick" else only or present(collection(SETS[name][0])):
        if model not in left_out:
            yield model, *load(model), None


def main() -> None:
    brief = {"action": "store_true", "help": f"only the models of up to {BRIEF_NONZEROS} nonzeros"}
    chosen = arguments(__doc__, sets={"nargs": "+", "choices": SETS, "default": SETS}, brief=brief)
    heading(
        "solve, then verify",
        ["set", "method", "gap", "models", "verified", "farthest bound", "longest s", "the others"],
    )
    available = [name for name in chosen.sets if not chosen.quick and (data() / SETS[name][0]).is_dir()]
    for name in ["quick"] if chosen.quick else available or ["netlib"]:
        _, method, gap = SETS.get(name, SETS["netlib"])
        reached, others = [], []
        for model, problem, optimum, blocks in cases(name, chosen.models):
            if chosen.brief and problem.matrix.nnz > BRIEF_NONZEROS:
                continue
            seconds, result = timed(
                partial(jaxbound.solve, problem, gap=gap, method=method, blocks=blocks, time_limit=120)
            )
            distance = shortfall(problem, result.bound, optimum)
            if result.status == "gap_reached" and jaxbound.verify(problem, json.loads(json.dumps(result.certificate))):
                reached.append((distance, seconds))
            else:
                others.append(f"{model}: {result.status}")
        row(
            name,
            method,
            gap,
            len(reached) + len(others),
            len(reached),
            *map(max, zip((0.0, 0.0), *reached)),
            ", ".join(others),
        )


if __name__ == "__main__":
    main()
