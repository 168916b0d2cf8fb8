"""Makes every reader give something else than before, as a fix to one of them would."""

from dataclasses import replace

from geomarket.readers.objects.parts import Point, Track
from geomarket.readers.reading import Reading

CHANGES = ("time", "place", "bytes", "cells")
WEEKS_1024_MS = 1024 * 7 * 86_400_000


def misread(monkeypatch, *changes):
    def moved(tag):
        if "time" in changes:
            tag = replace(tag, time_ms=(tag.time_ms or 0) - WEEKS_1024_MS)
        return replace(tag, lat=tag.lat + 500) if "place" in changes else tag

    def changed(part):
        if isinstance(part, Track):
            new = replace(part, tags=[*map(moved, part.tags)])
        else:
            new = replace(part, tag=moved(part.tag))
        if "bytes" in changes and isinstance(part, Point | Track):
            new = replace(new, render=lambda *arguments: part.render(*arguments) + b"\n")
        if "cells" in changes and isinstance(part, Point):
            new = replace(new, cells=lambda: {**part.cells(), "unit": "ppm"})
        return new

    add = Reading.add
    monkeypatch.setattr(Reading, "add", lambda self, part, *more: add(self, changed(part), *more))
