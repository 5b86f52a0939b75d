"""`jaxbound verify`."""

from dataclasses import asdict
from pathlib import Path

import click

from jaxbound.cli import options, outputs
from jaxbound.cli.files import require_files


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
    from jaxbound.model.requirements import crossed_bounds_allowed
    from jaxbound.proof.certificates.vipr import vipr_text
    from jaxbound.proof.verifier import judge

    require_files([vipr], [model, certificate])
    with crossed_bounds_allowed():  # A certificate of `iis` may rest on them.
        problem = read(model, maximize=maximize)
    verdict, content = judge(problem, certificate)
    files = [outputs.text_file(vipr if verdict else None, lambda: vipr_text(problem, content))]
    lines = [("valid" if verdict else "rejected", verdict.reason)]
    outputs.finish(files, asdict(verdict) if as_json else lines, 0 if verdict else 1)
