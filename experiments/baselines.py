"""The two kernel baselines, loaded from the file that defines them.

They live beside the data, in ../tools/yardstick.py, and are used as they are. `--quick` has no data, so there only a
plain sort checks the values.
"""

import importlib.util
import sys
from types import ModuleType

import numpy as np

import jaxbound
from experiments.common import data


def yardstick() -> ModuleType:
    path = data().parent / "tools" / "yardstick.py"
    if not path.is_file():
        sys.exit(f"the baselines are missing: expected {path}")
    spec = importlib.util.spec_from_file_location("yardstick", path)
    module = sys.modules["yardstick"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def by_sorting(problem: jaxbound.Problem, origin: np.ndarray, direction: np.ndarray) -> float:
    """The modified bound of a minimisation whose bounds and sides are all finite."""
    lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
    reduced = np.append(problem.cost - problem.matrix.T @ origin, origin)
    rates = np.append(problem.matrix.T @ direction, -direction)
    order = np.argsort(kinks := reduced[rates != 0] / rates[rates != 0])
    drops = np.cumsum((np.abs(rates) * (upper - lower))[rates != 0][order])
    at = reduced - kinks[order[np.searchsorted(drops, -rates @ np.where(rates > 0, lower, upper))]] * rates
    return problem.offset + float(np.minimum(at * lower, at * upper).sum())
