"""The command line. Each command imports what it needs when it runs, so that `--help` and `verify` start at once."""

import gc
import os
import re
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from jaxbound.cli.bound import bound
from jaxbound.cli.check import check
from jaxbound.cli.inspect import inspect
from jaxbound.cli.scenarios import scenarios
from jaxbound.cli.solve import solve
from jaxbound.cli.sweep import sweep
from jaxbound.cli.terminal import complain
from jaxbound.cli.verify import verify
from jaxbound.errors import InputError, MissingExtra, Notice
from jaxbound.version import VERSION

_INTERRUPTED = 130
_YOUNG_OBJECTS = 100_000  # Between garbage collections. At Python's 700, a tenth of the start-up goes on them.


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from jaxbound.kernels.choice import describe_default

        print(f"jaxbound {VERSION}, kernels: {describe_default()}")
        context.exit()


@click.group(
    commands=[
        solve,
        check,
        bound,
        scenarios,
        verify,
        inspect,
        sweep,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show it, and the kernels.",
)
def app() -> None:
    """How far from optimal is this linear program's solution, provably?"""


def main() -> None:
    gc.set_threshold(_YOUNG_OBJECTS)
    _use_compilation_cache()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", Notice)
    warnings.showwarning = _show_warning
    try:
        app(prog_name="jaxbound", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (InputError, MissingExtra) as error:
        complain(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        complain(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(2)
    finally:
        gc.freeze()  # The process is ending, and need not look for garbage first.


def _show_warning(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
    if damaged := re.match(r"Error reading persistent compilation cache entry for '(\w+)'", str(message)):
        return _forget_compiled(damaged[1])
    return complain(f"{'notice' if category is Notice else 'warning'}: {message}")


def _forget_compiled(kernel: str) -> None:
    """JAX compiles again when its cache has a damaged file, but stores the result only if that file is gone."""
    with suppress(OSError, KeyError):
        for path in Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).glob(f"{kernel}-*-cache"):
            path.unlink()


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
