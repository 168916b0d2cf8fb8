"""One suite for both stores."""

import hashlib
import io
import secrets
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from geomarket.crypto import envelope
from geomarket.errors import FormatError, StoreError
from geomarket.geo.tag import GeoTag
from geomarket.market.cache import open_cache
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.blocks import CachedBlocks
from geomarket.store.folder import FolderStore
from geomarket.store.kubo import KuboStore, cid_of
from geomarket.store.objects import SealedObject, Uploader


@pytest.fixture(params=["folder", "kubo"])
def store(request, tmp_path):
    if request.param == "folder":
        return FolderStore(tmp_path / "store")
    return KuboStore(request.getfixturevalue("kubo_url"))


def test_put__any_size_and_number__comes_back_under_its_sha256(store):
    blocks = [b"", b"\r\n--\r\n", secrets.token_bytes(MAX_BLOCK_SIZE)]
    blocks += [secrets.token_bytes(9) for _ in range(70)]
    addresses = store.put_many(blocks)
    assert addresses == [hashlib.sha256(block).digest() for block in blocks]
    assert store.get_many([*addresses, secrets.token_bytes(32)]) == [*blocks, None]


def test_put__block_over_the_limit__is_refused(store):
    with pytest.raises(StoreError, match="over the limit"):
        store.put_many([bytes(MAX_BLOCK_SIZE + 1)])


def test_release__then_garbage_collection__only_kept_blocks_stay(store, kubo_url):
    kept, again, dropped = store.put_many([secrets.token_bytes(9) for _ in range(3)])
    store.keep([again])
    store.release([dropped, secrets.token_bytes(32)])
    httpx.post(f"{kubo_url}/api/v0/repo/gc", trust_env=False, timeout=60).raise_for_status()
    assert [block is None for block in store.get_many([kept, again, dropped])] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("size", [0, envelope.CHUNK_SIZE, envelope.CHUNK_SIZE + 1, 3_000_000])
def test_object__uploaded_and_read__opens_whole_and_only_at_its_size(store, size, padded):
    key, content, uploader = secrets.token_bytes(32), secrets.token_bytes(size), Uploader(store)
    header = envelope.Header("n" * 300, GeoTag(1, 2), bytes(32), size if padded else None)
    digest = uploader.add_object(envelope.seal(key, header, io.BytesIO(content)))
    uploader.flush()
    sealed = SealedObject(digest, envelope.padded_size(size) if padded else size, padded)

    _, pieces = envelope.unseal(key, sealed.read(store.get_many), sealed.size)

    assert b"".join(pieces) == content
    assert 0 <= sealed.stored_size - sum(map(len, sealed.read(store.get_many))) < 2_000
    for more in (1, 900_000, envelope.CHUNK_SIZE + 1):
        with pytest.raises(FormatError, match="does not have the size"):
            list(sealed._replace(size=sealed.size + more).read(store.get_many))


def test_root_block__frozen_vectors__still_read(store):
    chunks = [b"a" * (983_040 + 131), b"b" * 17]
    first, second = store.put_many(chunks)
    whole, listed = store.put_many([b"\x01\x00" + b"c" * 136, b"\x01\x01" + first + second])
    assert list(SealedObject(whole, 5, padded=False).read(store.get_many)) == [b"c" * 136]
    assert list(SealedObject(listed, 983_041, padded=False).read(store.get_many)) == chunks


def test_cache__read_once__needs_no_store_until_it_is_full(store, monkeypatch):
    monkeypatch.setattr("geomarket.store.blocks._CACHE_LIMIT", 25)
    blocks = [secrets.token_bytes(10) for _ in range(3)]
    database = open_cache(None)
    cached = CachedBlocks(lambda wanted: store.get_many(wanted), database)
    addresses = store.put_many(blocks)
    assert cached.get_many(addresses) == blocks
    monkeypatch.setattr(store, "get_many", lambda wanted: [None] * len(wanted))
    assert cached.get_many(addresses) == [None, *blocks[1:]]


def test_cid__of_the_empty_block__is_the_known_one():
    assert (
        cid_of(hashlib.sha256().digest())
        == "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku"
    )


def test_kubo__failure_behind_status_200__is_no_success():
    class CutShort(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"the first ha")

    with HTTPServer(("127.0.0.1", 0), CutShort) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        store = KuboStore(f"http://127.0.0.1:{server.server_port}")
        assert store.get_many([hashlib.sha256(b"the first half").digest()]) == [None]
        with pytest.raises(StoreError, match="did not store"):
            store.put_many([b"block"])
        server.shutdown()
