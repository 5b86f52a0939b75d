"""`jaxbound inspect`."""

from pathlib import Path
from typing import Any

import click

from jaxbound.cli import options
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import show
from jaxbound.runtime.errors import InputError, counted, listing


@click.command(epilog=options.MODEL_HELP)
@options.model
@click.option(
    "--blocks",
    default="auto",
    metavar="FILE|auto",
    help="Report the block structure in a .dec, .blk or .block file. The default, auto, looks for one.",
)
@options.output("--write-dec", help="Write the block structure as a .dec file.")
@options.maximize
@options.as_json
def inspect(model: str, blocks: str, write_dec: Path | None, maximize: bool | None, as_json: bool) -> None:
    """Report a model's implied bounds, redundant rows and blocks."""
    import numpy as np

    from jaxbound.formats.blocks import dec_text, read_blocks
    from jaxbound.formats.models import read
    from jaxbound.formats.output import strict_json
    from jaxbound.model.blocks import detect
    from jaxbound.model.problem import minimized
    from jaxbound.proof.dual.implied_bounds import redundant_rows
    from jaxbound.repair.prover import Prover
    from jaxbound.runtime.deadline import Deadline
    from jaxbound.runtime.files import write_atomically

    require_files([write_dec], [model, None if blocks == "auto" else blocks])
    problem = read(model, maximize=maximize)
    prover = Prover(minimized(problem))
    column_bounds, structure = prover.implied(), detect(problem) if blocks == "auto" else read_blocks(blocks, problem)
    if write_dec and structure is None:
        raise InputError(f"the model has no useful block structure, so {write_dec} is not written")
    if write_dec and structure:
        write_atomically(write_dec, dec_text(problem, structure))

    facts: dict[str, Any] = {
        "sense": problem.sense,
        "rows": problem.shape[0],
        "columns": problem.shape[1],
        "nonzeros": problem.matrix.nnz,
        "fingerprint": problem.fingerprint,
        "tightened_bounds": int(np.sum(column_bounds.limits < prover.declared.limits)),
        "unbounded_columns": [
            problem.column_names[j] for j in np.flatnonzero(np.isinf(column_bounds.upper - column_bounds.lower))
        ],
        "redundant_rows": [problem.row_names[i] for i in redundant_rows(problem)],
        "inconsistent": prover.prove_infeasible(None, Deadline(), resolve=False) is not None,
        "crossed_columns": [problem.column_names[j] for j in column_bounds.crossed],
        "structure": structure and structure.summary(),
    }
    if as_json:
        print(strict_json(facts))
        return

    def named(names: list[str], unit: str) -> str:
        return f"{counted(len(names), unit)}: {listing(names)}" if names else "none"

    state = f"the rows tighten {counted(facts['tightened_bounds'], 'bound')}"
    if len(column_bounds.crossed):
        state = f"inconsistent: the implied bounds of {listing(facts['crossed_columns'])} cross"
    elif facts["inconsistent"]:
        state = "inconsistent: an empty row cannot hold"
    parts = [counted(count, name[:-1].replace("_", " ")) for name, count in (facts["structure"] or {}).items()]
    show(
        [
            ("model", repr(problem).removeprefix("<Problem: ").removesuffix(">")),
            ("bounds", state),
            ("unbounded", named(facts["unbounded_columns"], "column")),
            ("redundant", named(facts["redundant_rows"], "row")),
            ("structure", ", ".join(parts) or "no useful blocks"),
        ]
    )
