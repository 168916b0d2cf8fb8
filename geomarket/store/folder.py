"""A content-addressed folder, which serves as the store where there is no IPFS node."""

import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from geomarket.errors import StoreError
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.blocks import address_of, checked
from geomarket.store.disk import DiskFullError, is_disk_full, room_in


class FolderStore:
    """A store in a folder, with one file for each block."""

    kind = "folder"
    has_peers = False

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def put_many(self, blocks: Sequence[bytes]) -> list[bytes]:
        try:
            return [self._put(block) for block in blocks]
        except OSError as error:
            kind = DiskFullError if is_disk_full(error) else StoreError
            raise kind(f"cannot write to {self._folder}: {error.strerror}") from None

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        return [self._get(address) for address in addresses]

    def has_many(self, addresses: Sequence[bytes]) -> list[bool]:
        return [self._path(address).is_file() for address in addresses]

    def ask_peers(self, addresses: Sequence[bytes], seconds: float) -> list[bytes | None]:
        return [None] * len(addresses)

    def keep(self, addresses: Sequence[bytes]) -> None:
        """A folder drops nothing by itself."""

    def release(self, addresses: Sequence[bytes]) -> None:
        for address in addresses:
            self._path(address).unlink(missing_ok=True)

    def renew(self, addresses: Sequence[bytes]) -> None:
        """Counts those of these blocks that it has as written now."""
        for address in addresses:
            with suppress(OSError):
                os.utime(self._path(address))

    def written_before(self, moment: float) -> list[Path]:
        """Files, each named by its address in hex unless a kill left it half written."""
        old = []
        for path in self._folder.glob("??/*"):
            with suppress(FileNotFoundError):
                old += [path] if path.stat().st_mtime < moment else []
        return old

    def room(self) -> int:
        return room_in(self._folder)

    def share_of(self, holder: bytes) -> "FolderStore":
        return _FolderShare(self, holder)

    def _put(self, block: bytes) -> bytes:
        address = address_of(block)
        path = self._path(address)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            with partial.open("wb") as file:
                file.write(block)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise
        return address

    def _get(self, address: bytes) -> bytes | None:
        try:
            with self._path(address).open("rb") as file:
                return checked(file.read(MAX_BLOCK_SIZE + 1), address)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise StoreError(f"cannot read from {self._folder}: {error.strerror}") from None

    def _path(self, address: bytes) -> Path:
        return self._folder / address[:1].hex() / address.hex()


class _FolderShare(FolderStore):
    """One holder's blocks, in a folder of their own inside the store."""

    def __init__(self, whole: FolderStore, holder: bytes) -> None:
        super().__init__(whole._folder / "kept" / holder.hex())
        self._whole = whole

    def get_many(self, addresses: Sequence[bytes]) -> list[bytes | None]:
        return [self._get(address) or self._whole._get(address) for address in addresses]

    def keep(self, addresses: Sequence[bytes]) -> None:
        for address in addresses:
            try:
                self._path(address).parent.mkdir(parents=True, exist_ok=True)
                self._path(address).hardlink_to(self._whole._path(address))
            except OSError:  # not every file system has links
                self.put_many(list(filter(None, self._whole.get_many([address]))))
