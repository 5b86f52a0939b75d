"""Direction strategies that misbehave in a run's process."""

import os
import sys
import time
from pathlib import Path

import cloudpickle

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # A worker need not be able to import the tests.


class Fault:
    """A strategy that calls `act` when a solve in another process asks for its name.

    Every solve does that, whereas the clock decides whether a solve searches any line.
    """

    def __init__(self, name, act):
        self._name, self._act, self._home = name, act, os.getpid()

    def __getattr__(self, name):
        if name != "__name__":
            raise AttributeError(name)
        if os.getpid() != self._home:
            self._act()
        return self._name

    def __call__(self, state):
        return -state.origin


def killer(marker=None):
    """Kills its process: always, or only if it is the first to make the marker."""

    def kill():
        try:
            marker and Path(marker).touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    return Fault("fatal", kill)


def hanger():
    return Fault("hang", lambda: time.sleep(10_000))


def reporter(find):
    """Fails with what `find` returns as its message."""

    def report():
        raise ValueError(find())

    return Fault("report", report)
