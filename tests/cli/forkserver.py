"""Runs `geomarket` commands in forked processes, so that its modules are imported only once.

It reads one job a line from standard input, and answers "started PID". Jobs run side by side, and
it says "ended PID CODE" of each.
"""

import gc
import json
import mimetypes
import os
import signal
import sys
import traceback
from contextlib import suppress
from importlib import import_module

from geomarket.cli.main import geomarket, main

# What commands import only when they need it. This runs the releases too, which lack some.
PRELOADED = (
    *("anyio._backends._asyncio", "encodings.idna", "httpcore", "importlib.readers", "numpy"),
    *("eth_abi", "eth_account", "eth_hash.backends.pycryptodome"),
    *("pydantic.v1", "uvicorn.protocols.http.auto"),
    "geomarket.crypto.merkle",
    "geomarket.crypto.pairing",
    "geomarket.local.dev",
    "geomarket.readers.objects.details",
    "geomarket.readers.tables.delimited",
    "geomarket.search.authority.ibe",
    "geomarket.search.authority.matching",
    "geomarket.search.curator.tiles",
    "geomarket.services.app",
)


def run(job):
    os.setpgid(0, 0)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
    for number, path in enumerate(job["streams"]):
        os.dup2(os.open(path, os.O_WRONLY if number else os.O_RDONLY | os.O_NOCTTY), number)
    sys.stdin = os.fdopen(0, closefd=False)
    os.chdir(job["folder"])
    os.environ.update(job["env"])
    sys.argv = ["geomarket", *job["arguments"]]
    if job["die_at"] is not None:
        from faults import die_at

        die_at(job["die_at"])
    try:
        main()
    except SystemExit as exit_:
        sys.stdout.flush()
        os._exit(exit_.code or 0)


def serve():
    running = set()

    def report_ends(*_):
        with suppress(ChildProcessError, BrokenPipeError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                running.discard(ended[0])
                os.write(1, b"ended %d %d\n" % (ended[0], os.waitstatus_to_exitcode(ended[1])))

    signal.signal(signal.SIGCHLD, report_ends)
    try:
        for line in sys.stdin:
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])  # no end before its start
            if not (pid := os.fork()):
                try:
                    run(json.loads(line))
                except BaseException:
                    traceback.print_exc()
                os._exit(70)
            with suppress(OSError):  # the child does it too, and may have come first
                os.setpgid(pid, pid)
            running.add(pid)
            os.write(1, b"started %d\n" % pid)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
    finally:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for pid in running:
            os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    gc.disable()  # what is imported stays
    for module in PRELOADED:
        with suppress(ModuleNotFoundError):
            import_module(module)
    for name in geomarket.list_commands(None):
        geomarket.get_command(None, name)
    mimetypes.init()
    gc.freeze()  # or each child's collector would copy all of the memory
    gc.enable()
    serve()
