"""What the package says of itself, and what it must not depend on."""

import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from tests.cli.people import ROOT
from tests.readers.geo_samples import SANTIAGO, exif_block, photo

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
WITHOUT_PILLOW_HEIF = """
import sys
from pathlib import Path

sys.modules["pillow_heif"] = None
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.readers.thumbnails import thumbnail

path = Path(sys.argv[1])
[reading] = read_paths([path], ReadOptions())
print(reading.points[0].degrees, thumbnail(path, 8).size)
"""


def test_package__pillow_heif_with_its_gpl_wheels__is_neither_required_nor_imported():
    extras = PROJECT["optional-dependencies"]
    for_users = [*PROJECT["dependencies"], *(r for x in extras if x != "dev" for r in extras[x])]
    sources = list((ROOT / "geomarket").rglob("*.py"))

    assert "pillow-heif" not in {Requirement(line).name for line in for_users}
    assert sources and not [path for path in sources if "pillow_heif" in path.read_text()]


def test_heic__without_pillow_heif__gives_its_place_and_a_thumbnail(tmp_path):
    (path := tmp_path / "photo.heic").write_bytes(photo("HEIF", exif=exif_block()))

    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_PILLOW_HEIF, path], cwd=ROOT, capture_output=True, text=True
    )

    assert done.stdout == f"{SANTIAGO} (8, 8)\n", done.stderr
