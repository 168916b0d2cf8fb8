"""The released versions, from this repository's history."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.cli.people import ROOT, Launcher

COMMITS = {"0.1": "6149d8e", "0.2": "3c32442"}


class Releases:
    """Unpacks each version once. Its folder is shared with other workers and later runs."""

    def __init__(self, folder):
        self._folder, self._launchers = folder, {}

    def source(self, version):
        commit = COMMITS[version]
        folder = self._folder / commit
        if not folder.exists():
            command = ["git", "-C", ROOT, "archive", commit, "geomarket"]
            archive = subprocess.run(command, capture_output=True)
            assert archive.returncode == 0, f"{commit} is missing: run `git fetch --unshallow`"
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(dir=self._folder))
            subprocess.run(["tar", "-x", "-C", draft], input=archive.stdout, check=True)
            try:
                draft.rename(folder)
            except OSError:  # another worker was quicker
                shutil.rmtree(draft)
        return folder

    def launcher(self, version):
        if version not in self._launchers:
            self._launchers[version] = Launcher(PYTHONPATH=self.source(version))
        return self._launchers[version]

    def close(self):
        for launcher in self._launchers.values():
            launcher.close()
