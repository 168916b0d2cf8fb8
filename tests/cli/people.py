"""People at their own terminals. Every command is a process of its own."""

import itertools
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.units import parse_address
from geomarket.local.chains import Anvil
from geomarket.local.processes import find_program
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.party.home import Home
from geomarket.services.client import HttpTransport

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 120
PRICE = 10**15
TOKEN_FEE = 10**13


def environment(**changes):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("GEOMARKET_")}
    return {**kept, **{name: str(value) for name, value in changes.items()}}


def wait_for(condition, seconds=PATIENCE_S):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a failure."""
        lines = self.err.splitlines()
        assert self.code in (1, 2), self
        assert [line for line in lines if line.startswith("error: ")] == lines[-1:] != [], self.err
        assert "Traceback" not in self.err
        return lines[-1]


class _Process:
    _kill = staticmethod(os.kill)

    def __init__(self, typed=""):
        self._folder = tempfile.TemporaryDirectory()
        self.streams = [Path(self._folder.name, name) for name in ("in", "out", "err")]
        for path, text in zip(self.streams, (typed, "", ""), strict=True):
            path.write_text(text)

    @property
    def said(self):
        return "".join(path.read_text() for path in self.streams[1:])

    def until(self, condition):
        wait_for(lambda: condition() or self.poll() is not None)
        assert condition(), self.said
        return self

    def finish(self, seconds=PATIENCE_S):
        try:
            wait_for(lambda: self.poll() is not None, seconds)
        finally:
            self.send(signal.SIGKILL)
        return Done(self.poll(), *(path.read_text() for path in self.streams[1:]))

    def send(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                self._kill(self.pid, number)

    def stop(self, number=signal.SIGTERM):
        self.send(number)
        return self.finish()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Spawned(_Process):
    """A program started afresh; by default, the installed command."""

    _kill = staticmethod(os.killpg)  # it leads its own group, as in a terminal

    def __init__(self, *arguments, program=None, typed="", cwd=None, env=None):
        super().__init__(typed)
        command = [program or find_program("geomarket"), *map(str, arguments)]
        source, out, err = self.streams
        with source.open() as stdin, out.open("w") as stdout, err.open("w") as stderr:
            process = subprocess.Popen(
                command,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                cwd=cwd,
                env=env or environment(),
                start_new_session=True,
            )
        self.pid, self.poll = process.pid, process.poll


class Forked(_Process):
    def __init__(self, server, arguments, folder, env, typed, die_at):
        super().__init__(typed)
        job = {"arguments": arguments, "streams": self.streams, "folder": folder, "env": env}
        server.stdin.write(json.dumps({**job, "die_at": die_at}, default=str).encode() + b"\n")
        self._answers, self._code = server.stdout, None
        self.pid = int(self._answers.readline())

    def poll(self):
        if self._code is None and select.select([self._answers], [], [], 0)[0]:
            self._code = int(self._answers.readline())
        return self._code


class Launcher:
    """Starts commands quickly, with one fork server for each that runs at a time."""

    def __init__(self, **env):
        self.env = environment(**env)
        self._jobs = {}

    def start(self, arguments, folder, env=(), typed="", die_at=None):
        idle = (server for server, job in self._jobs.items() if job.poll() is not None)
        server = next(idle, None) or subprocess.Popen(
            [sys.executable, Path(__file__).with_name("forkserver.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=self.env,
        )
        env = {"HOME": folder, **dict(env)}
        self._jobs[server] = Forked(server, [*map(str, arguments)], folder, env, typed, die_at)
        return self._jobs[server]

    def close(self):
        for server, job in self._jobs.items():
            job.stop(signal.SIGKILL)
            server.communicate()


class Person:
    def __init__(self, launcher, folder, **env):
        folder.mkdir(parents=True)
        self.folder, self.home, self.out = folder, folder / "home", folder / "bought"
        self.env = {"GEOMARKET_HOME": self.home, **env}
        self.launcher = launcher

    def start(self, *arguments, **options):
        return self.launcher.start(arguments, self.folder, self.env, **options)

    def run(self, *arguments, **options):
        return self.start(*arguments, **options).finish()

    def __call__(self, *arguments):
        """Runs a command that must succeed, and returns its JSON."""
        return self.run(*arguments, "--json", "--yes").json

    def join(self, market_path, *options):
        self.name = self("init", "--market", market_path, *options)["address"]
        self.address = parse_address(self.name)
        return self

    def file(self, name="note.bin", size=1000):
        (self.folder / name).write_bytes(os.urandom(size))
        return self.folder / name

    def sell(self, file, place, *options):
        return self(*selling(file, place, *options))["listed"][0]["id"]

    def find(self, place, *options):
        return [result["id"] for result in self(*searching(place, *options))["results"]]

    def offer(self, id_, *options):
        done = self.run("buy", id_, "--out", self.out, "--yes", "--wait", 0, *options)
        assert "has not answered yet" in done.error

    def buy(self, id_, owner, *options):
        self.offer(id_, *options)
        owner("serve", "--once")
        [path] = self("buy", id_, "--out", self.out)["saved"]
        return Path(path)

    def party(self, passphrase=""):
        """In the test's own process, for what no command would do."""
        home = Home(self.home)
        party = home.party(home.market_file(), home.unlock(lambda: passphrase), HttpTransport())
        party.sync()
        return party


def selling(file, place, *options):
    return "sell", file, "--at", place, "--price", "0.001", *options


def searching(place, *options):
    return "search", "--near", place, "--radius", "200m", *options


class DevMarket(Spawned):
    def __init__(self, folder, *options, **keywords):
        super().__init__("dev", "--dir", folder, *options, **keywords)
        self.folder, self.path = folder, folder / "market.json"

    def ready(self):
        return self.until(self.path.exists)


class Town:
    """A market as an onlooker sees it, and the people who join it."""

    def __init__(self, launcher, folder, market_path):
        self.path, self.file = market_path, MarketFile.read(market_path)
        self.market, self.chain = Market(self.file), Anvil(self.file.rpc)
        self._launcher, self._folder, self._numbers = launcher, folder, itertools.count(1)

    @property
    def ledger(self):
        self.market.sync()
        return self.market.ledger

    def stranger(self, **env):
        return Person(self._launcher, self._folder / f"person-{next(self._numbers)}", **env)

    def person(self, launcher=None, *, own_store=False):
        """With its own store, it gets and gives blocks only through the issuers."""
        person = self.stranger()
        person.launcher = launcher or person.launcher
        return person.join(self.path, *(["--store", person.home / "blocks"] if own_store else []))

    def issuer(self, name):
        """One of those that `dev` runs."""
        person = self.stranger(GEOMARKET_HOME=self.path.parent / name)
        person.address = next(x.address for x in self.ledger.issuers() if x.name == name)
        return person

    def place(self):
        """Far from any other."""
        return f"{10.123456 + next(self._numbers) / 10:.6f},20.654321"

    def channel(self, payer, issuer):
        return self.market.fees.channel(payer.address, issuer.address)

    def balance(self, person):
        return self.chain.node.balance(person.address)
