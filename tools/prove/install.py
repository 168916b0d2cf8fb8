"""Installs halmos and forge under .tools. halmos has another licence and pins of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tools.solidity import ROOT

HERE = Path(__file__).resolve().parent
FOLDER = ROOT / ".tools" / "prove"
_PINS = ("requirements.txt", "package.json", "package-lock.json")


def installed_path() -> str:
    """A PATH that starts with both tools. They are installed again whenever their pins change."""
    pins = "".join((HERE / name).read_text() for name in _PINS)
    stamp = FOLDER / "installed"
    if not stamp.exists() or stamp.read_text() != pins:
        _install()
        stamp.write_text(pins)
    forge = next(FOLDER.glob("node_modules/@foundry-rs/forge-*/bin"), None)
    if forge is None and shutil.which("forge") is None:
        sys.exit("npm has no forge for this platform: install Foundry, and put forge on PATH")
    folders = [FOLDER / "halmos" / "bin", forge, os.environ["PATH"]]
    return os.pathsep.join(str(folder) for folder in folders if folder is not None)


def _install() -> None:
    print("Installing halmos and forge into .tools", flush=True)
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in _PINS:
        shutil.copy(HERE / name, FOLDER)
    uv = [sys.executable, "-m", "uv", "--quiet"]
    for command in (
        [*uv, "venv", "--clear", "--python", sys.executable, "halmos"],
        [*uv, "pip", "sync", "--compile-bytecode", "--python", "halmos", "requirements.txt"],
        ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"],
    ):
        if subprocess.run(command, cwd=FOLDER).returncode != 0:
            sys.exit(f"the tools cannot be installed: `{' '.join(command)}` failed")
