import subprocess

import pytest

from geomarket.errors import FormatError, InputError
from geomarket.parallel import pool
from geomarket.search.authority import matching
from geomarket.search.authority.matching import encrypt_batches, match_batches
from geomarket.search.interfaces import EncryptedBatch, Matches
from geomarket.search.schemes import AUTHORITY_SCHEMES

from .authority_support import (
    EPOCH,
    GRID,
    HERE,
    OWNER,
    SQUARE,
    THERE,
    Authority,
    batch_id,
    refs,
)

both_schemes = pytest.mark.parametrize("name", AUTHORITY_SCHEMES)


@pytest.fixture
def started(monkeypatch):
    """The processes that a test starts, on a machine of two cores."""
    processes, start = [], subprocess.Popen

    def record(*args, **options):
        processes.append(start(*args, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    for module in (matching, pool):
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
    return processes


@pytest.mark.parametrize(("name", "size"), [("ibe", 500), ("hve", 120)])
def test_match_batches__large_flat_file__uses_a_worker_and_finds_all(started, name, size):
    authority, steps = Authority(name), []
    batches, inside = authority.flat_file(size)
    batches.insert(size // 2, batches[0]._replace(id=bytes(12), ciphertext=b"junk"))
    batches.append(authority.batch([HERE], epoch=EPOCH + 1))
    tokens = authority.tokens(SQUARE)
    found = match_batches(name, GRID, tokens, batches, progress=lambda *step: steps.append(step))
    assert found == Matches(inside, 3)
    assert len(started) == 1
    assert len(steps) > 2 and steps == sorted(steps)
    assert steps[-1] == ("Matching", size + 2, size + 2)


@both_schemes
@pytest.mark.parametrize("size", [0, 1, 20])
def test_match_batches__small_flat_file__starts_no_process(started, name, size):
    authority = Authority(name)
    batches, inside = authority.flat_file(size)
    assert match_batches(name, GRID, authority.tokens(SQUARE), batches) == Matches(inside, 0)
    assert match_batches(name, GRID, {}, batches) == Matches(set(), 2 * size)
    assert not started


@both_schemes
def test_match_batches__bad_token_for_an_epoch_without_batches__is_a_format_error(name):
    with pytest.raises(FormatError, match="token"):
        match_batches(name, GRID, {EPOCH: [b"\1"]}, [])


@both_schemes
@pytest.mark.parametrize(("size", "workers"), [(0, 0), (2, 0), (60, 1)])
def test_encrypt_batches__any_size__gives_each_job_its_ciphertext(started, name, size, workers):
    authority = Authority(name)
    jobs = [(bytes([n]) * 20, [THERE] * (n % 3) + [HERE]) for n in range(size)]
    ciphertexts = encrypt_batches(name, authority.public_key, GRID, EPOCH, jobs)
    batches = [
        EncryptedBatch(batch_id(n), owner, EPOCH, len(cells), ciphertext)
        for n, ((owner, cells), ciphertext) in enumerate(zip(jobs, ciphertexts, strict=True))
    ]
    inside = {ref for batch in batches for ref in refs(batch, batch.objects - 1)}
    assert authority.match(authority.tokens(SQUARE), *batches) == Matches(inside, 0)
    assert len(started) == workers


@both_schemes
def test_encrypt_batches__bad_public_key__is_a_format_error(name):
    with pytest.raises(FormatError, match="public key"):
        encrypt_batches(name, b"\1", GRID, EPOCH, [(OWNER, [HERE] * 20)] * 10)


def test_matching__unknown_scheme__is_an_input_error():
    with pytest.raises(InputError, match="no such scheme"):
        match_batches("tiles", GRID, {}, [])
    with pytest.raises(InputError, match="no such scheme"):
        encrypt_batches("tiles", b"", GRID, EPOCH, [])
