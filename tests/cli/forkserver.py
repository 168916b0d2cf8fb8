"""Runs `geomarket` commands in forked processes, so that its modules are imported only once.

It reads one job a line from standard input, and answers with the process id and then the exit code.
"""

import gc
import json
import os
import sys
from importlib import import_module

from geomarket.cli.main import geomarket, main

# Only names that the release has too, since this also runs the release's code.
PRELOADED = (
    "eth_abi",
    "eth_account",
    "httpcore",
    "numpy",
    "anyio._backends._asyncio",
    "uvicorn.protocols.http.auto",
    "geomarket.crypto.pairing",
    "geomarket.services.app",
)


def run(job):
    for number, path in enumerate(job["streams"]):
        os.dup2(os.open(path, os.O_WRONLY if number else os.O_RDONLY), number)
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


if __name__ == "__main__":
    for module in PRELOADED:
        import_module(module)
    for name in geomarket.list_commands(None):
        geomarket.get_command(None, name)
    gc.freeze()  # or each child's collector would copy all of the memory
    for line in sys.stdin:
        if not (pid := os.fork()):
            run(json.loads(line))
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
