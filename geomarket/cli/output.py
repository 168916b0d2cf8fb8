"""What reaches the terminal. Others' text stays text: control characters are shown, not obeyed."""

import sys
import threading
import time
import unicodedata
from collections.abc import Sequence
from typing import Any

import click

from geomarket.cli.wording import word
from geomarket.errors import GeomarketError
from geomarket.notices import Notice

_QUIET_START_S = 0.7
_LOG_EVERY_S = 10


def plain(text: str) -> str:
    return "".join(
        c.encode("unicode_escape").decode()
        if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else c
        for c in text
    )


def note(text: str) -> None:
    """A warning or an aside, on standard error."""
    end_progress()
    click.echo(plain(text), err=True)


def warn(notice: Notice) -> None:
    note(f"warning: {word(notice)}")


def fail_with(faults: Sequence[Notice]) -> None:
    """If there are any, shows them all and ends the command with the last."""
    for fault in faults[:-1]:
        note(f"error: {word(fault)}")
    if faults:
        raise GeomarketError(*faults[-1])


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    cells = [[plain(str(cell)) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.1f} GB"


class _Meter:
    """A bar on a terminal, and a line now and then elsewhere. Short work shows neither."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._task = ""
        self._next_show = 0.0
        self._bar: Any = None

    def show(self, task: str, done: int, total: int) -> None:
        with self._lock:
            if task != self._task:
                self.end()
                self._task, self._next_show = task, time.monotonic() + _QUIET_START_S
            if done >= total:
                self.end()
            elif time.monotonic() >= self._next_show:
                self._draw(task.lower(), done, total)

    def end(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._task, self._bar = "", None

    def _draw(self, task: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            click.echo(f"{task}: {done:,} of {total:,}", err=True)
            self._next_show = time.monotonic() + _LOG_EVERY_S
        elif self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=task, initial=done, total=total, leave=False, unit="")
        else:
            self._bar.update(done - self._bar.n)


_METER = _Meter()
progress = _METER.show
end_progress = _METER.end
