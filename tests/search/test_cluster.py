import math
import pickle
import socket
import subprocess
import sys
from contextlib import closing

import pytest

from geomarket.errors import InputError
from geomarket.parallel import cluster
from geomarket.parallel.pool import run_tasks
from geomarket.search.authority import cluster_matching
from geomarket.search.authority.cluster_matching import Shelf, cut_shares, plan
from geomarket.search.authority.matching import match_batches
from geomarket.search.interfaces import EncryptedBatch, Matches

from .authority_support import EPOCH, GRID, HERE, OWNER, SQUARE, Authority, batch_id
from .cluster_support import DaskProcesses, Meter

pytestmark = pytest.mark.slow

SEARCH = """
import pickle, sys
from geomarket.search.authority.matching import match_batches
found = match_batches(*pickle.load(sys.stdin.buffer), scheduler=sys.argv[1])
pickle.dump(found, sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    dask = DaskProcesses(tmp_path_factory.mktemp("dask"))
    try:
        dask.start_scheduler()
        yield dask
    finally:
        dask.stop()


@pytest.fixture
def dask(processes):
    """A scheduler with two workers."""
    processes.workers = [worker for worker in processes.workers if worker.poll() is None]
    while len(processes.workers) < 2:
        processes.start_worker()
    with cluster.connect(processes.address) as connection:
        connection.client.wait_for_workers(2, timeout=60)
    return processes


def blanks(numbers):
    return [EncryptedBatch(batch_id(n), OWNER, EPOCH, 1, bytes(700)) for n in numbers]


def digests(batches):
    return {share.digest for share in cut_shares("ibe", batches)}


def test_run_tasks__scheduler__keeps_the_order_and_passes_errors_on(dask):
    counts, tasks = [], [(len, "x" * n) * n for n in range(12)]
    lengths = run_tasks(len, tasks, scheduler=dask.address, on_done=counts.append)
    assert lengths == [2 * n for n in range(12)]
    assert counts == list(range(1, 13))
    with pytest.raises(ValueError, match="math domain"):
        run_tasks(math.sqrt, [1, -1], scheduler=dask.address)


@pytest.mark.parametrize("name", ["ibe", "hve"])
def test_match_batches__scheduler__equals_a_local_run(dask, name):
    authority = Authority(name)
    batches, inside = authority.flat_file(80)
    batches += [authority.batch([HERE], epoch=1), batches[0]._replace(ciphertext=b"")]
    query = name, GRID, authority.tokens(SQUARE), batches
    assert match_batches(*query, scheduler=dask.address) == match_batches(*query)
    assert match_batches(*query, scheduler=dask.address) == Matches(inside, 3)


def test_match_batches__second_query_from_another_process__sends_only_what_is_new(dask):
    authority = Authority("ibe")
    batches, inside = authority.flat_file(1000, objects=64)
    size = sum(len(batch.ciphertext) for batch in batches)
    old, tokens = batches[:-10], authority.tokens(SQUARE)
    with closing(Meter(dask.address)) as meter:
        first = match_batches("ibe", GRID, tokens, old, scheduler=meter.address)
        assert meter.read() > 0.95 * size

        again = subprocess.run(
            [sys.executable, "-c", SEARCH, meter.address],
            input=pickle.dumps(("ibe", GRID, tokens, old)),
            capture_output=True,
        )
        assert again.stderr == b""
        assert pickle.loads(again.stdout) == first
        assert meter.read() < 0.02 * size

        grown = match_batches("ibe", GRID, tokens, batches, scheduler=meter.address)
        assert grown == Matches(inside, 0)
        assert meter.read() < 0.25 * size


def test_match_batches__shares_dropped_after_planning__sends_them_again(dask, monkeypatch):
    authority = Authority("ibe")
    batches, inside = authority.flat_file(30)
    query = "ibe", GRID, authority.tokens(SQUARE), batches
    match_batches(*query, scheduler=dask.address)

    def plan_then_drop(shares, held, threads):
        assert {share.digest for share in shares.values()} <= set().union(*held.values())
        drop = "import geomarket.search.authority.cluster_matching as m; m._SHELF = m.Shelf()"
        with cluster.connect(dask.address) as connection:
            connection.client.run(exec, drop, {})
        return plan(shares, held, threads)

    monkeypatch.setattr(cluster_matching, "plan", plan_then_drop)
    assert match_batches(*query, scheduler=dask.address) == Matches(inside, 0)


def test_match_batches__worker_killed_in_mid_query__gives_the_same_results(dask):
    authority, steps = Authority("hve"), []
    batches, inside = authority.flat_file(300)

    def kill_a_worker(task, done, total):
        steps.append(done)
        dask.workers[0].kill()
        dask.workers[0].wait()

    tokens = authority.tokens(SQUARE)
    found = match_batches(
        "hve", GRID, tokens, batches, scheduler=dask.address, progress=kill_a_worker
    )
    assert found == Matches(inside, 0)
    assert steps[0] < 100 and steps[-1] == 300


def test_connect__no_worker_then_no_scheduler__names_the_cure(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    dask = DaskProcesses(tmp_path)
    try:
        dask.start_scheduler()
        with pytest.raises(InputError, match=r"has no workers.*dask worker"):
            run_tasks(abs, [1], scheduler=dask.address)
        dask.start_worker()
        monkeypatch.setattr(cluster, "WORKER_SECONDS", 60)
        with pytest.raises(InputError, match=r"stopped answering.*dask scheduler"):
            run_tasks(abs, range(20), scheduler=dask.address, on_done=lambda _: dask.stop())
    finally:
        dask.stop()


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "smoke://127.0.0.1:{}", "", "127.0.0.1:x"])
def test_connect__nothing_at_the_address__names_the_cure(monkeypatch, form):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_tasks(abs, [1], scheduler=form.format(unused.getsockname()[1]))


def test_connect__dask_not_installed__names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"geomarket\[cluster\]"):
        run_tasks(abs, [1], scheduler="unused")


def test_cut_shares__batches_added_or_withdrawn__changes_only_their_shares():
    batches = blanks(range(3000))
    before = digests(batches)
    assert [batch for share in cut_shares("ibe", batches) for batch in share.batches] == batches
    assert len(before) > 15
    assert len(before - digests(batches + blanks([-1]))) <= 1
    # A share that is cut for its size passes a batch on to the next.
    for gone in (0, 1000, 2000):
        assert len(before - digests(batches[:gone] + batches[gone + 1 :])) in (1, 2)


@pytest.mark.parametrize(
    "change",
    [{"id": bytes(12)}, {"owner": b"x"}, {"epoch": 1}, {"objects": 2}, {"ciphertext": b""}],
)
def test_cut_shares__any_field_differs__gives_another_digest(change):
    (batch,) = blanks([0])
    assert digests([batch]) != digests([batch._replace(**change)])


def test_plan__a_worker_joins__moves_only_its_part():
    shares = dict(enumerate(cut_shares("ibe", blanks(range(9000)))))
    first = plan(shares, {"a": set(), "b": set()}, {"a": 1, "b": 1})
    held = {worker: {shares[n].digest for n in queue} for worker, queue in first.items()}
    again = plan(shares, held, {"a": 1, "b": 1})
    assert [set(again[worker]) for worker in "ab"] == [set(first[worker]) for worker in "ab"]
    wider = plan(shares, held | {"c": set()}, {"a": 1, "b": 1, "c": 1})
    assert sorted(n for queue in wider.values() for n in queue) == list(shares)
    assert wider["c"] and all(set(wider[worker]) < set(first[worker]) for worker in "ab")


def test_shelf__over_its_limit__drops_the_share_unused_for_longest():
    shelf, shares = Shelf(), [blanks([n]) for n in range(3)]
    names = [digests(share).pop() for share in shares]
    shelf.put(shares[0], 2500)
    shelf.put(shares[1], 2500)
    assert shelf.get(names[0]) == shares[0]
    shelf.put(shares[2], 2500)
    assert [shelf.get(name) for name in names] == [shares[0], None, shares[2]]
