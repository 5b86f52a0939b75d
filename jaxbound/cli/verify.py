"""`jaxbound verify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from jaxbound.cli import options
from jaxbound.cli.terminal import show


def verify(
    model: options.Model,
    certificate: Annotated[str, typer.Argument(metavar="CERTIFICATE", help="A file written by --certificate.")],
    maximize: options.Maximize = None,
    as_json: options.Json = False,
) -> None:
    """Replay a certificate in exact rationals."""
    from jaxbound.formats.models import read
    from jaxbound.formats.output import strict_json
    from jaxbound.proof.verifier import verify

    verdict = verify(read(model, maximize=maximize), certificate)
    if as_json:
        print(strict_json(asdict(verdict)))
    else:
        show([("valid" if verdict else "rejected", verdict.reason)])
    raise typer.Exit(0 if verdict else 1)
