"""Which directions close most of the gap, on the duals of each kind of loop?

Every strategy is replayed on the same recorded duals. A cell is the share of the best simple bound's distance to the
optimum that is removed: the median within each model, and then across models. The models are split by name into
every second one, on which the default batch is chosen, and the others, on which it is reported.
"""

from collections import defaultdict
from statistics import median

from experiments.studies.recordings import KINDS, record, share_closed
from experiments.support.common import QUICK, arguments, collection, heading, load, present, row
from jaxbound.directions.strategies import STRATEGIES

FREE = "best,previous,average,zero"
BATCHES = (FREE, f"{FREE},signs", f"{FREE},subgradient,deflected", "default", "default,signs")
SMALL = 15_000  # Nonzeros. The single strategies, and sifting and Dantzig-Wolfe duals, are replayed up to this size.


def main() -> None:
    chosen = arguments(__doc__, halves={"nargs": "+", "choices": ("chosen", "other"), "default": ("chosen", "other")})
    names = list(QUICK) if chosen.quick else chosen.models or present(collection("netlib", "large"))
    for half in chosen.halves:
        shares: dict = defaultdict(dict)
        choosing = half == "chosen"
        for name in names[0 if choosing else 1 :: 2]:
            problem, optimum = load(name)
            small = problem.matrix.nnz <= SMALL
            if choosing and not small:
                continue
            for kind in KINDS if small and not choosing else KINDS[:2]:
                recording = record(problem, kind, 3.0)
                batches = [(each, 3) for each in BATCHES] if choosing else [("default", 3), ("random", 3)]
                singles = [(each, 1) for each in [*STRATEGIES, "default"]] * (small and not choosing)
                for directions, rounds in batches + singles:
                    share = share_closed(
                        problem, optimum, recording.replay(problem, directions=directions, rounds=rounds)
                    )
                    if share is not None:
                        shares[directions, rounds].setdefault(kind, {})[name] = share
        heading(f"The {half} half: median share (models)", ["directions", "rounds", *KINDS])
        for (directions, rounds), kinds in shares.items():
            cells = (
                f"{median(kinds[kind].values()):.2f} ({len(kinds[kind])})" if kind in kinds else "" for kind in KINDS
            )
            row(directions, rounds, *cells)
        for kind, found in shares["default", 3].items():
            print(
                f"\nThe default removes under 1% on {kind} duals of:", *(name for name in found if found[name] < 0.01)
            )


if __name__ == "__main__":
    main()
