"""Runs a user's pricers on a thread of their own.

HiGHS fixes the size of its thread pool at the first run on each calling thread, and then refuses other sizes there.
A pricer that has its own `Highs` must therefore never share a thread with the master problem.
"""

from collections.abc import Callable
from typing import Any

from jaxbound.methods.dantzig_wolfe.pricers import Pricer, PricerFactory
from jaxbound.methods.iterates import UsersError
from jaxbound.model.problem import Problem
from jaxbound.runtime.threads import ThreadPool


class UserPricers:
    """A pricer factory that makes and calls the pricers of `factory` on one thread, which runs until `close`."""

    def __init__(self, factory: PricerFactory) -> None:
        self._factory = factory
        self._thread = ThreadPool("jaxbound-user-pricer", for_user=True)

    def __call__(self, block: Problem) -> Pricer | None:
        pricer = self._call(self._factory, block)
        return None if pricer is None else lambda cost: self._call(pricer, cost)

    def close(self) -> None:
        self._thread.shutdown()

    def _call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return self._thread.submit(function, argument).result()
        except Exception as error:
            raise UsersError(error) from None
