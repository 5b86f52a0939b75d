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
from jaxbound.cli.iis import iis
from jaxbound.cli.inspect import inspect
from jaxbound.cli.outputs import EXIT_CODES, EXIT_ERROR
from jaxbound.cli.ranges import ranges
from jaxbound.cli.scenarios import scenarios
from jaxbound.cli.solve import solve
from jaxbound.cli.sweep import sweep
from jaxbound.cli.terminal import complain, describe_error
from jaxbound.cli.verify import verify
from jaxbound.runtime.errors import Notice, printable
from jaxbound.version import VERSION

# The garbage collector runs after this many new objects. At Python's 700, it takes a tenth of the start-up time.
_GC_THRESHOLD = 100_000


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
        ranges,
        verify,
        inspect,
        iis,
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
    help="Show the version and the default kernels, and exit.",
)
def app() -> None:
    """How far from optimal is this linear program's solution, provably?"""


def main() -> None:
    """Runs the command in `sys.argv`. Bad input and a lack of memory give one line on standard error, and exit 2."""
    gc.set_threshold(_GC_THRESHOLD)
    _use_compilation_cache()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", Notice)
    warnings.showwarning = _show_warning
    try:
        app(prog_name="jaxbound", standalone_mode=False)
    except click.ClickException as error:
        _show_usage_error(error)
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(EXIT_CODES["interrupted"])
    except Exception as error:
        if isinstance(error, MemoryError):
            error.__traceback__ = error.__context__ = None  # Their frames hold the memory that the message needs.
        if (cause := describe_error(error)) is None:
            raise
        complain(f"error: {cause}")
        sys.exit(EXIT_ERROR)
    finally:
        gc.freeze()  # The process is ending, and need not look for garbage first.


def _show_usage_error(error: click.ClickException) -> None:
    """click quotes some arguments as they were typed, so their control characters are escaped here."""
    if isinstance(error, click.UsageError) and sys.argv[1:]:  # With no arguments, the message is the help page.
        error = click.UsageError(printable(error.format_message()), error.ctx)
    error.show()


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
    """Turns on JAX's cache through the environment, which JAX reads on import. The user's own settings stay."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxbound"
        if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except (OSError, RuntimeError):
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
