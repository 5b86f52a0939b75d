"""Proved bounds on how far a linear program's solution is from optimal.

Names are imported on first use, so that reading a model or checking a certificate never loads JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxbound.version import VERSION as __version__

if TYPE_CHECKING:
    from jaxbound.conflicts.conflict import Conflict
    from jaxbound.conflicts.iis import iis
    from jaxbound.control.records import Check
    from jaxbound.errors import InputError, Notice
    from jaxbound.evaluator import Evaluator, Lines
    from jaxbound.formats.answers import read_answer
    from jaxbound.formats.answers.answer import Answer
    from jaxbound.formats.models import read
    from jaxbound.model.problem import Problem
    from jaxbound.monitor.monitor import Monitor
    from jaxbound.monitor.replay import Recording
    from jaxbound.proof.certificates.bound import Bound
    from jaxbound.proof.verifier import verify
    from jaxbound.proving import prove, refute
    from jaxbound.scenarios.bounding import bound_scenarios
    from jaxbound.scenarios.result import ScenarioBounds
    from jaxbound.solvers.bounding import bound
    from jaxbound.solvers.methods.dantzig_wolfe.pricers import Priced, Pricer
    from jaxbound.solvers.result import Result
    from jaxbound.solvers.solve import solve, solve_highs
    from jaxbound.sweeps.sweep import sweep
    from jaxbound.validation.check import check
    from jaxbound.validation.report import Report

__all__ = [
    "Answer",
    "Bound",
    "Check",
    "Conflict",
    "Evaluator",
    "InputError",
    "Lines",
    "Monitor",
    "Notice",
    "Priced",
    "Pricer",
    "Problem",
    "Recording",
    "Report",
    "Result",
    "ScenarioBounds",
    "__version__",
    "bound",
    "bound_scenarios",
    "check",
    "iis",
    "prove",
    "read",
    "read_answer",
    "refute",
    "solve",
    "solve_highs",
    "sweep",
    "verify",
]

_HOMES = {
    "validation.check": ("check",),
    "validation.report": ("Report",),
    "conflicts.conflict": ("Conflict",),
    "conflicts.iis": ("iis",),
    "errors": ("InputError", "Notice"),
    "evaluator": ("Evaluator", "Lines"),
    "formats.answers": ("read_answer",),
    "formats.answers.answer": ("Answer",),
    "formats.models": ("read",),
    "model.problem": ("Problem",),
    "monitor.monitor": ("Monitor",),
    "control.records": ("Check",),
    "monitor.replay": ("Recording",),
    "proof.certificates.bound": ("Bound",),
    "proving": ("prove", "refute"),
    "proof.verifier": ("verify",),
    "solvers.methods.dantzig_wolfe.pricers": ("Priced", "Pricer"),
    "solvers.bounding": ("bound",),
    "solvers.result": ("Result",),
    "solvers.solve": ("solve", "solve_highs"),
    "scenarios.bounding": ("bound_scenarios",),
    "scenarios.result": ("ScenarioBounds",),
    "sweeps.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"jaxbound.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'jaxbound' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
