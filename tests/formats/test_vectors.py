"""Formats of listings with cards, and of homes. A change that fails here needs a new version."""

import hashlib
import io
import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import py_arkworks_bls12381 as ark
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomarket.crypto import card, envelope
from geomarket.crypto.manifest import Cards, Manifest
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.geo.zones import Zone
from geomarket.party.home import unseal_state
from geomarket.party.settings import Settings
from geomarket.roles.owner.inventory import Record
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.search.interfaces import EncryptedBatch
from geomarket.search.schemes import AUTHORITY_SCHEMES
from tests.search.authority_support import CITY, EPOCH, OWNER, SQUARE, Authority

from .samples import CARD, CASE, CONTENT, HEADER, KEY, MANIFEST, RECORD, SECRETS, SETTINGS

FROZEN = json.loads(Path(__file__).with_name("vectors.json").read_text())


def frozen(name):
    return bytes.fromhex(FROZEN[name])


def test_card__of_a_turned_picture__is_written_with_its_sides_as_stored():
    turned = card.Card(7, b"\6" * 16, details={"pixels": [3, 4]}, is_turned=True)

    assert turned.to_bytes() == frozen("turned_card")
    assert card.Card.from_bytes(frozen("turned_card")) == turned


def test_card_record_manifest_and_issuers_state__frozen_vectors__open():
    assert card.unseal(card.key_of(KEY), frozen("card")) == CARD
    assert Record.unseal(KEY, frozen("record")) == RECORD
    assert Manifest.from_bytes(frozen("manifest")) == MANIFEST
    assert MANIFEST.to_bytes() == frozen("manifest")
    assert unseal_state(FROZEN["issuers_state"], KEY) == b"an issuer's state"


def test_padded_envelope__is_the_frozen_bytes_and_opens_only_at_its_listed_size():
    chunks = list(envelope.seal(KEY, HEADER, io.BytesIO(CONTENT)))
    assert hashlib.sha256(b"".join(chunks)).digest() == frozen("envelope_sha256")
    header, content = envelope.unseal(KEY, chunks, 4096)
    assert (header, b"".join(content)) == (HEADER, CONTENT)
    with pytest.raises(VerificationError, match="size"):
        envelope.unseal(KEY, chunks, 8192)


def test_padded_size__steps__are_frozen():
    sizes = [0, 4097, 65_536, 65_537, 10**6, 2 * 10**9]
    assert [envelope.padded_size(size) for size in sizes] == FROZEN["padded_sizes"]


@given(st.integers(2**16, envelope.MAX_OBJECT_SIZE))
def test_p1_padded_size__above_64_kib__adds_at_most_12_percent(size):
    assert size <= envelope.padded_size(size) <= size * 1.12


def test_settings_and_case_file__frozen_vectors__open(tmp_path):
    for name in ("settings", "case_file"):
        (tmp_path / f"{name}.json").write_text(json.dumps(FROZEN[name]))
    settings = Settings(tmp_path, KEY)

    assert settings.read() == SETTINGS
    zones = (Zone("home", Box(1, 2, 3, 4)),)
    assert privacy_of(SimpleNamespace(settings=settings)) == Privacy(1000, "day", True, zones, True)
    assert CaseFile.read(tmp_path / "case_file.json") == CASE


@pytest.mark.parametrize("name", AUTHORITY_SCHEMES)
def test_cells_with_card_keys__frozen_vector__still_matches(name):
    authority = Authority(name, Grid(CITY, 4, 3))
    batch = EncryptedBatch(bytes(12), OWNER, EPOCH, 2, frozen(name))
    found = authority.match(authority.tokens(SQUARE), batch)
    assert found.card_keys == {bytes(12) + b"\1": SECRETS.card_keys[1]}


def test_ibe_with_card_keys__read_by_hand_with_another_library__gives_the_key():
    data, [token] = frozen("ibe"), Authority("ibe", Grid(CITY, 4, 3)).tokens(SQUARE)[EPOCH]
    u, t = (
        ark.G1Point.from_compressed_bytes(data[18:66]),
        ark.G2Point.from_compressed_bytes(token[2:]),
    )
    value = bytes.fromhex(str(ark.GT.pairing(u, t)))
    pad = hashlib.shake_128(b"gm/2/ibe" + value + OWNER + data[2:18]).digest(48)
    clear = bytes(a ^ b for a, b in zip(pad, data[66:], strict=True))
    assert (clear[8:16], clear[32:]) == (bytes(8), SECRETS.card_keys[1])


def test_manifest_with_cards__cut_extended_or_senseless__is_refused():
    data, unpadded = frozen("manifest"), (MANIFEST.objects[0]._replace(size=4097),)
    senseless = [
        replace(MANIFEST, cards=Cards(300, (bytes(32),))),
        replace(MANIFEST, objects=unpadded),
    ]
    for bad in [
        data + b"\0",
        *(data[:n] for n in range(len(data))),
        *map(Manifest.to_bytes, senseless),
    ]:
        with pytest.raises(FormatError):
            Manifest.from_bytes(bad)
