import pickle

import pytest

from jaxbound.tasks.sweep.child import ChildProcess
from tests.models import PLAN_LP


@pytest.fixture
def models(tmp_path):
    (folder := tmp_path / "models").mkdir()
    for k in range(4):
        (folder / f"plan{k}.lp").write_text(PLAN_LP.replace("60", str(60 - k)))
    return folder


@pytest.fixture
def in_process(monkeypatch):
    """Makes the runs in this process, for the tests that are about the folder and not about the child process."""
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    monkeypatch.setattr(ChildProcess, "run", lambda self, call, time_limit: pickle.loads(call)())
