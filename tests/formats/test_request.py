"""The signed request that a board stores. A change that fails here needs a new version."""

from types import SimpleNamespace

import pytest
from eth_account import Account
from eth_account.messages import encode_typed_data

from geomarket.crypto.typed import Messages
from geomarket.errors import FormatError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.roles.protocol.requests import Request, RequestTerms, unsigned_request

MESSAGES = Messages(31337, b"\x0f" * 20)
ISSUER = SimpleNamespace(address=b"\x15" * 20)
BUYER = Account.from_key(b"\x01" * 32)
OUTLINE = [(179.9, -1), (-179.9, -1), (-179.9, 1.5), (179.9, 1)]
HOLE = [(179.95, 0), (179.99, 0), (179.99, 0.1)]
TERMS = RequestTerms(
    text="Fire at the café",
    area=Box.parse("179.9,-1,-179.9,1.5"),
    price=10**16,
    polygon=Polygon.from_geojson({"type": "Polygon", "coordinates": [OUTLINE, HOLE]}),
    since=-1,
    until=1_740_787_200_000,
    kinds=("image", "video/mp4"),
    words=("smoke",),
    min_sales=3,
    backed=True,
    coarse=True,
)
ID = "r-771f4e808876fd3c827fcadbf46d3a62"
FROZEN = bytes.fromhex(
    "011a642f0e3c3af545e7acbd38b07251b3990914f1000102030405060708090a0b0c0d0e0f00006b49d2006b3a8f"
    "c0ff67698094c5704000e4e1c000000000002386f26fc10000050000000308ffffffffffffffff08000001954f00"
    "b0000011466972652061742074686520636166c3a9000f696d61676520766964656f2f6d70340005736d6f6b6501"
    "020004006b3a8fc0ff676980006b591440ff676980006b59144000e4e1c0006b3a8fc0009896800003006b4230e0"
    "00000000006b484b6000000000006b484b60000f4240bfd905cfcfc2d7d3e92cf660d05cee9f68189938cbb40276"
    "7e671c13d3585e1e4397ff497bdfe1eb81adbbd3ab86e2cc383bba404b7ef315e2c552a784c099a61c"
)


def test_request__frozen_vector__opens_and_is_written_the_same():
    buyer, handle = bytes.fromhex(BUYER.address[2:]), bytes(range(16))
    request = Request.from_bytes(FROZEN, MESSAGES, ISSUER)
    assert request == (ID, ISSUER, buyer, handle, 1_800_000_000, TERMS)
    assert unsigned_request(buyer, handle, 1_800_000_000, TERMS) == FROZEN[:-65]


def test_request__signed_by_another_library__has_the_same_signature():
    domain = {"name": "geomarket fees", "version": "1", "chainId": 31337}
    fields = [{"name": "issuer", "type": "address"}, {"name": "body", "type": "bytes"}]
    message = encode_typed_data(
        domain | {"verifyingContract": MESSAGES.fees},
        {"Wanted": fields},
        {"issuer": ISSUER.address, "body": FROZEN[:-65]},
    )
    assert BUYER.sign_message(message).signature == FROZEN[-65:]


def test_request__cut_extended_or_changed_in_any_byte__is_refused():
    places = range(len(FROZEN))
    changed = (FROZEN[:at] + bytes([FROZEN[at] ^ 0x81]) + FROZEN[at + 1 :] for at in places)
    for bad in [FROZEN + b"\0", *(FROZEN[:at] for at in places), *changed]:
        with pytest.raises((FormatError, VerificationError)):
            Request.from_bytes(bad, MESSAGES, ISSUER)
