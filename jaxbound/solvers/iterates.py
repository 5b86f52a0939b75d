"""What passes between a method and the driver. A method is a generator of iterates of a minimisation."""

import math
import threading
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any

from jaxbound.clock import Deadline
from jaxbound.highs import Outcome
from jaxbound.model.arrays import Floats
from jaxbound.model.problem import Problem
from jaxbound.monitor.gap import Target
from jaxbound.monitor.tracker import Effort
from jaxbound.proof.evaluate import Proof
from jaxbound.proof.ladder import Ladder


@dataclass(frozen=True, eq=False)
class Iterate:
    iterations: int
    duals: Floats | None = None
    x: Floats | None = None  # The driver checks whether it is feasible.
    urgent: bool = False  # Check it whatever the schedule says.
    effort: Effort = field(default_factory=Effort)
    pivots: Callable[[], Floats | None] | None = None
    verdict: Outcome | None = None  # INFEASIBLE, with a dual ray in `duals` if there is one; UNBOUNDED; or FAILED.
    message: str = ""
    proof: Proof | None = None  # If the method has one already.
    settled: bool = False  # The bound seems within the gap, though there is no feasible point to show it.


@dataclass(frozen=True, eq=False)
class Advice:
    """The driver's answer to an iterate. A method only hears it while the gap is open."""

    bound: float = -math.inf
    duals: Floats | None = None  # Those of the best bound.
    stride: int | None = None  # Iterations until the schedule wants the next check.


@dataclass(frozen=True, eq=False)
class Run:
    """When the deadline passes, a method yields what it has and returns. Once the run is `over`, it just returns."""

    ladder: Ladder
    target: Target
    deadline: Deadline
    device: Any
    stride: int | None
    compile_searches: Callable[[Deadline], None]  # In the background, for a method that will soon want them.
    over: threading.Event = field(default_factory=threading.Event)

    @property
    def problem(self) -> Problem:
        return self.ladder.problem


Iterates = Generator[Iterate, Advice, None]
Method = Callable[[Run], Iterates]
