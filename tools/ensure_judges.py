"""Installs what judges the product in tests: exiftool, FFmpeg, GDAL and nginx.

With --parquet, also a GDAL that reads Parquet. Debian's does not, so it comes from conda-forge.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_PACKAGES = {"exiftool": "libimage-exiftool-perl", "ffmpeg": "ffmpeg", "ffprobe": "ffmpeg"}
_PACKAGES |= {"nginx": "nginx", "ogrinfo": "gdal-bin", "ogr2ogr": "gdal-bin"}
_PATH = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])  # where Debian puts nginx
_GDAL = Path(__file__).resolve().parent.parent / ".tools" / "gdal"


def _missing() -> list[str]:
    return sorted({_PACKAGES[name] for name in _PACKAGES if not shutil.which(name, path=_PATH)})


def parquet_ogrinfo() -> str | None:
    """The path of an ogrinfo that reads Parquet."""
    for program in filter(None, map(shutil.which, [str(_GDAL / "bin" / "ogrinfo"), "ogrinfo"])):
        if b"Parquet" in subprocess.run([program, "--formats"], capture_output=True).stdout:
            return program
    return None


def _ensure_parquet() -> None:
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda and not parquet_ogrinfo():
        print("Installing GDAL with Parquet from conda-forge into .tools", flush=True)
        words = "create", "-q", "-y", "-p", str(_GDAL), "--override-channels", "-c", "conda-forge"
        subprocess.run([conda, *words, "libgdal-arrow-parquet"], stdout=subprocess.DEVNULL)
    if not parquet_ogrinfo():
        sys.exit("The slow tests need an ogrinfo that reads Parquet: install micromamba or conda.")


def main() -> None:
    if _missing() and os.geteuid() == 0 and shutil.which("apt-get"):
        print(f"Installing {' and '.join(_missing())} with apt", flush=True)
        env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for words in (["update"], ["install", "-y", "--no-install-recommends", *_missing()]):
            subprocess.run(["apt-get", "-qq", *words], env=env, stdout=subprocess.DEVNULL)
    if _missing():
        sys.exit(
            "The tests need exiftool, ffmpeg, ffprobe, GDAL and nginx on PATH. "
            f"On Debian or Ubuntu: apt install {' '.join(_missing())}"
        )
    if "--parquet" in sys.argv:
        _ensure_parquet()


if __name__ == "__main__":
    main()
