"""What the frozen vectors hold."""

from geomarket.crypto import card, curve, envelope
from geomarket.crypto.commitment import Leaf
from geomarket.crypto.manifest import Cards, ListedObject, Manifest
from geomarket.crypto.terms import Period
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.roles.owner.inventory import Notes, Record
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.search.interfaces import BatchSecrets

KEY = bytes(range(32))
TAG = GeoTag(340512345, -1182456789, 1700000000000)
PERIOD = Period(1699920000000, 1700006399999)
CONTENT = b"content"
HEADER = envelope.Header("é.txt", TAG, b"\x05" * 32, len(CONTENT))
CARD = card.Card(
    size=len(CONTENT),
    fingerprint=b"\x06" * 16,
    period=PERIOD,
    title="Qualità",
    description="Air",
    license="CC0-1.0",
    kind="table",
    details={"columns": ["a"], "pixels": [4, 3], "rows": 2, "duration": 9},
    preview=b"\xff\xd8",
)
MANIFEST = Manifest(
    nonce=b"\x01" * 16,
    sealing_key=curve.key_pair(KEY)[1],
    arbiters=(b"\x02" * 20,),
    objects=(ListedObject(Leaf.of(KEY, TAG, b"\x09" * 32), 4096, 10**15, "text/csv"),),
    epoch=2900,
    locations=b"cells",
    cards=Cards(256, (b"\x03" * 32,)),
    precision=7,
    record=b"\x04" * 32,
)
RECORD = Record([(HEADER, Notes(PERIOD, Box(1, 2, 3, 4), b"\x07" * 16)), (HEADER, Notes())], True)
SECRETS = BatchSecrets(3, [b"a" * 16, b"b" * 16], b"s" * 32)
SETTINGS = {
    "precision": 1000.0,
    "show_time": "day",
    "details": True,
    "zones": {"home": Box(1, 2, 3, 4).to_bytes().hex()},
    "trusted": {"city": True},
}
CASE = CaseFile(b"\x01" * 32, b"\x02" * 32, "Not a photo.")
