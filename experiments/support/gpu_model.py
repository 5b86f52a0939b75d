"""What some work would ask of a GPU. It runs on the CPU with a GPU's sizes, while all that it asks of JAX is counted.

Eager operations and copies to the host can only be seen through private parts of JAX, so a test holds that they are.
"""

import itertools
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
import numpy as np
from jax import lax
from jax._src import array, pjit
from jax._src.interpreters import pxla

from experiments.support.cuda import Cost, Program
from jaxbound.kernels.jax import platform


class GpuModel:
    """Counts the work of the JAX kernels on the device "cpu".

    Attributes:
        programs: Each program that has been compiled, by its kernel, its static arguments and its shapes.
    """

    def __init__(self) -> None:
        self.programs: dict[tuple[Any, ...], Program] = {}
        self._on_cpu: dict[tuple[Any, ...], Any] = {}
        self._lock, self._thread = threading.RLock(), threading.local()
        self._trips: Counter[str] = Counter()
        self._total, self._fetched, self._awaited = Cost(), {}, False

    def measure(self, work: Callable[[], Any]) -> tuple[Cost, Any]:
        """Runs some work.

        Args:
            work: A function that uses the kernels. Its batches, steppers and pools must have been made in a
                measurement too, which gives them a GPU's sizes.

        Returns:
            Its cost, and what it returned.
        """
        self._total, self._fetched, self._awaited = Cost(), {}, False
        jax.clear_caches()  # An operation that has run before would bypass Python.
        watched = [
            (jax, "device_put", self._count_upload),
            (np, "asarray", self._count_download),
            (np, "array", self._count_download),
            (pxla.ExecuteReplicated, "__call__", self._count_eager),
        ]
        with ExitStack() as patches:
            for owner, name, count in watched:
                patches.enter_context(patch.object(owner, name, self._watch(getattr(owner, name), count)))
            value = property(self._watch(array.ArrayImpl._value.fget, self._count_download))
            patches.enter_context(patch.object(array.ArrayImpl, "_value", value))
            patches.enter_context(patch.object(pjit, "_get_fastpath_data", lambda *_, **__: None))
            patches.enter_context(patch.object(platform, "compiled", lambda each, *_, **__: partial(self._call, each)))
            patches.enter_context(patch.dict(os.environ, JAXBOUND_TILES="gpu"))
            result = work()
        return self._total, result

    def _watch(self, function: Callable[..., Any], count: Callable[..., None]) -> Callable[..., Any]:
        def watched(*arguments: Any, **named: Any) -> Any:
            if arguments and not getattr(self._thread, "compiling", False):
                count(*arguments)
            return function(*arguments, **named)

        return watched

    def _add(self, cost: Cost) -> None:
        with self._lock:
            self._total += cost

    def _count_upload(self, arrays: Any, *_: Any) -> None:
        sizes = [each.nbytes for each in jax.tree.leaves(arrays) if isinstance(each, np.ndarray | np.generic)]
        self._add(Cost(transfers=len(sizes), bus_bytes=sum(sizes)))

    def _count_download(self, source: Any, *_: Any) -> None:
        """JAX keeps the host's copy of an array. The wait for a call's first result was counted with the call."""
        if isinstance(source, array.ArrayImpl) and id(source) not in self._fetched:
            self._add(Cost(waits=int(not self._awaited), transfers=1, bus_bytes=source.nbytes))
            self._fetched[id(source)], self._awaited = source, False

    def _count_eager(self, _: Any, *arguments: Any) -> None:
        self._count_upload(arguments)
        self._add(Cost(launches=1, card_bytes=2 * sum(getattr(each, "nbytes", 0) for each in arguments), eager=1))

    def _call(self, kernel: Callable[..., Any], *arguments: Any, **static: Any) -> Any:
        """Runs a kernel on the CPU to count the trips of its loops, and charges the card's program for them."""
        self._count_upload(arguments)
        leaves, tree = jax.tree.flatten(arguments)
        key = kernel, *static.items(), tree, *((each.shape, each.dtype) for each in leaves)
        with self._lock, patch.object(self._thread, "compiling", True, create=True):
            if key not in self.programs:
                with _named_loops(None):
                    self.programs[key] = Program(partial(kernel, **static), *arguments)
                with _named_loops(self._trips):
                    self._on_cpu[key] = jax.jit(partial(kernel, **static)).lower(*arguments).compile()
            self._trips.clear()
            result = jax.block_until_ready(self._on_cpu[key](*arguments))
            jax.effects_barrier()
            self._add(self.programs[key].cost(self._trips) + Cost(waits=1))
            self._awaited = True
        return result


@contextmanager
def _named_loops(trips: Counter[str] | None) -> Iterator[None]:
    """Gives each loop that is traced a name that survives compilation, and counts its trips if there is a counter."""
    numbers = itertools.count()

    def traced(loop: Callable[..., Any], *arguments: Any) -> Any:
        (*limits, body, start), name = arguments, f"loop{next(numbers)}"

        def counted(*state: Any) -> Any:
            if trips is not None and not all(isinstance(each, int) for each in limits):
                jax.debug.callback(lambda: trips.update([name]))
            return body(*state)

        with jax.named_scope(name):
            return loop(*limits, counted, start)

    with patch.multiple(lax, while_loop=partial(traced, lax.while_loop), fori_loop=partial(traced, lax.fori_loop)):
        yield
