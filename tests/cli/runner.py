"""The command line in this process, which saves the start of an interpreter for each call."""

import io
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

from jaxbound import cli


def command(*words, input=""):
    """Runs `cli.main`, and returns what `subprocess.run` would."""
    arguments, code = ["jaxbound", *map(str, words)], 0
    with (
        mock.patch.multiple(sys, argv=arguments, stdin=io.TextIOWrapper(io.BytesIO(input.encode()))),
        mock.patch.object(cli, "gc"),
        mock.patch.dict("os.environ"),
        warnings.catch_warnings(),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        try:
            cli.main()
        except SystemExit as stop:
            code = stop.code
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())
