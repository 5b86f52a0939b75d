"""`jaxbound sweep`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from jaxbound.cli import options
from jaxbound.cli.terminal import complain, live_line, show


def sweep(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Model files, or folders of them.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where results.csv goes. Run again to go on after a stop.")],
    gap: options.Gap = 1e-4,
    method: Annotated[list[str] | None, Option(metavar="M", help="A method to run; repeat it for several.")] = None,
    directions: Annotated[
        list[str] | None, Option(metavar="NAMES", help="A batch of strategies; repeat it to compare.")
    ] = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds for each run.")] = None,
    optima: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV file of names and known optima to check against.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Run on a local Dask cluster.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on an existing Dask cluster.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw performance profiles and the gap closed.")] = None,
    as_json: options.Json = False,
) -> None:
    """Run many models, crossed with methods and direction strategies."""
    import sys

    from jaxbound import plots
    from jaxbound.formats.output import require_writable, strict_json
    from jaxbound.sweeps.sweep import sweep

    if plot:
        plots.require_drawable(plot)
        if plot.parent != out:
            require_writable(plot)
    with live_line("starting") as update:

        def on_row(row: dict[str, Any], done: int, total: int) -> None:
            text = f"{done}/{total} {row['model']} {row['method']} {row['directions']}: {row['status']}"
            (update if sys.stderr.isatty() else complain)(text)

        rows = sweep(
            paths,
            out,
            gap=gap,
            methods=method or ["auto"],
            directions=directions or ["default"],
            time_limit=time_limit,
            optima=optima,
            workers=workers,
            scheduler=scheduler,
            on_row=on_row,
        )
    if plot:
        plots.save(plots.plot_sweep(rows), plot)
    statuses = Counter(row["status"] for row in rows)
    wrong = [row["model"] for row in rows if row["agrees"] is False]
    if as_json:
        print(
            strict_json(
                {"results": str(out / "results.csv"), "runs": len(rows), "statuses": statuses, "disagree": wrong}
            )
        )
    else:
        show([("results", out / "results.csv"), *statuses.most_common(), *(("disagrees", name) for name in wrong)])
    raise typer.Exit(1 if statuses["error"] or wrong else 0)
