"""Sees that exiftool and FFmpeg are on PATH. The tests judge clean copies with them."""

import os
import shutil
import subprocess
import sys

_PACKAGES = {"exiftool": "libimage-exiftool-perl", "ffmpeg": "ffmpeg", "ffprobe": "ffmpeg"}


def _missing() -> list[str]:
    return sorted({package for program, package in _PACKAGES.items() if not shutil.which(program)})


def main() -> None:
    if _missing() and os.geteuid() == 0 and shutil.which("apt-get"):
        print(f"Installing {' and '.join(_missing())} with apt", flush=True)
        env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for words in (["update"], ["install", "-y", "--no-install-recommends", *_missing()]):
            subprocess.run(["apt-get", "-qq", *words], env=env, stdout=subprocess.DEVNULL)
    if _missing():
        sys.exit(
            "The tests need exiftool, ffmpeg and ffprobe on PATH. "
            f"On Debian or Ubuntu: apt install {' '.join(_missing())}"
        )


if __name__ == "__main__":
    main()
