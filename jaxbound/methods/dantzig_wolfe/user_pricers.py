"""Runs a user's pricers on a thread of their own.

HiGHS fixes the size of its thread pool at the first run on each calling thread, and then refuses other sizes there.
A pricer that has its own `Highs` must therefore never share a thread with the master problem.
"""

from jaxbound.methods.dantzig_wolfe.pricers import Pricer, PricerFactory
from jaxbound.model.problem import Problem
from jaxbound.runtime.threads import SerialExecutor


class UserPricers:
    """A pricer factory that makes and calls the pricers of `factory` on one thread, which runs until `close`."""

    def __init__(self, factory: PricerFactory) -> None:
        self._factory = factory
        # jaxbound runs HiGHS only on threads whose names start with "jaxbound", even if a pricer calls it.
        self._thread = SerialExecutor("user-pricer")

    def __call__(self, block: Problem) -> Pricer | None:
        pricer = self._thread.submit(self._factory, block).result()
        if pricer is None:
            return None
        return lambda cost: self._thread.submit(pricer, cost).result()

    def close(self) -> None:
        self._thread.shutdown()
