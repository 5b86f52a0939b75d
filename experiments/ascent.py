"""How soon does `bound` with no duals come within 1% of the optimum, and is PDHG or the volume algorithm better?"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxbound
from experiments.common import QUICK, arguments, boxed, faster_highs, geometric_mean, heading, load, row, shortfall
from jaxbound.kernels import platform
from jaxbound.kernels.pdhg import STEPS, Pdhg, Saddle
from jaxbound.model.problem import sign
from jaxbound.monitor.replay import Frame
from jaxbound.solvers.bounding import find_bound

MODELS = ("rail507", "lp22", "t0331-4l", "ken-18")
FRAMES, STEPS_PER_FRAME = 4, 100


def seconds_to_one_percent(problem: jaxbound.Problem, optimum: float) -> float:
    def close(check: jaxbound.Check) -> bool:
        return shortfall(problem, check.bound.value, optimum) <= 0.01

    history = find_bound(problem, time_limit=60, on_check=close)[0].history
    return next((each.seconds for each in history if shortfall(problem, each.bound, optimum) <= 0.01), math.inf)


def volume(saddle: Saddle, hoped: jax.Array) -> jax.Array:
    """The volume algorithm's best duals at each frame. It takes two products a step, and needs a finite box."""

    def evaluate(y: jax.Array) -> tuple[jax.Array, jax.Array]:
        reduced = saddle.reduced_costs(y)
        x = jnp.where(reduced < 0, saddle.upper, saddle.lower)
        return reduced @ x + y @ jnp.where(
            y > 0, saddle.row_lower, jnp.where(y < 0, saddle.row_upper, 0)
        ), saddle.activities(x)

    def step(_: int, state: tuple) -> tuple:
        y, value, average, hoped = state
        nearest = jnp.clip(average, saddle.row_lower, saddle.row_upper)
        way = jnp.where(y > 0, saddle.row_lower, jnp.where(y < 0, saddle.row_upper, nearest)) - average
        signs = jnp.where(jnp.isinf(saddle.row_upper), 0, -jnp.inf), jnp.where(jnp.isinf(saddle.row_lower), 0, jnp.inf)
        trial = jnp.clip(y + hoped / (way @ way + 1e-300) * way, *signs)
        reached, activities = evaluate(trial)
        change, gain = activities - average, reached - value
        average += jnp.clip(way @ change / (change @ change + 1e-300), 0.01, 0.1) * change
        hoped *= jnp.where(gain > hoped / 2, 1.5, jnp.where(gain > 0, 1.1, 0.9))
        return jnp.where(gain > 0, trial, y), jnp.maximum(value, reached), average, hoped

    def frame(state: tuple, _: None) -> tuple:
        state = jax.lax.fori_loop(0, STEPS_PER_FRAME, step, state)
        return state, state[0]

    start = jnp.zeros(len(saddle.row_lower))
    return jax.lax.scan(frame, (start, *evaluate(start), hoped), length=FRAMES)[1]


def both_methods(problem: jaxbound.Problem, optimum: float) -> list[float]:
    """The distance to the optimum after the same steps. The volume algorithm is given a box under a true cutoff."""
    flip = sign(problem)
    walker, scaled = Pdhg(boxed(problem)), Pdhg(boxed(problem, flip * optimum + abs(optimum)))
    with jax.enable_x64(True):
        steps = platform.compiled(volume, scaled.device.platform)(scaled.saddle, np.float64(0.05 * abs(optimum)))
    distances = []
    for duals in (
        [walker.run(STEPS_PER_FRAME // STEPS)[1] for _ in range(FRAMES)],
        map(scaled.duals, np.asarray(steps)),
    ):
        recording = jaxbound.Recording()
        for k, each in enumerate(duals):
            recording.add(problem, Frame(k, None, flip * each, None))
        last = recording.replay(problem)[-1]
        distances += map(partial(shortfall, problem, optimum=optimum), (last.simple, last.bound))
    return distances


def main() -> None:
    chosen = arguments(__doc__)
    models, ratios = {name: load(name) for name in (QUICK if chosen.quick else chosen.models or MODELS)}, []
    heading("Seconds to a bound within 1%", ["model", "HiGHS to the optimum", "bound", "ratio"])
    for name, (problem, optimum) in models.items():
        seconds_to_one_percent(problem, optimum)  # Compiles.
        theirs, ours = faster_highs(problem)[0], seconds_to_one_percent(problem, optimum)
        ratios.append(ours / theirs)
        row(name, theirs, ours, ratios[-1])
    row("geometric mean", "", "", geometric_mean(ratios))
    columns = [f"{method}: {kind}" for method in ("PDHG", "volume") for kind in ("simple", "modified")]
    heading(f"Relative distance to the optimum after {FRAMES * STEPS_PER_FRAME} steps", ["model", *columns])
    for name, model in models.items():
        row(name, *both_methods(*model))


if __name__ == "__main__":
    main()
