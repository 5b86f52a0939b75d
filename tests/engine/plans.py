"""What the tests of the engine share."""

from dataclasses import replace
from types import SimpleNamespace

from jaxbound.engine import plans
from jaxbound.engine.options import as_options
from jaxbound.methods.iterates import Run, Start
from jaxbound.model.criteria import TerminationCriteria
from jaxbound.runtime import deadline


def set_clock(monkeypatch, read):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=read))


def run_of(problem, threads=2, gap=0.01, *, gpu=False):
    kernels = SimpleNamespace(uses_host_cores=not gpu)
    kernels.with_threads = lambda _: kernels
    return Run(problem, TerminationCriteria(gap, 0), deadline.Deadline(), Start(), kernels, threads, None, None)


def options_of(problem, **changes):
    return replace(as_options(problem), **changes)


def stages_of(problem, **run):
    """The names of the methods in each stage of `auto`."""
    tracker = SimpleNamespace(incumbents=SimpleNamespace(has_point=True))
    return [[task.name for task in stage] for stage in plans.auto(run_of(problem, **run), tracker)]
