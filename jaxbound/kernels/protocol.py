"""What the layers above may ask of kernels. All of it is about a minimisation, with NumPy in and NumPy out."""

from typing import Any, NamedTuple, Protocol

from jaxbound.kernels.pool import BestOfPool, DualPool
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem


class Batch(Protocol):
    """The Lagrangian dual function under fixed column bounds. Its values steer a search, and prove nothing."""

    def simple(self, duals: Floats) -> Floats:
        """Evaluates the dual function.

        Args:
            duals: An array of shape (k, rows).

        Returns:
            The k values.
        """

    def lines(self, origins: Floats, directions: Floats) -> Floats:
        """Maximises the dual function on each line `origin + theta * direction`.

        Args:
            origins: An array of shape (k, rows), or (1, rows) for one origin that all the lines share.
            directions: An array of shape (k, rows).

        Returns:
            The best values and their thetas, of shape (2, k).
        """

    def between(self, duals: Floats) -> Floats:
        """Maximises the dual function on the line from each vector to each later one.

        Args:
            duals: An array of shape (k, rows).

        Returns:
            The best values and their thetas, of shape (2, k (k - 1) / 2), in the order of `numpy.triu_indices(k, 1)`.
        """

    def with_bounds(self, lower: Floats, upper: Floats) -> "Batch":
        """Puts the same matrix under other column bounds.

        Args:
            lower: The columns' lower bounds.
            upper: The columns' upper bounds.

        Returns:
            A new batch.
        """


class Vectors(NamedTuple):
    """A linear program without its matrix.

    Attributes:
        cost: The columns' costs.
        lower: The columns' lower bounds.
        upper: The columns' upper bounds.
        row_lower: The rows' lower bounds.
        row_upper: The rows' upper bounds.
    """

    cost: Any
    lower: Any
    upper: Any
    row_lower: Any
    row_upper: Any


class Preconditioner(NamedTuple):
    """The positive factors by which PDHG's step sizes are multiplied.

    Attributes:
        columns: The factor of each column's primal step.
        rows: The factor of each row's dual step.
    """

    columns: Floats
    rows: Floats


class Weights(NamedTuple):
    """The factors with which infeasibilities are measured. None stands for zeros.

    Attributes:
        rows: The factor of the distance of each row's activity from its bounds.
        columns: The factor of the size of each reduced cost that points at an infinite bound.
    """

    rows: Floats | None = None
    columns: Floats | None = None


class IterationStats(NamedTuple):
    """What restarts and termination are decided by. A square is divided by its variable's preconditioning factor.

    Attributes:
        primal_step: The squared length of the last step in x.
        dual_step: The squared length of the last step in y.
        primal_travel: The squared distance in x from the anchor to the last image.
        dual_travel: The squared distance in y from the anchor to the last image.
        infeasibility: The largest weighted infeasibility at the last image.
    """

    primal_step: float
    dual_step: float
    primal_travel: float
    dual_travel: float
    infeasibility: float


class Stepper(Protocol):
    """Halpern PDHG with reflection on one matrix. From z = (x, y), with vectors of step sizes s and t, the image is

        x' = clip(x - s (c - A'y), l, u),    y' = max(p + t L, 0) + min(p + t U, 0),    p = y - t A (2x' - x).

    The next z lies between 2z' - z and the anchor, whose weight is 1 / (age + 2), `age` steps after a restart.
    """

    def start(self, vectors: Vectors, x: Floats, y: Floats, preconditioner: Preconditioner, weights: Weights) -> None:
        """Begins a run, whose first anchor is the given point.

        Args:
            vectors: The costs and bounds.
            x: The primal point.
            y: The duals.
            preconditioner: The factors of the step sizes.
            weights: The factors of the infeasibility that `advance` reports.
        """

    def advance(self, steps: int, age: int, primal_step: float, dual_step: float) -> IterationStats:
        """Takes some steps.

        Args:
            steps: Their number, which is at least 1. JAX compiles a program for each number, so use few numbers.
            age: The number of steps since the last restart.
            primal_step: The columns' factors are multiplied by this to give s.
            dual_step: The rows' factors are multiplied by this to give t.

        Returns:
            The statistics after the last step.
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
        """Lays out a problem for line searches.

        Args:
            problem: A minimisation.
            lower: The lower bounds to use for its columns.
            upper: The upper bounds to use for its columns.

        Returns:
            Its dual function.
        """

    def stepper(self, matrix: Any) -> Stepper:
        """Lays out a matrix for PDHG.

        Args:
            matrix: A CSC array, which must not change afterwards. Steppers for the same object may share its copy
                on a device.

        Returns:
            A stepper with iterates of its own.
        """

    def pool(self, pool: DualPool) -> BestOfPool:
        """Lays out a pool of duals for bounding scenarios.

        Args:
            pool: One dual vector or more.

        Returns:
            A function that chooses the best vector for each scenario of a tile.
        """

    def with_threads(self, threads: int) -> "Kernels":
        """Returns the same kernels on that many threads, for work that shares the cores with other work."""
