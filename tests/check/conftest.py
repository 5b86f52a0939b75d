import pytest

import jaxbound
from tests.models import plan


@pytest.fixture
def check(tmp_path):
    """Checks files with these contents, by default against the model `plan`."""

    def of_content(*contents, problem=None, **options):
        paths = [tmp_path / f"answer{k}" for k in range(len(contents))]
        for path, content in zip(paths, contents):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jaxbound.check(problem or plan(), *paths, **options)

    return of_content
