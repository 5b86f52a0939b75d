"""Seeded example models and tables of scenarios, which the readers offer as `example:NAME`."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, shorten


def crew(flights: int = 300, duties: int = 12_000, seed: int = 0) -> Problem:
    """Builds a wide covering model: pick duties, each a run of nearby flights, so that every flight has a crew."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(3, 10, duties)
    legs = (rng.integers(0, flights, (duties, 1)) + rng.integers(1, 12, (duties, 9)).cumsum(axis=1)) % flights
    flown = np.arange(9) < lengths[:, None]
    covers = sp.coo_array((np.ones(flown.sum()), (legs[flown], np.nonzero(flown)[0])), shape=(flights, duties))
    return Problem(
        np.concatenate([np.full(flights, 400.0), 100 + 25 * lengths + rng.integers(0, 120, duties)]),
        sp.hstack([sp.eye_array(flights), covers.tocsc().sign()]),
        1.0,
        np.inf,
        0.0,
        1.0,
        row_names=[f"flight_{i}" for i in range(flights)],
        column_names=[f"reserve_{i}" for i in range(flights)] + [f"duty_{j}" for j in range(duties)],
    )


def production(plants: int = 12, products: int = 8, periods: int = 6, seed: int = 0) -> Problem:
    """Builds a model in which plants make, store and sell for the most profit, with shared material and markets."""
    rng = np.random.default_rng(seed)
    size, by_period = products * periods, sp.eye_array(periods)
    one = sp.eye_array(size)
    carry = sp.kron(sp.eye_array(periods, k=-1) - by_period, sp.eye_array(products))
    blocks, links, profits = [], [], []
    for _ in range(plants):
        hours, material = (sp.kron(by_period, rng.integers(2, 9, (1, products)) / 2) for _ in range(2))
        blocks.append(sp.block_array([[one, carry, -one], [hours, None, None]]))
        links.append(sp.block_array([[material, sp.coo_array((periods, size)), None], [None, None, one]]))
        profits += [-rng.integers(8, 16, size), np.full(size, -0.5), rng.integers(18, 30, size)]
    own = [np.concatenate([np.zeros(size), rng.integers(150, 300, periods)]) for _ in range(plants)]
    shared = [plants * rng.integers(120, 200, periods), plants * rng.integers(5, 20, size)]
    row_upper = np.concatenate(own + shared)
    cells = [f"{product}_{period}" for period in range(periods) for product in range(products)]
    plant_rows = [f"stock_{cell}" for cell in cells] + [f"hours_{period}" for period in range(periods)]
    return Problem(
        np.concatenate(profits),
        sp.vstack([sp.block_diag(blocks), sp.hstack(links)]),
        np.where(row_upper == 0, 0.0, -np.inf),
        row_upper,
        0.0,
        np.inf,
        maximize=True,
        row_names=[f"plant{plant}_{name}" for plant in range(plants) for name in plant_rows]
        + [f"material_{period}" for period in range(periods)]
        + [f"market_{cell}" for cell in cells],
        column_names=[
            f"plant{p}_{verb}_{c}" for p in range(plants) for verb in ("make", "keep", "sell") for c in cells
        ],
    )


def markets(scenarios: int = 2000, seed: int = 0) -> dict[str, Floats]:
    """Builds a table of scenarios for `production`, in which each product's market and the material supply vary."""
    rng, model = np.random.default_rng(seed), production()
    economy = rng.uniform(0.9, 1.1, scenarios)
    return {
        f"rhs:{name}": np.round(usual * economy * rng.uniform(0.95, 1.05, scenarios))
        for name, usual in zip(model.row_names, model.row_upper)
        if name.startswith(("market", "material"))
    }


EXAMPLES: dict[str, Callable[[], Problem]] = {"crew": crew, "production": production}
EXAMPLE_TABLES: dict[str, Callable[[], dict[str, Floats]]] = {"markets": markets}


def example(name: str) -> Problem:
    """Builds the example model with this name."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example '{shorten(name)}'; choose from {', '.join(EXAMPLES)}")
    return EXAMPLES[name]()
