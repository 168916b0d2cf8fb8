import os
import socket
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from geomarket.parallel import pool
from geomarket.parallel.pool import run_tasks

HERE = Path(__file__).parent
SCRIPT = """
import sys
sys.path.insert(0, {here!r})
from geomarket.parallel import pool
from parallel_support import hang, meet
pool.usable_cores = lambda: 2
"""


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)


@pytest.fixture
def meet(monkeypatch):
    """Imported as a worker can import it, which is not under pytest's name for it."""
    monkeypatch.syspath_prepend(HERE)
    return import_module("parallel_support").meet


def meetings(folder, order, values):
    return [(str(folder), os.getpid(), order, value) for value in values]


def assert_workers_gone(folder):
    (worker,) = {int(path.name) for path in folder.iterdir()} - {os.getpid()}
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_run_tasks__two_cores__keeps_the_order_and_leaves_no_worker(tmp_path, meet):
    values, counts = [bytes([n]) * 1_000_000 for n in range(9)], []
    results = run_tasks(meet, meetings(tmp_path, "work", values), on_done=counts.append)
    assert [value for _, value in results] == values
    assert len({process for process, _ in results}) == 2
    assert counts == list(range(1, 10))
    assert_workers_gone(tmp_path)


@pytest.mark.parametrize(("tasks", "cores"), [([], None), ([1], None), ([1, 2], 1)])
def test_run_tasks__one_task_or_core__runs_inline(tasks, cores):
    # No worker could be given a lambda.
    assert run_tasks(lambda n: -n, tasks, cores=cores) == [-n for n in tasks]


def test_run_tasks__task_raises_in_a_worker__raises_here(tmp_path, meet):
    with pytest.raises(KeyError, match="lost"):
        run_tasks(meet, meetings(tmp_path, "raise", ["lost"] * 2))
    assert_workers_gone(tmp_path)


def test_run_tasks__worker_is_killed__still_gives_every_result(tmp_path, meet):
    results = run_tasks(meet, meetings(tmp_path, "die", range(5)))
    assert results == [(os.getpid(), n) for n in range(5)]


def test_run_tasks__unguarded_script__runs_once(tmp_path):
    script, folder = tmp_path / "script.py", tmp_path / "met"
    folder.mkdir()
    call = f"print(len(set(pool.run_tasks(meet, [({str(folder)!r}, 0, '', 0)] * 2))))"
    script.write_text(SCRIPT.format(here=str(HERE)) + call)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_run_tasks__caller_is_killed_in_mid_task__leaves_no_worker():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        call = f"pool.run_tasks(hang, [{server.getsockname()[1]}] * 2)"
        caller = subprocess.Popen([sys.executable, "-c", SCRIPT.format(here=str(HERE)) + call])
        try:
            links = [server.accept()[0] for _ in range(2)]
        finally:
            caller.kill()
            caller.wait()
    for link in links:
        with link:
            link.settimeout(60)
            assert link.recv(1) == b""
