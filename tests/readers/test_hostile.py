"""Damaged files crash no reader, and small ones that unpack to a lot exhaust nothing."""

import gzip
import io
import json
import os
import random
import re
import resource
import subprocess
import sys
import zipfile

import pytest

from geomarket.readers.objects.choices import Choices
from geomarket.readers.objects.details import describe
from tests.readers import format_samples as made
from tests.readers import test_formats, test_gis, test_whole_files
from tests.readers.geo_samples import ELSEWHERE, GRID, photo, read_worded

ROUNDS = int(os.environ.get("GEOMARKET_FUZZ_ROUNDS", 12))
SEEDS = {
    **test_formats.TEXTS,
    **test_formats.BINARIES,
    **{f"projected {name}": data for name, data in test_gis.PROJECTED.items()},
    **test_whole_files.RAW,
    **{f"video {name}": data for name, data in test_whole_files.TRACKS.items()},
    "subtitles": made.subtitles(),
    "takeout": made.takeout(),
    "minutes": 'Time (UTC+1),lat,ns,lon,ew,fix,a\n2024-03-14 09:30 CET,5130.4,N,7.6,W,3,"b\n' * 2,
    "lines": 'a,shape\n1,"LINESTRING (1 2, 3 4)"\n2,1.5 2.5 0 0;3.5 4.5 0 0\n',
    "mentions": json.dumps([made.RECORDS[0] | {"polyline": "_p~iF~ps|U_ulL", "a": "1.234,5.678"}]),
    **test_gis.shapes([(1, 2), (3, 4)]),
}
ODD_VALUES = [
    b"",
    b"null",
    b"[]",
    b"{}",
    b"true",
    b"-1",
    b"1e999",
    b"9" * 30,
    b"9999",
    b'"',
    b"nan",
]
MEMORY_CAP = 1 << 30
CPU_CAP_S = 60


def mutated(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.7:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice(sorted(members))
        return made.zipped(members | {name: mutated(members[name], rng)})
    for _ in range(rng.randint(1, 3)):
        tokens = list(re.finditer(rb'-?[\d.]+|"[^"]*"|\[[^\[\]]*\]|\{[^{}]*\}', data))
        start = rng.randrange(len(data) + 1)
        if tokens and data.isascii() and rng.random() < 0.7:
            token = rng.choice(tokens)
            data = data[: token.start()] + rng.choice(ODD_VALUES) + data[token.end() :]
        elif rng.random() < 0.15:
            data = data[:start]
        else:
            byte = bytes([rng.choice([0, 1, 255, rng.randrange(256)])])
            data = data[:start] + byte + data[start + 1 :]
    return data


@pytest.mark.parametrize("form", SEEDS)
def test_read_paths__damaged_at_random__gives_objects_or_a_message(write, form):
    rng, seed = random.Random(form), SEEDS[form]
    seed = seed.encode() if isinstance(seed, str) else seed
    for _ in range(ROUNDS):
        data = mutated(seed, rng)
        path = write("a", data)
        if form == "takeout":
            write("a.jpg.json", data)
            path = write("a.jpg", photo())
        (reading,) = read_worded([path], at=rng.choice([None, ELSEWHERE]))
        choices = rng.choice([Choices(), Choices(is_hidden=lambda _: False, group="month")])
        objects = reading.cut(GRID, choices).objects
        assert objects or reading.skipped or reading.error or reading.notes
        for each in objects[:1]:
            describe(mutated(seed, rng), each.media_type)
            describe(each.content, each.media_type)


def zeros_gzipped(mebibytes):
    return gzip.compress(bytes(1 << 20), 1) * mebibytes


def workbook_with(**parts):
    plain = made.workbook(a=[["lat", "lon"], [1, 2]])
    with zipfile.ZipFile(io.BytesIO(plain)) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace("</sheetData>", parts.get("rows", "") + "</sheetData>")
    members[sheet] = parts.get("before", "") + members[sheet]
    for name, end in (("styles", "</cellXfs>"), ("workbook", "</sheets>")):
        path = f"xl/{name}.xml"
        members[path] = members[path].replace(end, parts.get(name, "") + end)
    return made.zipped(members)


def nested(levels):
    data = made.RIDE_CSV.encode()
    for _ in range(levels):
        data = gzip.compress(data)
    return data


def bombs():
    far_cells = "".join(f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(3, 700))
    yield "gzip", zeros_gzipped(4096), "limit of 256 MiB"
    yield "gzips", made.zipped({f"{n}.gz": zeros_gzipped(100) for n in range(9)}), "256 MiB"
    yield "members", made.zipped({str(n): "" for n in range(10_001)}), "limit of 10,000 files"
    yield "nested", nested(50), "limit of 3 levels"
    yield "bzip2", made.zipped({"a.csv": made.RIDE_CSV}, zipfile.ZIP_BZIP2), "unusually compressed"
    yield "tags", workbook_with(rows="<row/>" * 5_000_000), "limit of 5,000,000 tags"
    yield "styles", workbook_with(styles="<xf/>" * 500_000), "limit of 500,000 tags"
    yield "one row", workbook_with(rows=f"<row>{'<c/>' * 1_500_000}</row>"), "limit of 500,000"
    yield "sheets", workbook_with(workbook='<sheet name="a"/>' * 1000), "limit of 1,000 sheets"
    yield "far cells", workbook_with(rows=far_cells), "limit of 10,000,000 cells"
    yield "far row", workbook_with(rows='<row r="4000000000"/>'), "limit of"
    yield "entities", workbook_with(before='<!DOCTYPE a [<!ENTITY b "c">]>'), "damaged"
    yield "history", '{"semanticSegments": ' + "[" * 1_000_000, "limit of 64 levels"


@pytest.mark.slow
def test_read_paths__bombs_under_a_cap_on_memory_and_time__each_name_their_limit(write):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_CAP_S, CPU_CAP_S))

    expected = {str(write(name, data)): cause for name, data, cause in bombs()}
    command = [sys.executable, "-m", "geomarket", "inspect", "--json", *expected]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)
    assert done.returncode == 1, done.stderr
    errors = {each["file"]: each["error"] for each in json.loads(done.stdout)}
    assert {name: cause for name, cause in expected.items() if cause not in errors[name]} == {}
