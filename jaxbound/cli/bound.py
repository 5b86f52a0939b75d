"""`jaxbound bound`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from jaxbound.cli import options
from jaxbound.errors import InputError


def bound(
    model: options.Model,
    more: Annotated[list[str] | None, Argument(hidden=True, metavar="FILE")] = None,
    duals: Annotated[
        list[str] | None,
        Option(
            metavar="FILE...", help="HiGHS, GLPK or Clp solutions, names with values, or .npy. Several are combined."
        ),
    ] = None,
    gap: Annotated[float, Option(metavar="G", help="Stop looking for duals once the bound seems this close.")] = 1e-4,
    time_limit: options.TimeLimit = None,
    certificate: options.Certificate = None,
    device: options.Device = None,
    maximize: options.Maximize = None,
    as_json: options.Json = False,
) -> None:
    """Prove a bound from another solver's duals, or find duals for one.

    With both --duals and --time-limit, the time left is used to improve on them.
    """
    from jaxbound.cli import report
    from jaxbound.formats.duals import read_answer
    from jaxbound.model.problem import FEASIBILITY_TOLERANCE
    from jaxbound.monitor.gap import relative_gap
    from jaxbound.solvers.bounding import find_bound

    if more and not duals:
        raise InputError(f"unexpected argument {more[0]}: files of duals go after --duals")
    files = [*(duals or []), *(more or [])]
    if [model, *files].count("-") > 1:
        raise InputError("standard input (-) can be read only once")
    report.require_outputs([certificate], [model, *files])
    problem = report.read_model(model, maximize)
    answers = [read_answer(file, problem) for file in files]
    with report.progress() as on_check:
        result, readings = find_bound(
            problem, answers, gap=gap, time_limit=time_limit, device=device, on_check=on_check
        )
    report.write_certificate(result, certificate)

    lines, listed = [], []
    for reading in readings:
        text = f"{reading.file} ({reading.format}, sign {reading.sign})"
        own_gap = relative_gap(reading.objective, result.bound)
        if reading.violation is not None:
            text += f"; its point has objective {reading.objective:.12g}, violation {reading.violation:.1e}"
            text += " (not feasible)" * (reading.violation > FEASIBILITY_TOLERANCE) + f", gap {own_gap:.3g}"
        lines.append(("duals", text))
        listed.append(asdict(reading) | {"gap": own_gap})
    violations = [reading.violation for reading in readings if reading.violation is not None]
    rejected = {"violation": min(violations)} if violations and result.violation is None else {}
    report.finish(result, as_json, {"answers": listed} | rejected, lines)
