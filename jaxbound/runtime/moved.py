"""Lets the pickles of earlier releases load, although they name modules that have moved since."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "conflicts": "tasks.iis",
    "conflicts.conflict": "tasks.iis.conflict",
    "errors": "runtime.errors",
    "evaluator": "tasks.evaluator",
    "monitor.replay": "tasks.monitor.replay",
    "proof.primal": "proof",
    "proof.primal.points": "proof.points",
    "scenarios": "tasks.scenarios",
    "scenarios.family": "tasks.scenarios.family",
    "scenarios.findings": "tasks.scenarios.findings",
    "scenarios.result": "tasks.scenarios.result",
    "scenarios.table": "tasks.scenarios.table",
    "solvers": "engine",
    "solvers.result": "engine.result",
    "validation": "tasks.check",
    "validation.optimum": "tasks.check.optimum",
    "validation.report": "tasks.check.report",
}


class _Importer:
    """Answers the import of an old name with a module that hands out the attributes of the new one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_moved = name.startswith("jaxbound.") and name.removeprefix("jaxbound.") in _MOVED
        return ModuleSpec(name, self, is_package=True) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        new = importlib.import_module(f"jaxbound.{_MOVED[module.__name__.removeprefix('jaxbound.')]}")
        vars(module)["__getattr__"] = lambda attribute: getattr(new, attribute)


def answer_old_imports() -> None:
    sys.meta_path.append(_Importer())
