"""One object carries a call's time limit, Ctrl-C and cancellation to all the work that is done for it."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxbound.runtime.errors import as_time_limit

TIME_LIMIT, INTERRUPTED = "time_limit", "interrupted"
POLL_SECONDS = 0.1  # A thread that waits wakes this often, to see Ctrl-C or whether it should stop.


def now() -> float:
    return time.perf_counter()


class WorkMeter:
    """Seconds that are estimated from the work done. A run that is paced by them decides alike on every machine."""

    def __init__(self, step_seconds: float) -> None:
        self.seconds, self.step_seconds = 0.0, step_seconds


class Deadline:
    """Passes after `seconds`, when its parent passes, or when another thread interrupts or cancels it.

    At a time limit or an interrupt, work hands in what it has. Cancelled work is no longer wanted at all.
    """

    def __init__(self, seconds: float | None = None, parent: "Deadline | None" = None) -> None:
        self._parent = parent
        self._end: float = min(math.inf if seconds is None else now() + seconds, parent._end if parent else math.inf)
        self._meter: WorkMeter | None = parent._meter if parent else None
        self._metered_end: float = parent._metered_end if parent else math.inf
        self._is_interrupted = self._is_cancelled = False
        self._watchers: list[tuple[Deadline, Callable[[], object]]] = parent._watchers if parent else []

    def within(self, seconds: float | None = None, meter: WorkMeter | None = None) -> "Deadline":
        """A deadline inside this one. Its seconds are counted by the meter, if it or this deadline has one."""
        meter = meter or self._meter
        if meter is None or seconds is None:
            return Deadline(seconds, self)
        inner = Deadline(None, self)
        inner._meter, inner._metered_end = meter, min(self._metered_end, meter.seconds + seconds)
        return inner

    def extended(self, seconds: float) -> "Deadline":
        """A deadline that is interrupted and cancelled with this one, but whose time runs out a little later."""
        later = Deadline(None, self)
        later._end += seconds
        return later

    @property
    def interrupted(self) -> bool:
        return self._is_interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def cancelled(self) -> bool:
        return self._is_cancelled or (self._parent is not None and self._parent.cancelled)

    @property
    def real_seconds_left(self) -> float:
        """The time for code that keeps its own clock, such as HiGHS."""
        return 0.0 if self.interrupted or self.cancelled else max(0.0, self._end - now())

    @property
    def left(self) -> float:
        metered = max(0.0, self._metered_end - self._meter.seconds) if self._meter else math.inf
        return min(self.real_seconds_left, metered)

    @property
    def passed(self) -> bool:
        return self.left == 0

    @property
    def ending(self) -> str | None:
        """The status of work that this deadline has ended, or None while it has not passed."""
        if not self.passed:
            return None
        return INTERRUPTED if self.interrupted or self.cancelled else TIME_LIMIT

    def count_step(self) -> None:
        """Charges one step of exact arithmetic to the meter, if there is one."""
        if self._meter:
            self._meter.seconds += self._meter.step_seconds

    def interrupt(self) -> None:
        self._is_interrupted = True
        self._tell_watchers()

    def cancel(self) -> None:
        self._is_cancelled = True
        self._tell_watchers()

    def sleep(self, seconds: float) -> None:
        """Waits for that long, or until the deadline passes."""
        woken = threading.Event()
        with self.watched_by(woken.set):
            woken.wait(min(seconds, self.left))

    @contextmanager
    def watched_by(self, stop: Callable[[], object]) -> Iterator[None]:
        """`stop` is called, on the other thread, if this deadline is interrupted or cancelled meanwhile."""
        self._watchers.append((self, stop))
        try:
            yield
        finally:
            self._watchers.remove((self, stop))

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Takes the first KeyboardInterrupt, which a user's own signal handler or function may raise, as Ctrl-C."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.interrupt()

    def _tell_watchers(self) -> None:
        for watched, stop in list(self._watchers):
            if watched.passed:
                stop()


class _CtrlC(Deadline):
    """The handler of the first Ctrl-C, and the deadline that it interrupts. A second one raises as usual."""

    def __call__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.interrupt()


_held: list[_CtrlC] = []  # This has the main thread's handler while a block of `interruptible` is open there.


@contextmanager
def interruptible(time_limit: object = None) -> Iterator[Deadline]:
    """Gives a call its deadline, which Ctrl-C interrupts. An exception could fall between any two statements instead.

    Nested blocks share one Ctrl-C. A signal handler of the user's own is left alone.
    """
    seconds, on_main_thread = as_time_limit(time_limit), threading.current_thread() is threading.main_thread()
    if on_main_thread and _held:
        yield Deadline(seconds, _held[0])
    elif not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield Deadline(seconds)
    else:
        ctrl_c = _CtrlC()
        try:
            signal.signal(signal.SIGINT, ctrl_c)
            _held.append(ctrl_c)
            yield Deadline(seconds, ctrl_c)
        finally:
            _held.clear()
            if signal.getsignal(signal.SIGINT) is ctrl_c:
                signal.signal(signal.SIGINT, signal.default_int_handler)
