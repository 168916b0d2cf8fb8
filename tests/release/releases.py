"""The released versions, from this repository's history."""

import subprocess

from tests.cli.people import ROOT, Launcher

COMMITS = {"0.1": "6149d8e", "0.2": "3c32442"}


class Releases:
    """Unpacks each version when it is first asked for."""

    def __init__(self, folder):
        self._folder, self._launchers = folder, {}

    def source(self, version):
        folder, commit = self._folder / version, COMMITS[version]
        if not folder.exists():
            command = ["git", "-C", ROOT, "archive", commit, "geomarket"]
            archive = subprocess.run(command, capture_output=True)
            assert archive.returncode == 0, f"{commit} is missing: run `git fetch --unshallow`"
            folder.mkdir()
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return folder

    def launcher(self, version):
        if version not in self._launchers:
            self._launchers[version] = Launcher(PYTHONPATH=self.source(version))
        return self._launchers[version]

    def close(self):
        for launcher in self._launchers.values():
            launcher.close()
