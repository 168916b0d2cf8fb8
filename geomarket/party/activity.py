"""What a party did unattended, and how one failure is kept from stopping its other duties."""

import sqlite3
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import GeomarketError, HeldBackError
from geomarket.notices import Notice, Remedy


class Activity(NamedTuple):
    """Something that was done unattended, or that failed. It names no place and no file."""

    text: str
    remedy: Remedy | None = None
    failed: bool = False
    is_lasting: bool = False
    """Whether it describes a lasting condition. A service reports that only once."""

    @property
    def notice(self) -> Notice:
        return Notice(self.text, self.remedy)

    @property
    def needs_attention(self) -> bool:
        return self.failed or self.is_lasting


@contextmanager
def attempt(activities: list[Activity], task: str) -> Iterator[None]:
    """Notes a failure and goes on, so that one duty does not keep a party from its others."""
    try:
        yield
    except HeldBackError as error:
        if (held := Activity(*error.notice, is_lasting=True)) not in activities:
            activities.append(held)
    except Exception as error:
        text, remedy = describe(error).about(f"could not {task}")
        activities.append(Activity(text, remedy, failed=True))


def describe(error: Exception) -> Notice:
    """Words an error. An unforeseen one may hold a secret, so it gives only its type and line."""
    if isinstance(error, GeomarketError):
        return error.notice
    if isinstance(error, OSError | sqlite3.Error):
        return Notice(str(error))
    where = traceback.extract_tb(error.__traceback__)[-1]
    file = Path(where.filename).name
    return Notice(f"unexpected {type(error).__name__} at {file}:{where.lineno}")
