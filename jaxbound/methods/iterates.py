"""What passes between a method and the driver. A method is a generator of iterates of a minimisation."""

import math
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

from jaxbound.highs.presolve import Presolve
from jaxbound.highs.solver import Outcome
from jaxbound.kernels.protocol import Kernels
from jaxbound.methods.kinds import Kind
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.repair.elimination import Sparse
from jaxbound.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Iterate:
    """A method's current duals and point, with the number of its iterations so far."""

    kind: Kind
    iterations: int
    duals: Floats | None = None
    x: Floats | None = None  # The point need not be feasible.
    pivots: Callable[[], Floats | None] | None = None
    proof: Proof | None = None
    basis: Callable[[], Basis | None] | None = None  # This gives an optimal basis of the whole model.
    exact_x: Sparse | None = None
    exact_duals: Sparse | None = None
    expected_iterations: float | None = None  # PDHG expects to close the gap with this many iterations in all.


@dataclass(frozen=True, eq=False)
class SolverStatus:
    """A method's unproved verdict, with its ray if any. OPTIMAL only says that the bound seems close enough."""

    outcome: Outcome
    iterations: int
    ray: Floats | None = None
    message: str = ""
    exact_ray: Sparse | None = None
    x: Floats | None = None  # An unbounded ray starts from this point.
    disproved: bool = False  # The rows that the solver blames for infeasibility are proved not to conflict.


@dataclass(frozen=True, eq=False)
class Feedback:
    """The driver's answer to an iterate, which a method only gets while the gap is open."""

    bound: float = -math.inf
    objective: float = math.inf  # This is the incumbent's objective.
    duals: Floats | None = None  # These are the best bound's duals, if lines were searched from this iterate.
    stride: int | None = None  # The schedule wants the next bound evaluation after this many iterations.


@dataclass(frozen=True, eq=False)
class Run:
    """A method's inputs. At the deadline a method yields what it has and returns. Once `over` is set, it returns."""

    problem: Problem
    criteria: TerminationCriteria
    deadline: Deadline
    kernels: Kernels
    threads: int
    stride: int | None
    presolve: Presolve
    over: threading.Event = field(default_factory=threading.Event)


Iterates = Generator[Iterate | SolverStatus, Feedback, None]
Method = Callable[[Run], Iterates]
