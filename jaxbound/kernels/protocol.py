"""What the layers above may ask of kernels. All of it is about a minimisation, with NumPy in and NumPy out."""

from typing import Any, NamedTuple, Protocol

from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class Batch(Protocol):
    """phi over one box. The values steer the search, and prove nothing."""

    def simple(self, duals: Floats) -> Floats:
        """(k, m) to (k,)."""

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        """Values and thetas as (2, k). A single origin serves all directions."""

    def between(self, duals: Floats) -> Floats:
        """The same for the line from each of the duals to each later one."""

    def with_bounds(self, lower: Floats, upper: Floats) -> "Batch":
        """The same matrix under other column bounds."""


class Vectors(NamedTuple):
    """A linear program without its matrix."""

    cost: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any


class Weights(NamedTuple):
    """The factors of each row's primal infeasibility and of each column's dual infeasibility. None stands for zeros.

    A row's infeasibility is the distance of its activity from its bounds. A column's is the size of its reduced cost,
    if that points at an infinite bound.
    """

    rows: Floats | None = None
    columns: Floats | None = None


class IterationStats(NamedTuple):
    """The first four are squared lengths: of the last step, and of the way from the anchor to its image."""

    primal_step: float
    dual_step: float
    primal_travel: float
    dual_travel: float
    infeasibility: float  # The largest weighted infeasibility at the image.


class Stepper(Protocol):
    """Halpern PDHG with reflection on one matrix. From z = (x, y), with step sizes s and t, the image is

        x' = clip(x - s (c - A'y), l, u),    y' = max(p + t L, 0) + min(p + t U, 0),    p = y - t A (2x' - x).

    The next z lies between 2z' - z and the anchor, whose weight is 1 / (age + 2), `age` steps after a restart.
    """

    def start(self, vectors: Vectors, x: Floats, y: Floats, weights: Weights) -> None:
        """Anchors a new walk at this point."""

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        """Takes one step or more."""

    def restart(self) -> None:
        """Anchors the walk at the last image."""

    def image(self) -> tuple[Floats, Floats]:
        """The last image, which keeps to the bounds and to the duals' signs."""


class Kernels(Protocol):
    @property
    def name(self) -> str:
        """As `jaxbound --version` shows it."""

    @property
    def uses_host_cores(self) -> bool:
        """Whether the kernels compete with other work for the processor's cores. Only on a GPU do they not."""

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> Batch: ...

    def stepper(self, matrix: Any) -> Stepper: ...

    def pool(self, pool: DualPool) -> BestOfPool: ...

    def alone(self) -> "Kernels":
        """On one thread, for work that shares the cores with other work."""
