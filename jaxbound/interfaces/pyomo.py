"""`SolverFactory("jaxbound")` in Pyomo. Importing this module registers the solver with both of Pyomo's factories."""

import datetime
import inspect
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util as errors
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager

from jaxbound.engine.result import Result
from jaxbound.formats.libraries.parts import NotLinear, Translation
from jaxbound.formats.libraries.pyomo import translate
from jaxbound.interfaces.outcome import Outcome, given, log_streams, require_continuous, solve_for_library, start_at
from jaxbound.model.arrays import Floats
from jaxbound.model.requirements import crossed_bounds_allowed
from jaxbound.version import VERSION

_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
    "decided": TerminationCondition.objectiveLimit,
    "unproved": TerminationCondition.unknown,
}
_OWN_WAYS = ("options", "solver_options", "logfile")  # These arguments are not left to Pyomo's wrapper.


class Jaxbound(SolverBase):
    """A Pyomo solver for linear programs. It raises an `IncompatibleModelError` for any other model.

    It follows Pyomo's `time_limit`, `rel_gap`, `abs_gap`, `threads`, `tee`, `logfile` and `warmstart`. Other keyword
    arguments, and `solver_options`, go to `jaxbound.solve`.

    Attributes:
        result: The last run's `Result`, which is also `extra_info.result` of the results.
    """

    CONFIG = BranchAndBoundConfig()
    CONFIG.declare("warmstart", ConfigValue(False, bool, "Whether to start from the variables' values."))
    CONFIG.declare("logfile", ConfigValue(None, description="A file for the log."))
    result: Result | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__(**given(name=options.pop("name", None)), **self._as_config(options))

    def available(self) -> Any:
        """Returns that the solver needs no licence."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """Returns the numbers of jaxbound's version."""
        return tuple(map(int, re.findall(r"\d+", VERSION)[:3]))

    def solve(self, model: Any, **options: Any) -> Any:
        """Solves the model, and loads the answer into it unless `load_solutions` is False."""
        began = datetime.datetime.now(datetime.UTC)
        config = self.config(value=self._as_config(options), preserve_implicit=True)
        StaleFlagManager.mark_all_as_stale()
        try:
            with crossed_bounds_allowed():
                translation = translate(model)
            require_continuous(translation.problem)
        except NotLinear as error:
            raise errors.IncompatibleModelError(str(error)) from None
        chosen = given(time_limit=config.time_limit, gap=config.rel_gap, abs_gap=config.abs_gap, threads=config.threads)
        if config.warmstart:
            chosen["start"] = start_at(translation.problem, [each.value for each in translation.columns])
        chosen |= self.config.solver_options.value() | config.solver_options.value()
        text = io.StringIO()
        with log_streams(False, config.logfile) as files:
            log = [*files, *config.tee]
            outcome = solve_for_library(translation.problem, chosen, log and [text, *log])
        self.result = outcome.result

        results = _results(outcome)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, text.getvalue()
        results.solution_loader = _Loader(model, translation, outcome)
        results.timing_info.start_timestamp = began
        results.timing_info.wall_time = (datetime.datetime.now(datetime.UTC) - began).total_seconds()
        results.timing_info.timer = config.timer or HierarchicalTimer()
        if outcome.ending != "optimal" and config.raise_exception_on_nonoptimal_result:
            raise errors.NoOptimalSolutionError()
        if config.load_solutions:
            if outcome.x is None:
                raise errors.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results

    def _as_config(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Moves what is no option of Pyomo's among the solver's own."""
        config = {name: value for name, value in options.items() if name in self.CONFIG}
        if own := {name: value for name, value in options.items() if name not in self.CONFIG}:
            config["solver_options"] = {**config.get("solver_options", {}), **own}
        return config


class _Legacy(LegacySolverWrapper, Jaxbound):
    """The solver as `pyomo.environ.SolverFactory` gives it. Pyomo's own wrapper takes no warm start and no log file."""

    def solve(self, model: Any, **options: Any) -> Any:
        """Solves with these options, which do not outlast the call."""
        known = inspect.signature(LegacySolverWrapper.solve).parameters
        wrapped = {name: options.pop(name) for name in list(options) if name in known and name not in _OWN_WAYS}
        passed = {**(options.pop("options", None) or {}), **options.pop("solver_options", {})}
        config, saved = self._as_config(options | {"solver_options": passed}), self.config
        chosen = saved.solver_options.value() | config.pop("solver_options")
        self.__dict__["config"] = saved(value=config, preserve_implicit=True)  # Assigning would change `saved`.
        try:
            return super().solve(model, options=chosen, **wrapped)
        finally:
            self.__dict__["config"] = saved

    def warm_start_capable(self) -> bool:
        """Returns True."""
        return True


class _Loader(SolutionLoader):
    def __init__(self, model: Any, translation: Translation, outcome: Outcome) -> None:
        self._pyomo_model, self._translation, self._outcome = model, translation, outcome

    def get_number_of_solutions(self) -> int:
        return int(self._outcome.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by_owner(self._translation.columns, self._outcome.x, vars_to_load, errors.NoSolutionError)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        return dict(self._by_owner(self._translation.rows, self._outcome.duals, cons_to_load, errors.NoDualsError))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        reduced = self._outcome.reduced_costs
        return self._by_owner(self._translation.columns, reduced, vars_to_load, errors.NoReducedCostsError)

    def _by_owner(self, owners: list[Any], values: Floats | None, wanted: Sequence[Any] | None, error: Any) -> Any:
        if self._outcome.x is None or values is None:
            raise error()
        found = ComponentMap(zip(owners, values.tolist()))
        return found if wanted is None else ComponentMap((each, found[each]) for each in wanted if each in found)


def _results(outcome: Outcome) -> Any:
    results = Results()
    results.termination_condition = _CONDITIONS[outcome.ending]
    if outcome.x is not None:
        results.solution_status = SolutionStatus.optimal if outcome.ending == "optimal" else SolutionStatus.feasible
    results.incumbent_objective, results.objective_bound = outcome.result.objective, outcome.result.bound
    results.extra_info.result = outcome.result
    return results


SolverFactory.register("jaxbound", doc="LP solver with proved bounds")(Jaxbound, _Legacy)
