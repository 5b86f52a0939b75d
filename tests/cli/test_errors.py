import errno
import sys

import pytest

from jaxbound import cli
from jaxbound.runtime.errors import MissingExtra
from tests.cli.runner import command
from tests.models import python


def failing(monkeypatch, name, error):
    def fail(context):
        raise error

    monkeypatch.setattr(cli.app.commands[name], "parse_args", lambda context, arguments: [])
    monkeypatch.setattr(cli.app.commands[name], "invoke", fail)
    return command(name)


def caused(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize("name", cli.app.commands)
@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        MemoryError("Unable to allocate 7 GiB\nfor an array"),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        RuntimeError("RESOURCE_EXHAUSTED: Out of memory\nwhile allocating"),
        caused(MissingExtra("install it"), ImportError("x.so: failed to map segment from shared object")),
    ],
)
def test_a_lack_of_memory_is_one_line(monkeypatch, name, error):
    run = failing(monkeypatch, name, error)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1) and run.stderr.startswith("error: out of memory")


def test_a_bug_keeps_its_traceback(monkeypatch):
    with pytest.raises(RuntimeError, match="a bug"):
        failing(monkeypatch, "solve", RuntimeError("a bug"))


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space, as read from /proc")
def test_a_model_that_does_not_fit_in_memory(tmp_path):
    columns = "".join(f" x{j} c 1 r 1\n" for j in range(600_000))
    (path := tmp_path / "big.mps").write_text(f"NAME big\nROWS\n N c\n G r\nCOLUMNS\n{columns}ENDATA\n")
    code = """
import resource, jaxbound.cli, jaxbound.tasks.prove
limit = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + (30 << 20)
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
jaxbound.cli.main()"""
    run = python("-c", code, "inspect", path)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1) and "out of memory" in run.stderr, run.stderr


@pytest.mark.parametrize("words", ["solve a.lp {}", "{}", "solve a.lp --{}", "solve a.lp --threads {}", "solve {}"])
def test_names_stay_text_in_usage_errors(words):
    run = command(*(word.format("\x1b]0;red\x07\r\n.lp") for word in words.split()))
    assert run.returncode == 2 and "red" in run.stderr.splitlines()[-1]
    assert run.stderr.replace("\n", "").isprintable()


def test_no_arguments_show_the_help():
    run = command()
    assert "\nCommands:\n" in run.stdout + run.stderr
