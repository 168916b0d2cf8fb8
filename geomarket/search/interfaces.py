"""What a role knows of a search scheme. Everything that passes between parties is bytes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from geomarket.geo.grid import Cell, CellBox, Grid, Square
from geomarket.progress import Progress, silent

REF_SIZE = 13
"""An object's reference: 12 bytes of its batch's id, then its position."""

MAX_BLOCK_SIZE = 1_000_000
SMALL_REQUEST = 1_000_000
"""What a request can carry, with its frame, through a proxy that takes only 1 MiB."""


class BlockSink(Protocol):
    """Where an index is stored. A block's address is its SHA-256."""

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        """Store blocks of at most MAX_BLOCK_SIZE bytes, and return their addresses."""


class Blocks(Protocol):
    """Where an index is read from."""

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        """Fetch blocks at once, each checked against its address. None stands for a missing one."""


class Entry(NamedTuple):
    """One object in a curator's index."""

    ref: bytes
    cell: Cell
    """With a precision, any cell of the object's square."""
    precision: int | None = None


class Segment(NamedTuple):
    """One encrypted index under one key. Only `root` is public."""

    key: bytes
    root: bytes


@dataclass
class Matches:
    """What a search found, and a count of what it could not read and so may have missed."""

    refs: set[bytes] = field(default_factory=set)
    unreadable: int = 0
    card_keys: dict[bytes, bytes] = field(default_factory=dict)
    """By reference, for the matches that have a card."""
    unread_batches: set[bytes] = field(default_factory=set, compare=False)
    """The ids of the flat file's batches that are counted as unreadable."""

    def add(self, other: "Matches") -> None:
        self.refs |= other.refs
        self.unreadable += other.unreadable
        self.card_keys |= other.card_keys
        self.unread_batches |= other.unread_batches


class CuratorScheme(Protocol):
    """A curator sees the cells and builds an index. A buyer searches it with the curator's help."""

    def build(
        self,
        grid: Grid,
        key: bytes,
        entries: Sequence[Entry],
        blocks: BlockSink,
        *,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> list[bytes]:
        """Store a segment under a fresh 32-byte key. Returns its blocks' addresses, root first."""

    def answer(
        self,
        grid: Grid,
        segments: Sequence[Segment],
        cells: CellBox,
        message: bytes,
        blocks: Blocks,
    ) -> bytes:
        """The curator's side of one round, for a buyer who paid for `cells`. Keeps no state."""

    def search(
        self,
        grid: Grid,
        roots: Sequence[bytes],
        ask: Callable[[bytes], bytes],
        blocks: Blocks,
        objects: int | None = None,
    ) -> Matches:
        """The buyer's side. `ask` carries a message to `answer` and brings back the reply.

        Segments that would make the index hold more than `objects` are counted as unreadable.
        """


class EncryptedBatch(NamedTuple):
    """One line of the flat file."""

    id: bytes
    """The first 12 bytes of the batch's id, with which its objects' references start."""
    owner: bytes
    epoch: int
    objects: int
    ciphertext: bytes


class BatchSecrets(NamedTuple):
    """What an owner encrypts along with the cells of a batch that has cards."""

    level: int
    """The finest one that is encrypted."""
    card_keys: Sequence[bytes]
    seed: bytes
    """The owner's own, and the same for all of its batches."""

    def __repr__(self) -> str:
        return "BatchSecrets()"


Tokens = Mapping[int, Sequence[bytes]]
"""For each epoch, one token for each square searched."""


class AuthorityScheme(Protocol):
    """Owners encrypt their own cells under an authority's key. A buyer scans them with tokens."""

    def public_key(self, secret: bytes) -> bytes:
        """The key that an authority with this 32-byte secret publishes."""

    def encrypt(
        self,
        public_key: bytes,
        grid: Grid,
        epoch: int,
        owner: bytes,
        cells: Sequence[Cell],
        secrets: BatchSecrets | None = None,
    ) -> bytes:
        """One batch of the owner with this 20-byte address. Without `secrets`, in version 1."""

    def ciphertext_size(self, grid: Grid, objects: int, level: int | None) -> int:
        """The exact length of a batch that is encrypted down to `level`, or in version 1."""

    def scan_costs(self, batches: Sequence[EncryptedBatch]) -> list[int]:
        """Roughly, the pairings that each adds to a scan of them all with one token."""

    def token(self, secret: bytes, grid: Grid, epoch: int, square: Square) -> bytes:
        """A token that matches what was listed in `square` during `epoch`."""

    def match(self, grid: Grid, tokens: Tokens, batches: Sequence[EncryptedBatch]) -> Matches:
        """Scan on one core. The objects of a malformed batch are counted as unreadable."""
