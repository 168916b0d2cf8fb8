"""How an issuer watches over its store and its disk while it runs."""

import os
import random
import shutil
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geomarket.party.activity import Activity, describe
from geomarket.party.party import Party
from geomarket.roles.issuer.kept_blocks import KeptBlocks
from geomarket.store.disk import room_in

_SLICE_EVERY_S = 10
_INDEX_BLOCKS_READ = 4
_INDEX_BLOCKS_SOUGHT = 16
_SPARE_BYTES = 4 * 10**6


class StoreHealth(NamedTuple):
    """What an issuer knows of its store, without asking it."""

    problem: str | None
    """Why it cannot serve or take blocks now, or None if it is well."""
    lost_objects: int
    """The objects that it has lost, and that their owners have yet to send again."""


class StoreCheck:
    """Checks all blocks at the start and after a sign of loss, and otherwise a few at a time."""

    def __init__(
        self, party: Party, blocks: KeptBlocks, index_blocks: Callable[[], Collection[bytes]]
    ) -> None:
        self.lost_index_block: bytes | None = None
        """A block of the index that was found missing or damaged."""
        self._store = party.market.store
        self._blocks = blocks
        self._index_blocks = index_blocks
        self._next_slice = 0.0
        self._failure: str | None = None

    @property
    def health(self) -> StoreHealth:
        problem = self._failure
        if self.has_lost_index:
            problem = problem or "the store has lost the index"
        if self._blocks.is_disk_full:
            problem = problem or "the disk is full"
        return StoreHealth(problem, self._blocks.reservations.lost_objects())

    @property
    def has_lost_index(self) -> bool:
        return self.lost_index_block in self._index_blocks()

    def run(self, mend: Callable[[], list[Activity]]) -> list[Activity]:
        """Checks the next slice if that is due, and calls `mend` if anything is amiss."""
        try:
            if time.monotonic() >= self._next_slice:
                self._check_slice()
                self._next_slice = time.monotonic() + _SLICE_EVERY_S
            activities = mend() if self._blocks.needs_audit or self.has_lost_index else []
        except Exception as error:
            self._failure = describe(error).cause
            raise
        self._failure = None
        return activities

    def look_for_index(self) -> None:
        """Notices a lost index from a few of its blocks."""
        some = self._some_of_index(_INDEX_BLOCKS_SOUGHT)
        for address, is_there in zip(some, self._store.has_many(some), strict=True):
            if not is_there:
                self.lost_index_block = address

    def read_index(self, addresses: list[bytes]) -> dict[bytes, bytes]:
        """Reads blocks of the index. One that is lost is left out, and noted."""
        found = {}
        for address, block in zip(addresses, self._store.get_many(addresses), strict=True):
            if block is None:
                self.lost_index_block = address
            else:
                found[address] = block
        return found

    def _check_slice(self) -> None:
        self._blocks.disk_room()
        self._blocks.check_slice()
        self.read_index(self._some_of_index(_INDEX_BLOCKS_READ))

    def _some_of_index(self, most: int) -> list[bytes]:
        addresses = list(self._index_blocks())
        return random.sample(addresses, min(most, len(addresses)))


class SpareFile:
    """Room that an issuer gives up on a full disk, so that its state can still be written."""

    def __init__(self, home: Path | None) -> None:
        self._path = home and home / "spare"

    def tend(self) -> None:
        """Gives the room up if the disk is nearly full, and takes it again once there is plenty."""
        path = self._path
        if path is None:
            return
        if shutil.disk_usage(path.parent).free < _SPARE_BYTES // 4:
            self.give_up()
        elif not path.exists() and room_in(path.parent) > _SPARE_BYTES:
            try:
                path.touch(mode=0o600)
                path.write_bytes(os.urandom(_SPARE_BYTES))  # zeros might take no room
            except OSError:
                self.give_up()

    def give_up(self) -> None:
        if self._path is not None:
            with suppress(OSError):
                self._path.unlink()
