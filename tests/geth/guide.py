"""A reader who types the shell blocks of the docs into a terminal, as they stand."""

import re
import shlex

from geomarket.chain.units import parse_address
from tests.cli.deployer import PASSPHRASE
from tests.cli.people import ROOT, Spawned, environment


def commands(page, heading):
    """Those under one heading, up to the next. A command may go on over several lines."""
    text = (ROOT / "docs" / page).read_text()
    section = re.split(r"^##+ ", text.split(f"# {heading}\n")[1], flags=re.MULTILINE)[0]
    blocks = "".join(re.findall(r"^```sh\n(.*?)^```", section, re.DOTALL | re.MULTILINE))
    found = re.split(r"(?<!\\)\n", blocks.strip())
    assert blocks, f"{page} has no commands under {heading}"
    return found


class Reader:
    """Changes only the placeholders that it is given, answers yes, and funds each new account."""

    def __init__(self, folder, chain, services, placeholders):
        self.folder, self.placeholders = folder, placeholders
        self.addresses = {}
        self._chain, self._services = chain, services
        self._env = environment(
            HOME=folder, APE_DATA_FOLDER=folder / "ape", GEOMARKET_PASSPHRASE=PASSPHRASE
        )
        # As much of a checkout as `ape run` reads.
        for name in ("ape-config.yaml", "scripts", "tools", "node_modules"):
            (folder / name).symlink_to(ROOT / name)

    def start(self, command):
        for placeholder, value in self.placeholders.items():
            command = re.sub(rf"(?<!\S){re.escape(placeholder)}(?!\S)", value, command)
        typed = "y\n" * 4
        if command.startswith("ape"):
            typed = f"y\n{PASSPHRASE}\nn\n"
        elif command.startswith("geomarket"):
            command = f"exec {command}"
        return Spawned("-c", command, program="bash", typed=typed, cwd=self.folder, env=self._env)

    def type(self, command):
        """What the command printed. A service is left running."""
        process, words = self.start(command), shlex.split(command)
        if "serve" in words:
            self._services.enter_context(process).until(lambda: "Serving" in process.said)
            return process.said
        done = process.finish()
        assert done.code == 0, f"{command}\n{done.out}{done.err}"
        if words[:2] == ["geomarket", "init"]:
            address = parse_address(re.search("0x[0-9a-fA-F]{40}", done.out)[0])
            self.addresses[words[words.index("--home") + 1]] = address
            self._chain.fund(address)
        return done.out
