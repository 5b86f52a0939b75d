"""Which direction strategies close most of the gap, on the duals of each kind of method?

Every strategy is replayed on the same recorded duals. A cell is the share of the best simple bound's distance to the
optimum that is removed: the median within each model, and then across models. The default batch was chosen on every
second model by name, so the study uses the small Netlib models among the others.
"""

from collections import defaultdict
from statistics import median

from experiments.studies.recordings import KINDS, MAX_NONZEROS, record, share_closed
from experiments.support.common import QUICK, arguments, collection, heading, load, present, row
from jaxbound.engine.directions.strategies import STRATEGIES

TRIALS = [("default", 3), ("random", 3), *((name, 1) for name in ("default", *STRATEGIES))]


def held_out_models() -> list[str]:
    netlib = set(collection("netlib"))
    return present(name for name in collection("netlib", "large")[1::2] if name in netlib)


def main() -> None:
    chosen = arguments(__doc__)
    shares: dict = {trial: defaultdict(dict) for trial in TRIALS}
    for name in list(QUICK)[1:] if chosen.quick else chosen.models or held_out_models():
        problem, optimum = load(name)
        if problem.matrix.nnz > MAX_NONZEROS and not chosen.models:
            continue
        for kind in KINDS:
            recording = record(problem, kind, 3.0)
            for directions, rounds in TRIALS:
                share = share_closed(problem, optimum, recording.replay(problem, directions=directions, rounds=rounds))
                if share is not None:
                    shares[directions, rounds][kind][name] = share
    heading("Median share of the gap closed (models)", ["directions", "rounds", *KINDS])
    for trial, kinds in shares.items():
        row(*trial, *(f"{median(kinds[k].values()):.2f} ({len(kinds[k])})" if k in kinds else "" for k in KINDS))
    for kind, found in shares["default", 3].items():
        print(f"\nThe default removes under 1% on {kind} duals of:", *(name for name in found if found[name] < 0.01))


if __name__ == "__main__":
    main()
