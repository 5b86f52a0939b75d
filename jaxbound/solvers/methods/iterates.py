"""What passes between a method and the driver. A method is a generator of iterates of a minimisation."""

import math
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

from jaxbound.clock import Deadline
from jaxbound.control.criteria import TerminationCriteria
from jaxbound.control.kinds import Kind
from jaxbound.highs.solver import Outcome
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.elimination import Sparse
from jaxbound.proof.dual.lagrangian import Proof


@dataclass(frozen=True, eq=False)
class Iterate:
    kind: Kind
    iterations: int
    duals: Floats | None = None
    x: Floats | None = None  # It need not be feasible.
    pivots: Callable[[], Floats | None] | None = None
    proof: Proof | None = None
    basis: Callable[[], Basis | None] | None = None  # Of the whole model, if it is optimal.
    exact_x: Sparse | None = None
    exact_duals: Sparse | None = None


@dataclass(frozen=True, eq=False)
class SolverStatus:
    """INFEASIBLE or UNBOUNDED, with a ray if there is one; FAILED; or OPTIMAL, if the bound only seems close enough."""

    outcome: Outcome
    iterations: int
    ray: Floats | None = None
    message: str = ""
    exact_ray: Sparse | None = None


@dataclass(frozen=True, eq=False)
class Feedback:
    """The driver's answer. A method only hears it while the gap is open."""

    bound: float = -math.inf
    duals: Floats | None = None  # Those of the best bound, if this iterate's check searched lines.
    stride: int | None = None  # Iterations until the schedule wants the next check.


@dataclass(frozen=True, eq=False)
class Run:
    """When the deadline passes, a method yields what it has and returns. Once the run is `over`, it just returns."""

    problem: Problem
    criteria: TerminationCriteria
    deadline: Deadline
    kernels: Kernels
    threads: int
    stride: int | None
    over: threading.Event = field(default_factory=threading.Event)


Iterates = Generator[Iterate | SolverStatus, Feedback, None]
Method = Callable[[Run], Iterates]
