"""How long does `read` take beside HiGHS's reader? LP files are those that HiGHS writes of the same models."""

import tempfile
from functools import partial
from pathlib import Path

import highspy

import jaxbound
from experiments.support.common import (
    QUICK,
    arguments,
    as_highs,
    geometric_mean,
    heading,
    load,
    path_of,
    present,
    row,
    timed,
)

MODELS = ("80bau3b", "pilot87", "dfl001", "rail507", "osa-30", "ken-18", "pds-30", "nsct2", "spineopt-electrolyzer")


def highs_reads(path: Path) -> None:
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))


def main() -> None:
    chosen, table = arguments(__doc__), []
    heading("Seconds of `read` over HiGHS's", ["model", "MPS", "LP", "as given"])
    for name in QUICK if chosen.quick else chosen.models or present(MODELS):
        with tempfile.TemporaryDirectory() as folder:
            highs, paths = as_highs(load(name)[0]), [Path(folder) / f"model.{suffix}" for suffix in ("mps", "lp")]
            for path in paths:
                highs.writeModel(str(path))
            paths.append(paths[0] if name in QUICK else path_of(name))
            times = [[timed(partial(read, path), 3)[0] for read in (jaxbound.read, highs_reads)] for path in paths]
        table.append([seconds / highs_seconds for seconds, highs_seconds in times])
        row(name, *table[-1])
    row("geometric mean", *map(geometric_mean, zip(*table)))


if __name__ == "__main__":
    main()
