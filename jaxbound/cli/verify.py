"""`jaxbound verify`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from jaxbound.cli import options
from jaxbound.cli.files import require_files
from jaxbound.cli.terminal import show


@click.command(epilog=options.MODEL_HELP)
@options.model
@click.argument("certificate")
@options.output("--vipr", help="Write a valid certificate in the VIPR format, for an independent checker.")
@options.maximize
@options.as_json
def verify(model: str, certificate: str, vipr: Path | None, maximize: bool | None, as_json: bool) -> None:
    """Replay a certificate in exact rationals.

    CERTIFICATE is a file written by --certificate.
    """
    from jaxbound.formats.models import read
    from jaxbound.formats.output import strict_json
    from jaxbound.model.requirements import crossed_bounds_allowed
    from jaxbound.proof.certificates.vipr import vipr_text
    from jaxbound.proof.verifier import judge
    from jaxbound.runtime.files import write_atomically

    require_files([vipr], [model, certificate])
    with crossed_bounds_allowed():  # A certificate of `iis` may rest on them.
        problem = read(model, maximize=maximize)
    verdict, content = judge(problem, certificate)
    if vipr and verdict:
        write_atomically(vipr, vipr_text(problem, content))
    if as_json:
        print(strict_json(asdict(verdict)))
    else:
        show([("valid" if verdict else "rejected", verdict.reason)])
    sys.exit(0 if verdict else 1)
