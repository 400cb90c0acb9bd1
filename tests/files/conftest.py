import pytest

import trdlab


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file of that name."""

    def load(content, name="x.s2p", reader=trdlab.read, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, **options)

    return load
