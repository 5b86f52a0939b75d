"""The method of last resort: scale, refine, and finish in exact rationals."""

import numpy as np

from jaxbound.highs.solver import Outcome
from jaxbound.methods.exact.form import Form
from jaxbound.methods.exact.hidden_rows import pivots_after
from jaxbound.methods.exact.recession import DualFeasible, ray_or_duals
from jaxbound.methods.exact.refinement import Refinement
from jaxbound.methods.exact.subsystem import farkas_within
from jaxbound.methods.iterates import Iterate, Iterates, Kind, Run, SolverStatus
from jaxbound.proof.arithmetic.limits import OutOfRoom, OutOfTime
from jaxbound.proof.arithmetic.vectors import as_doubles


def exact(run: Run) -> Iterates:
    """Yields refined iterates of the `run`'s model, and then its exact optimum or verdict."""
    iterations = 0
    try:
        for event in _iterates(run):
            iterations = event.iterations
            yield event
    except OutOfRoom as error:
        yield SolverStatus(Outcome.FAILED, iterations, message=str(error))
    except OutOfTime:
        return


def _iterates(run: Run) -> Iterates:
    form, (rows, columns) = Form(run.problem), run.problem.shape

    def refined(refinement: Refinement) -> Iterates:
        for z, y in refinement.solutions() if rows else ():
            duals, x = as_doubles(form.duals(y), rows), as_doubles(form.point(z), columns)
            yield Iterate(Kind.APPROXIMATE, refinement.solver.iterations, duals, x)

    refinement = Refinement(form.problem, run.deadline)
    yield from refined(refinement)
    if refinement.verdict is Outcome.UNBOUNDED:
        solver = refinement.solver
        found = ray_or_duals(form.problem, solver.primal_ray(), run.deadline)
        if isinstance(found, DualFeasible):
            yield Iterate(Kind.FINAL, solver.iterations, exact_duals=form.duals(found.duals))
            refinement = Refinement(form.problem, run.deadline)
            refinement.solver.iterations = solver.iterations
            refinement.solver.start_from(form.problem, found.basis)
            yield from refined(refinement)
        else:
            yield SolverStatus(Outcome.UNBOUNDED, solver.iterations, exact_ray=form.point(found))
    farkas = refinement.farkas_vector() if refinement.verdict is Outcome.INFEASIBLE else None
    if farkas is not None and farkas.any():
        ray = farkas_within(run.problem, np.flatnonzero(farkas), run.deadline)
        yield SolverStatus(Outcome.INFEASIBLE, refinement.solver.iterations, exact_ray=ray, disproved=ray is None)
    pivots = pivots_after(refinement)
    for outcome, z, other in pivots.vertices():
        iterations = refinement.solver.iterations + pivots.count
        if outcome is Outcome.INFEASIBLE:
            yield SolverStatus(outcome, iterations, exact_ray=form.duals(other))
        elif outcome is Outcome.UNBOUNDED:
            yield SolverStatus(outcome, iterations, exact_ray=form.point(other))
        elif outcome is Outcome.OPTIMAL:
            exactly = form.duals(other)
            yield Iterate(Kind.FINAL, iterations, as_doubles(exactly, rows), exact_x=form.point(z), exact_duals=exactly)
        else:
            yield Iterate(Kind.FINAL, iterations, exact_x=form.point(z))
