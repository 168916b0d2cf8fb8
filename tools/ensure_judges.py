"""Sees that exiftool and FFmpeg, which judge clean copies, and nginx are on PATH."""

import os
import shutil
import subprocess
import sys

_PACKAGES = {"exiftool": "libimage-exiftool-perl", "ffmpeg": "ffmpeg", "ffprobe": "ffmpeg"}
_PACKAGES |= {"nginx": "nginx"}
_PATH = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])  # where Debian puts nginx


def _missing() -> list[str]:
    return sorted({_PACKAGES[name] for name in _PACKAGES if not shutil.which(name, path=_PATH)})


def main() -> None:
    if _missing() and os.geteuid() == 0 and shutil.which("apt-get"):
        print(f"Installing {' and '.join(_missing())} with apt", flush=True)
        env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for words in (["update"], ["install", "-y", "--no-install-recommends", *_missing()]):
            subprocess.run(["apt-get", "-qq", *words], env=env, stdout=subprocess.DEVNULL)
    if _missing():
        sys.exit(
            "The tests need exiftool, ffmpeg, ffprobe and nginx on PATH. "
            f"On Debian or Ubuntu: apt install {' '.join(_missing())}"
        )


if __name__ == "__main__":
    main()
