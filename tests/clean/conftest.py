from pathlib import Path
from typing import NamedTuple

import pytest

from geomarket.clean import clean_copy
from tests.clean import originals
from tests.clean.judges import TAG

MEDIA = (".jpg", ".png", ".webp", ".heic", ".mov", ".mp4")
# These have a telemetry track and nothing else.
WITHOUT_PICTURE = ("gopro-drone.mp4", "gopro-stale.mp4", "gopro-wild-first.mp4")


class Pair(NamedTuple):
    original: Path
    copy: Path


def _pairs(paths, folder):
    pairs = {}
    for path in paths:
        copy = clean_copy(path, TAG)
        pairs[path.name] = Pair(path, folder / (path.name + copy.suffix))
        with copy.open() as file:
            pairs[path.name].copy.write_bytes(file.read())
    return pairs


@pytest.fixture(scope="session")
def marked(tmp_path_factory):
    """The bytes of each marked original, by its name."""
    return originals.photos() | originals.videos(tmp_path_factory.mktemp("encoded"))


@pytest.fixture(scope="session")
def planted(marked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    for name, data in marked.items():
        (folder / name).write_bytes(data)
    return _pairs([folder / name for name in marked], folder)


@pytest.fixture(scope="session")
def real(public_data, tmp_path_factory):
    paths = [
        path
        for name in ("geotagged", "typed", "typed-2")
        for path in sorted((public_data / name).rglob("*"))
        if path.suffix.lower() in MEDIA and path.name not in WITHOUT_PICTURE
    ]
    assert len(paths) >= 26
    return _pairs(paths, tmp_path_factory.mktemp("real"))


@pytest.fixture(scope="session", params=["planted", "real"])
def pairs(request):
    return request.getfixturevalue(request.param)
