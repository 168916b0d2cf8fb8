"""Files dropped on the page. They wait in the home until they are listed or removed."""

import filecmp
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from fastapi.concurrency import run_in_threadpool

from geomarket.cancelling import stop_if_cancelled
from geomarket.crypto.envelope import MAX_OBJECT_SIZE
from geomarket.errors import InputError
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.progress import Progress
from geomarket.readers.files import Reading, ReadOptions, read_paths
from geomarket.readers.media.sidecars import Sidecars, may_be_sidecar
from geomarket.readers.objects.choices import Choices, Cut
from geomarket.roles.owner.privacy.giveaways import given_away_in
from geomarket.roles.status import Json
from geomarket.store.saved_files import safe_name
from geomarket.web.forms import FileOptions
from geomarket.web.wording import word

MAX_FILES = 2_000
MAX_SIZE = MAX_OBJECT_SIZE

_SPARE_BYTES = 100 * 10**6
_POINTS_SHOWN = 200
_PICTURE_SIDE = 200


@dataclass
class Upload:
    """One dropped file, with its options and what was read from it."""

    name: str
    path: Path
    size: int
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    options: FileOptions = field(default_factory=FileOptions)
    reading: Reading | None = None
    is_sidecar: bool = False
    gives_away: list[str] = field(default_factory=list)
    last_cut: Cut | None = None
    left_out: list[Notice] = field(default_factory=list)
    """Why the last review left it out, or some of it."""

    @property
    def row_count(self) -> int:
        return self.reading.row_count if self.reading else 0

    def cut(self, grid: Grid, choices: Choices) -> Cut:
        """A whole file keeps its own name, which the one on disk may only resemble."""
        cut = self.reading.cut(grid, choices) if self.reading else Cut(self.path)
        cut.objects = [
            replace(o, name=self.name) if o.content == self.path else o for o in cut.objects
        ]
        self.last_cut = cut
        return cut

    def is_same_as(self, other: "Upload") -> bool:
        if other is self:
            return True
        return self.options == other.options and filecmp.cmp(self.path, other.path, shallow=False)

    @property
    def is_passed_over(self) -> bool:
        """Whether it is empty or a system's own file, which no position would make an object."""
        if self.is_sidecar or (reading := self.reading) is None:
            return False
        return not self.size or not (reading.points or reading.skipped or reading.error)

    @property
    def is_unplaced(self) -> bool:
        is_placed = self.reading and self.reading.points
        return not (self.is_sidecar or self.is_passed_over or is_placed)

    @property
    def notes(self) -> list[str]:
        """What was skipped, and what else the owner should know."""
        if self.is_sidecar or self.reading is None:
            return []
        faults = [self.reading.error] if self.reading.error else self.reading.skipped
        return [word(notice) for notice in faults + self.reading.notes]

    def to_json(self) -> Json:
        points = self.reading.points if self.reading and not self.is_sidecar else []
        return {
            "id": self.id,
            "name": self.name,
            "size": self.size,
            "read": self.reading is not None,
            "sidecar": self.is_sidecar,
            "passed_over": self.is_passed_over,
            "count": len(points),
            "rows": self.row_count,
            "points": [tag.degrees for tag in points[:: -(-len(points) // _POINTS_SHOWN) or 1]],
            "time": points[0].iso_time if points else None,
            "notes": self.notes,
            "gives_away": self.gives_away,
            "left_out": [word(notice) for notice in self.left_out],
            "options": self.options.model_dump(),
        }


class Uploads:
    """The files that wait to be listed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._uploads: dict[str, Upload] = {}

    def all(self) -> list[Upload]:
        return list(self._uploads.values())

    def parted(self, ids: Iterable[str]) -> tuple[list[Upload], list[Upload]]:
        """The others, and these files with their copies, which would be listed in their stead."""
        named = [*filter(None, map(self._uploads.get, ids))]
        of_size: dict[int, list[Upload]] = defaultdict(list)
        for upload in named:
            of_size[upload.size].append(upload)
        parts: tuple[list[Upload], list[Upload]] = [], []
        for upload in self.all():
            parts[any(map(upload.is_same_as, of_size[upload.size]))].append(upload)
        return parts

    def picture_of(self, id_: str) -> bytes:
        from geomarket.readers.thumbnails import as_jpeg, thumbnail

        upload = self._uploads.get(id_)
        if upload is None or (image := thumbnail(upload.path, _PICTURE_SIDE)) is None:
            raise InputError("no waiting file has such a picture")
        return as_jpeg(image)

    async def receive(self, group: int, name: str, size: int, body: AsyncIterator[bytes]) -> None:
        """A group is one folder of one drop. A sidecar describes a file of its own group only."""
        if size > MAX_SIZE:
            raise InputError(f"it is over the limit of {MAX_SIZE // 10**9} GB: split it")
        if len(self._uploads) >= MAX_FILES:
            raise InputError(f"{MAX_FILES:,} files are waiting: list or remove some first")
        if size + _SPARE_BYTES > shutil.disk_usage(self._folder).free:
            raise InputError("the home's disk has no room for it: free some")
        path = self._folder / str(group) / safe_name(name)
        path.parent.mkdir(mode=0o700, exist_ok=True)
        if path.exists():
            raise InputError("another of these files has nearly the same name: add it by itself")
        try:
            with os.fdopen(
                os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb"
            ) as file:
                async for piece in body:
                    await run_in_threadpool(file.write, piece)
        except BaseException:
            _delete(path)
            raise
        upload = Upload(name, path, size)
        self._uploads[upload.id] = upload
        self._reread_beside(upload)

    def read(self, progress: Progress) -> None:
        """Finds the positions in all that is new or has new options."""
        unread = [upload for upload in self.all() if upload.reading is None]
        alike: dict[ReadOptions, dict[Path, Upload]] = defaultdict(dict)
        for upload in unread:
            alike[upload.options.parse()][upload.path] = upload
        done, sidecars = 0, Sidecars()
        for options, uploads in alike.items():
            for reading in read_paths(list(uploads), options):
                stop_if_cancelled()
                upload, done = uploads[reading.path], done + 1
                upload.is_sidecar = sidecars.subject(upload.path) is not None
                upload.gives_away = [] if upload.is_sidecar else given_away_in(reading)
                upload.reading, upload.left_out = reading, []
                progress("reading", done, len(unread))

    def set_options(self, ids: Iterable[str], options: FileOptions) -> None:
        options.parse()
        for upload in filter(None, map(self._uploads.get, ids)):
            upload.options, upload.reading = options, None

    def set_position(self, ids: Iterable[str], at: GeoTag) -> None:
        for upload in filter(None, map(self._uploads.get, ids)):
            self.set_options([upload.id], upload.options.model_copy(update={"at": at.degrees}))

    def remove(self, ids: Iterable[str]) -> None:
        """A sidecar goes with the last file that it describes."""
        for id_ in ids:
            if upload := self._uploads.pop(id_, None):
                _delete(upload.path)
                self._reread_beside(upload)
        sidecars = Sidecars()
        for upload in self.all():
            if upload.is_sidecar and sidecars.subject(upload.path) is None:
                _delete(self._uploads.pop(upload.id).path)

    def _reread_beside(self, changed: Upload) -> None:
        if may_be_sidecar(changed.path):
            for upload in self.all():
                if upload.path.parent == changed.path.parent:
                    upload.reading = None


def _delete(path: Path) -> None:
    path.unlink(missing_ok=True)
    with suppress(OSError):  # its folder holds other files
        path.parent.rmdir()
