"""What passes between a method and the engine. A method is a generator of iterates of a minimisation."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from jaxbound.highs.presolve import Presolve
from jaxbound.highs.solver import Outcome
from jaxbound.kernels.protocol import Kernels
from jaxbound.model.arrays import Floats
from jaxbound.model.basis import Basis
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.model.problem import Problem
from jaxbound.proof.arithmetic.vectors import Sparse
from jaxbound.proof.dual.lagrangian import Proof
from jaxbound.runtime.deadline import Deadline


class Kind(Enum):
    """How much an iterate's duals are worth proving."""

    PASSING = auto()  # Better ones follow soon, so the schedule may pass over these.
    APPROXIMATE = auto()  # They may close the gap, but more iterations cost less than a long repair.
    OPTIMAL = auto()  # They are optimal within a solver's tolerances, and worth a repair.
    FINAL = auto()  # No better ones will come, so every repair is tried.


@dataclass(frozen=True, eq=False)
class Iterate:
    """A method's current duals and point, with the number of its iterations so far."""

    kind: Kind
    iterations: int
    duals: Floats | None = None
    x: Floats | None = None  # The point need not be feasible.
    rounds: int | None = 0  # The duals are worth this many rounds of line searches, or with None, as many as allowed.
    pivots: Callable[[], Floats | None] | None = None
    basis: Callable[[], Basis | None] | None = None  # This gives an optimal basis of the whole model.
    proof: Proof | None = None
    exact_x: Sparse | None = None
    exact_duals: Sparse | None = None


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
    """The engine's answer to an iterate, which a method only gets while the gap is open."""

    bound: float = -math.inf
    objective: float = math.inf  # This is the incumbent's objective.
    duals: Floats | None = None  # These are the best bound's duals, if it is finite.
    stride: int | None = None  # The schedule wants the next bound evaluation after this many iterations.


class Start(NamedTuple):
    """What is known before a run, of the minimised model. Any of it may be poor."""

    x: Floats | None = None
    duals: Floats | None = None
    basis: Basis | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """A method's inputs. At the deadline a method yields what it has and returns. If that is cancelled, it returns."""

    problem: Problem
    criteria: TerminationCriteria
    deadline: Deadline
    start: Start
    kernels: Kernels
    threads: int
    stride: int | None
    presolve: Presolve


class UsersError(Exception):
    """Carries an exception of a user's own function out of a method, so that it is not taken for the method's."""


Iterates = Generator[Iterate | SolverStatus, Feedback, None]
Method = Callable[[Run], Iterates]
