"""A party whose commands are each a new process, under the clock."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geomarket.errors import VerificationError
from geomarket.party.home import Home


class User:
    """A new home on a local market."""

    def __init__(self, home: Path, market: Path) -> None:
        self._home = home
        passphrase = secrets.token_hex()
        self._env = {**os.environ, "GEOMARKET_PASSPHRASE": passphrase}
        self.address = Home(home).create(market, lambda: passphrase)

    def run(self, *arguments: object) -> tuple[Any, float]:
        """The command's JSON, and its wall time in seconds."""
        started = time.perf_counter()
        done = subprocess.run(
            self._command(*arguments), capture_output=True, text=True, env=self._env
        )
        seconds = time.perf_counter() - started
        if done.returncode:
            raise VerificationError(f"{arguments[0]} failed: {done.stderr.strip()}")
        return json.loads(done.stdout), seconds

    @contextmanager
    def serving(self, *command: str) -> Iterator[None]:
        with subprocess.Popen(
            self._command(*command, "serve"),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=self._env,
        ) as process:
            try:
                assert process.stderr is not None
                if not (said := process.stderr.readline()).startswith(b"Serving"):
                    raise VerificationError(f"serve failed: {said.decode().strip()}")
                yield
            finally:
                process.terminate()

    def _command(self, *arguments: object) -> list[str]:
        options = ["--home", str(self._home), "--yes", "--json"]
        return [sys.executable, "-m", "geomarket", *map(str, arguments), *options]
