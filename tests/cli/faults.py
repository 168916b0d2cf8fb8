"""Makes this process kill itself at one of its effects on the world, its own home included."""

import os
import re
import signal
import threading
from collections import Counter
from contextlib import contextmanager, nullcontext

from geomarket.chain.abi import FEES, MARKET
from geomarket.chain.sending import Sender
from geomarket.roles.issuer.issuer import Issuer
from geomarket.services.client import HttpTransport
from geomarket.store.database import Database
from geomarket.store.folder import FolderStore
from geomarket.store.kubo import KuboStore

_ONLY_ASKING = ("standing", "hosting", "pack", "kept", "keys", "levels")
_ONLY_ASKING += ("abilities", "takedowns", "refused", "board", "posting", "dealt", "parcels")
"""Routes that change nothing, so that the moment after one is that after the last effect."""


def effects_in(log):
    return re.findall(r"\[effect: (.*?)\]", log)


def die_at(point):
    """Logs each effect under a name such as "storing #2", and dies right after that of `point`.

    As all effects are counted, the moment after one is also the moment before the next.
    """
    lock, passed = threading.RLock(), Counter()

    def reach(effect):
        with lock:
            passed[effect] += 1
            if effect.split()[-1] in _ONLY_ASKING:
                return
            name = f"{effect} #{passed[effect]}"
            os.write(2, f"[effect: {name}]\n".encode())
            if name == point:
                os.kill(os.getpid(), signal.SIGKILL)

    def watch(holder, method, name):
        original = getattr(holder, method)

        def watched(*arguments):
            result = original(*arguments)
            reach(name(*arguments))
            return result

        setattr(holder, method, watched)

    signed = []

    def signing(_, call, *rest):
        signed.append(MARKET.function_called(call.data) or FEES.function_called(call.data))
        return f"signing {signed[-1]}"

    watch(Sender, "sign", signing)
    watch(Sender, "submit", lambda *_: f"sending {signed[-1]}")
    watch(HttpTransport, "__call__", lambda _, issuer, route, body: f"asking {route}")
    watch(Issuer, "handle", lambda _, route, body: f"answering {route}")
    watch(KuboStore, "put_many", lambda *_: "storing")
    watch(KuboStore, "keep", lambda *_: "pinning")
    watch(FolderStore, "put_many", lambda *_: "downloading")
    watch(FolderStore, "release", lambda *_: "dropping downloads")
    watch(os, "fsync", lambda *_: "writing a file")
    watch(os, "link", lambda *_: "naming a file")
    _watch_state(lambda: reach("writing state"))


def _watch_state(changed):
    write, transaction = Database.write, Database.transaction

    @contextmanager
    def watching(database):
        with database.lock:
            connection = database._connection
            before = connection.total_changes
            yield
            name = connection.execute("PRAGMA database_list").fetchone()[2]
            committed = connection.total_changes > before and not connection.in_transaction
        if committed and name.endswith("state.sqlite"):
            changed()

    def watched_write(database, *arguments):
        # A service's heartbeat comes by the clock, so it would give the effects other numbers.
        with nullcontext() if "'upkeep'" in arguments[0] else watching(database):
            write(database, *arguments)

    @contextmanager
    def watched_transaction(database):
        with watching(database), transaction(database):
            yield

    Database.write, Database.transaction = watched_write, watched_transaction
