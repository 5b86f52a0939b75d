"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="An MPS or LP file, packed or not; - for standard input; example:crew or example:production.",
    ),
]
Gap = Annotated[float, Option(metavar="G", help="Stop at this proved relative gap.")]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Stop after this many seconds, not counting reading.")]
Certificate = Annotated[Path | None, Option(metavar="FILE", help="Write the proof, for 'jaxbound verify'.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Device = Annotated[
    str | None, Option(metavar="NAME", help="Where the kernels run: native, or with JAX cpu, gpu, gpu:1, ...")
]
Maximize = Annotated[
    bool | None, Option("--maximize/--minimize", help="Override the file's sense.", show_default=False)
]
