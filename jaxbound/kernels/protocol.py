"""What the layers above may ask of kernels. All of it is about a minimisation, with NumPy in and NumPy out."""

from typing import Any, NamedTuple, Protocol

from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.kernels.tableau import FactoredBasis, Tableau
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class Batch(Protocol):
    """The Lagrangian dual function under fixed column bounds. Its values steer a search, and prove nothing."""

    def simple(self, duals: Floats) -> Floats:
        """The dual function at each of k dual vectors, which have the shape (k, rows)."""

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        """The best value on each of k lines `origin + theta * direction`, and its theta, in the shape (2, k).

        `directions` has the shape (k, rows). So has `origins`, or else (1, rows) if all the lines share one.
        """

    def between(self, duals: Floats) -> Floats:
        """As `lines`, from each of k vectors to each later one, in the order of `numpy.triu_indices(k, 1)`."""

    def with_bounds(self, lower: Floats, upper: Floats) -> "Batch":
        """A new batch, with the same matrix under other column bounds."""


class Vectors(NamedTuple):
    """A linear program without its matrix."""

    cost: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any


class Preconditioner(NamedTuple):
    """The positive factors of each column's primal step size and of each row's dual step size."""

    columns: Floats
    rows: Floats


class Weights(NamedTuple):
    """The factors with which infeasibilities are measured. None stands for zeros."""

    rows: Floats | None = None  # These multiply the distance of each row's activity from its bounds.
    columns: Floats | None = None  # These multiply the size of each reduced cost that points at an infinite bound.


class IterationStats(NamedTuple):
    """What restarts and termination are decided by. A square is divided by its variable's preconditioning factor."""

    primal_step: float  # The squared length of the last step, in x and in y.
    dual_step: float
    primal_travel: float  # The squared distance from the anchor to the last image, in x and in y.
    dual_travel: float
    infeasibility: float  # The largest weighted infeasibility at the last image.


class Stepper(Protocol):
    """Halpern PDHG with reflection on one matrix. From z = (x, y), with vectors of step sizes s and t, the image is

        x' = clip(x - s (c - A'y), l, u),    y' = max(p + t L, 0) + min(p + t U, 0),    p = y - t A (2x' - x).

    The next z lies between 2z' - z and the anchor, whose weight is 1 / (age + 2), `age` steps after a restart.
    A stepper may leave out variables that rest at a bound, and notice some steps late that they should move.
    """

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        """Begins a run whose first anchor is (x, y). `weights` are for the infeasibility that `advance` reports."""

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        """Takes at least one step. JAX compiles a program for each number of `steps`, so use few numbers.

        The preconditioner's factors are multiplied by `primal_step` to give s, and by `dual_step` to give t.
        """

    def restart(self) -> None:
        """Makes the last image both the iterate and the anchor."""

    def image(self) -> tuple[Floats, Floats]:
        """Returns x and y of the last image, which keeps to the column bounds and to the duals' signs."""


class Kernels(Protocol):
    """One back end on its devices or threads."""

    @property
    def name(self) -> str:
        """The name that `jaxbound --version` shows."""

    @property
    def uses_host_cores(self) -> bool:
        """Whether the kernels compete with other work for the processor's cores. Only on a GPU do they not."""

    def batch(self, problem: Problem, lower: Floats, upper: Floats) -> Batch:
        """Lays out a problem for line searches, under these bounds for its columns."""

    def stepper(self, matrix: Any) -> Stepper:
        """Lays out a CSC array for PDHG. It must not change, since its steppers may share one copy on a device."""

    def pool(self, pool: DualPool) -> BestOfPool:
        """Lays out one dual vector or more, for the choice of the best one for each scenario of a tile."""

    def tableau(self, basis: FactoredBasis) -> Tableau | None:
        """Lays out a basis for the pivots of many scenarios, or returns None if warm HiGHS would be faster."""

    def with_threads(self, threads: int) -> "Kernels":
        """Returns the same kernels on that many threads, for work that shares the cores with other work."""
