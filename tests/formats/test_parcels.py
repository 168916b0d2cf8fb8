"""The parcels that an issuer keeps for couriers. A change that fails here needs a new version."""

import hashlib
from pathlib import Path

import pytest

from geomarket.chain.records import MandateRecord
from geomarket.chain.types import Seat
from geomarket.crypto import curve
from geomarket.crypto.parcels import Entry, Parcel, Parcels
from geomarket.crypto.typed import Messages
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import Box

from .samples import KEY, PERIOD

FROZEN = bytes.fromhex(Path(__file__).with_name("parcels-1.hex").read_text())
SECRET, POINT = curve.key_pair(b"courier")
PARCEL = Parcel(
    KEY, {0: Entry((1, 2), Box(1, 2, 3, 4), PERIOD), 9: Entry((3, 4), Box(5, 6, 7, 8), None)}
)
MANDATE = MandateRecord(curve.address_of(KEY), 1, (Seat(b"\x01" * 20, 7),), 1, POINT, b"\x02" * 32)


def message_for(parcels):
    return Messages(1, b"\x03" * 20).parcels(hashlib.sha256().digest(), MANDATE.id, parcels.body)


def test_parcels__frozen_vector__is_signed_and_opens():
    parcels = Parcels.from_bytes(FROZEN)

    message_for(parcels).verify(MANDATE.owner, parcels.signature, "parcel")
    assert parcels.open(0, SECRET) == PARCEL
    assert parcels.by_seat == (PARCEL.sealed(KEY, POINT),)
    assert parcels.to_bytes() == FROZEN


def test_parcels__cut_padded_or_changed_in_any_byte__are_refused():
    changed = [
        FROZEN[:at] + bytes([FROZEN[at] ^ 1]) + FROZEN[at + 1 :] for at in range(len(FROZEN))
    ]
    for data in [FROZEN[:-1], FROZEN + b"\0", b"", *changed]:
        with pytest.raises((FormatError, VerificationError)):
            parcels = Parcels.from_bytes(data)
            message_for(parcels).verify(MANDATE.owner, parcels.signature, "parcel")
