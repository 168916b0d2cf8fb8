import pytest

from tests.readers.geo_samples import read_worded


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Writes a file and reads it with the given options."""

    def read(name, content, **options):
        (reading,) = read_worded([write(name, content)], **options)
        return reading

    return read
