import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The tests and the processes that they start share one compilation cache, apart from the user's."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with Ctrl-C ignored.
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        cache = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        config.add_cleanup(cache.cleanup)
        os.environ.update(JAX_COMPILATION_CACHE_DIR=cache.name, JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0.1")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("JAXBOUND_DATA")
    if not folder:
        pytest.skip("JAXBOUND_DATA is not set, so the tests on public models are skipped")
    if not Path(folder).is_dir():
        pytest.fail(f"JAXBOUND_DATA is set to {folder}, which is not a folder")
    return Path(folder)
