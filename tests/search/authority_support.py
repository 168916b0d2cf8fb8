"""An authority and its owners, for the tests of `ibe` and `hve`."""

from hashlib import sha256

from geomarket.geo.box import Box
from geomarket.geo.grid import Grid, Square
from geomarket.search.interfaces import EncryptedBatch
from geomarket.search.schemes import authority_scheme

CITY = Box.from_degrees(-118.7, 33.6, -117.9, 34.3)
GRID = Grid(CITY, 4, 2)
SECRET = bytes(range(32))
OWNER = b"o" * 20
EPOCH = 2900

HERE, THERE = (5, 9), (12, 3)
SQUARE = Square(3, 2, 4)
"""Holds HERE, and not THERE."""


class Authority:
    def __init__(self, name, grid=GRID, secret=SECRET):
        self.name, self.grid, self.secret = name, grid, secret
        self.scheme = authority_scheme(name)
        self.public_key = self.scheme.public_key(secret)
        self._listed = 0

    def batch(self, cells, owner=OWNER, epoch=EPOCH):
        self._listed += 1
        ciphertext = self.scheme.encrypt(self.public_key, self.grid, epoch, owner, cells)
        return EncryptedBatch(batch_id(self._listed), owner, epoch, len(cells), ciphertext)

    def tokens(self, *squares, epoch=EPOCH):
        return {epoch: [self.scheme.token(self.secret, self.grid, epoch, s) for s in squares]}

    def match(self, tokens, *batches):
        return self.scheme.match(self.grid, tokens, batches)

    def flat_file(self, size, objects=2):
        """`size` batches, and the objects of theirs that are in SQUARE."""
        kinds = [[HERE, THERE] * (objects // 2), [THERE, HERE] * (objects // 2), [THERE] * objects]
        # Copies of an `ibe` ciphertext would share one pairing, which is too little work.
        count = size if self.name == "ibe" else len(kinds)
        models = [self.batch(kinds[n % 3]) for n in range(count)]
        batches, inside = [], set()
        for n in range(size):
            # Copies of the bytes, or pickle would send each ciphertext only once.
            copy = bytes(bytearray(models[n % count].ciphertext))
            batches.append(models[n % count]._replace(id=batch_id(-n), ciphertext=copy))
            inside |= refs(batches[-1], *(p for p, c in enumerate(kinds[n % 3]) if c == HERE))
        return batches, inside


def batch_id(number):
    return sha256(b"batch %d" % number).digest()[:12]


def refs(batch, *positions):
    return {batch.id + bytes([position]) for position in positions}
