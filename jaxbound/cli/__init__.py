"""The command line. Each command imports what it needs when it runs, so that `--help` and `verify` start at once."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxbound.cli.bound import bound
from jaxbound.cli.inspect import inspect
from jaxbound.cli.solve import solve
from jaxbound.cli.sweep import sweep
from jaxbound.cli.terminal import complain
from jaxbound.cli.verify import verify
from jaxbound.errors import InputError, MissingExtra, Notice
from jaxbound.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve, bound, verify, inspect, sweep):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from jaxbound.kernels.choice import describe_default

        print(f"jaxbound {VERSION}, kernels: {describe_default()}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and the kernels.")
    ] = False,
) -> None:
    """How far from optimal is this linear program's solution, provably?"""


def main() -> None:
    _use_compilation_cache()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", Notice)
    warnings.showwarning = _show_warning
    try:
        app(prog_name="jaxbound")
    except (InputError, MissingExtra) as error:
        complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(2)


def _show_warning(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
    complain(f"{'notice' if category is Notice else 'warning'}: {message}")


def _use_compilation_cache() -> None:
    """Through the environment, which JAX reads when it is imported. What the user has set there stays."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxbound"
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
