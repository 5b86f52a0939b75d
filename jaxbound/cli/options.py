"""Arguments that several commands share."""

from functools import partial
from pathlib import Path

import click

output = partial(click.option, type=click.Path(path_type=Path, readable=False), metavar="FILE")

MODEL_HELP = "MODEL is an MPS or LP file, packed or not; - for standard input; example:crew or example:production."
model = click.argument("model")
gap = partial(click.option, "--gap", default="1e-4", metavar="G", show_default=True)
time_limit = click.option(
    "--time-limit", type=float, metavar="S", help="Stop after this many seconds, not counting the reading of the model."
)
threshold = click.option(
    "--threshold", type=float, metavar="V", help="Stop once the optimum is known to lie on one side of this value."
)
threads = click.option("--threads", type=int, metavar="N", help="Use at most this many cores.")
certificate = output("--certificate", help="Write the proof to this file, for 'jaxbound verify'.")
device = click.option(
    "--device", metavar="NAME", help="Where the kernels run: native, or with JAX cpu, gpu, gpu:1, ..."
)
maximize = click.option(
    "--maximize/--minimize", default=None, help="Override the objective's sense in the model's file."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
