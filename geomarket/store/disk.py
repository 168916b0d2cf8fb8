"""How much may still be written to a disk, and how a full one shows."""

import errno
import shutil
import sqlite3
from pathlib import Path

from geomarket.errors import StoreError

_LEAST_SPARE, _MOST_SPARE = 8 * 10**6, 256 * 10**6


class DiskFullError(StoreError):
    """A disk had no room for a write."""


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return isinstance(error, DiskFullError)


def usable(free: int, total: int) -> int:
    """The free bytes of a disk, less a twentieth of it that is kept spare, within bounds."""
    return max(0, free - min(max(total // 20, _LEAST_SPARE), _MOST_SPARE))


def room_in(folder: Path) -> int:
    """The usable bytes on the disk of a folder, which need not exist yet."""
    folder = folder.absolute()
    usage = shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists()))
    return usable(usage.free, usage.total)
