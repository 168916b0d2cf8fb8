"""People at their own terminals. Every command is a process of its own."""

import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

from eth_account import Account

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

    @property
    def waiting(self):
        """The last line of a purchase that has only to wait."""
        last = self.err.splitlines()[-1]
        assert (self.code, last[:9], "error" in self.err) == (1, "waiting: ", False), self
        return last


class _Process:
    """It leads its own group, as in a terminal."""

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
                os.killpg(self.pid, number)

    def stop(self, number=signal.SIGTERM):
        self.send(number)
        return self.finish()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


class Spawned(_Process):
    """A program started afresh; by default, the installed command."""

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
    """A command that a launcher has started."""

    def __init__(self, typed):
        super().__init__(typed)
        self.pid, self.code, self.has_ended = None, None, threading.Event()

    def poll(self):
        return self.code

    def finish(self, seconds=PATIENCE_S):
        self.has_ended.wait(seconds)
        return super().finish(0)


class Launcher:
    """Starts commands quickly, by forking a process that has imported geomarket."""

    def __init__(self, **env):
        self.env = environment(**env)
        self._server, self._lock, self._starting = None, threading.Lock(), SimpleQueue()

    def start(self, arguments, folder, env=(), typed="", die_at=None, terminal=None):
        """`terminal` is the path of one, to read from in place of what is `typed`."""
        process, pid = Forked(typed), Future()
        streams = [terminal or process.streams[0], *process.streams[1:]]
        job = {"arguments": [*map(str, arguments)], "streams": streams, "folder": folder}
        job |= {"env": {"HOME": folder, **dict(env)}, "die_at": die_at}
        with self._lock:
            self._server = self._server or self._start_server()
            self._starting.put((process, pid))
            self._server.stdin.write(json.dumps(job, default=str).encode() + b"\n")
            self._server.stdin.flush()
        process.pid = pid.result(PATIENCE_S)
        return process

    def dev(self, folder, *options):
        """Starts `geomarket dev`."""
        process = self.start(["dev", "--dir", folder, *options], folder.parent)
        process.path = folder / "market.json"
        process.ready = lambda: process.until(process.path.exists)
        return process

    def close(self):
        if self._server:
            self._server.stdin.close()
            self._server.wait()

    def _start_server(self):
        command = [sys.executable, Path(__file__).with_name("forkserver.py")]
        pipe = subprocess.PIPE
        server = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=self.env)
        threading.Thread(target=self._listen, args=(server.stdout,), daemon=True).start()
        return server

    def _listen(self, lines):
        running = {}
        with lines:
            for event, pid, *code in map(bytes.split, lines):
                if event == b"started":
                    running[pid], started = self._starting.get()
                    started.set_result(int(pid))
                else:
                    process = running.pop(pid)
                    process.code = int(*code)
                    process.has_ended.set()
        while not self._starting.empty():
            self._starting.get()[1].set_exception(AssertionError("the fork server has ended"))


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

    def weaken_keystore(self):
        """Unlocking a key takes most of a second, which only a test of that should spend."""
        path, passphrase = self.home / "home.json", self.env["GEOMARKET_PASSPHRASE"]
        stored = json.loads(path.read_text())
        key = Account.decrypt(stored["keystore"], passphrase)
        stored["keystore"] = Account.encrypt(key, passphrase, iterations=2)
        path.write_text(json.dumps(stored))

    def file(self, name="note.bin", size=1000):
        # Its first bytes are fixed, or now and then they would be those of a known format.
        (self.folder / name).write_bytes((b"\x89BIN" + os.urandom(size))[:size])
        return self.folder / name

    def sell(self, file, place, *options):
        return self(*selling(file, place, *options))["listed"][0]["id"]

    def find(self, place, *options):
        return [result["id"] for result in self(*searching(place, *options))["results"]]

    def offer(self, id_, *options):
        done = self.run("buy", id_, "--out", self.out, "--yes", "--wait", 0, *options)
        assert done.code == 1 and "has not answered yet" in done.err.splitlines()[-1], done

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
