import pytest

from harness.screening.experiment import read_experiment


@pytest.fixture
def save(tmp_path):
    def write(content, name="in.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Reads a file with this content."""

    def run(content, dim=None, groups=(), **named):
        return read_experiment(save(content), named, dim, groups)

    return run
