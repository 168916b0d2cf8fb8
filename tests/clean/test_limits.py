"""Refusals, damage, unusual structures, and the copy as a stream."""

import hashlib
import io
import random
import re
import struct
import tracemalloc
from collections import Counter
from pathlib import Path

import pillow_heif
import pytest

from geomarket.clean import UncleanableError, clean_copy, giveaways
from geomarket.clean.heif import Heif
from geomarket.clean.plan import Span
from tests.clean import marks
from tests.clean.judges import TAG, cleaned, pixels
from tests.clean.marks import MARK, box, find, picture, replaced, saved
from tests.clean.originals import ffmpeg

FUZZ_RUNS = 300
VECTORS = Path(__file__).with_name("vectors")
FROZEN = {
    "progressive.jpg": "c11f4099190f30a28e269674fccad4f3",
    "hdr.jpg": "4ef4ef3876394fd309664de728fc0220",
    "palette.png": "0ac054da3a1902f0159ba4800d0d1a14",
    "animated.webp": "8371d2354219ead85571c0afd59d88b2",
    "grid.heic": "fa4d20ef250e3762fba4d6cd96b806fa",
    "alpha.avif": "1c3a385a1f836d3f09ea5e96259c3c5f",
    "hevc.mov": "0dc86b5872af7e74e7943d2faf34bf57",
    "avc.mp4": "5361ada6c95d900d2646978a3d9f1423",
    "fragments.mp4": "9ff76298ed7e7be3cf5e8434868710b3",
}


@pytest.mark.parametrize("name", FROZEN)
def test_clean_copy__a_frozen_original__gives_the_frozen_bytes(name):
    assert hashlib.sha256(cleaned(VECTORS / name)).hexdigest()[:32] == FROZEN[name]


def damaged(data, rng):
    """Other bytes in one place, or the end cut off. Also says which bytes were hit."""
    at = rng.randrange(len(data))
    extremes = [bytes(4), b"\xff" * 4, b"\0\0\0\1", b"\x7f\xff\xff\xff"]
    new = rng.choice([rng.randbytes(1), bytes([data[at] ^ 1 << at % 8]), rng.choice(extremes), b""])
    return data[:at] + new + (data[at + len(new) :] if new else b""), range(at, at + len(new))


def boundaries(data):
    """The bytes that alone say where coded data are. If they are wrong, a neighbour can pass."""
    found = set()
    if data.startswith(b"\xff\xd8"):
        for match in re.finditer(rb"\xff\xda\0.*?(\xff[^\0\xd0-\xd7])", data, re.DOTALL):
            found |= {*range(*match.span(1))}
    for match in re.finditer(rb"\0\0\0.([\x06\x0c\x1e]|[\x4c\x4e\x50\x78]\x01)(?=\x05|ZQ)", data):
        found |= {*range(*match.span())}  # the length and type of a unit of H.264 or HEVC
    for match in re.finditer(rb"iloc|stco|stsz|trun", data):
        at = match.start()
        found |= {*range(at + 8, at - 4 + int.from_bytes(data[at - 4 : at]))}
    return found


@pytest.mark.parametrize("name", FROZEN)
@pytest.mark.slow
def test_p13_clean_copy__damaged_at_random__is_clean_or_refused(name):
    data, rng, ends = (VECTORS / name).read_bytes(), random.Random(name), Counter()
    excused = boundaries(data)
    assert len(excused) < len(data) / 10
    for _ in range(FUZZ_RUNS):
        changed, hit = damaged(data, rng)
        at = rng.randrange(len(data))
        slipped = data[:at] + rng.randbytes(rng.randrange(9)) + data[at + rng.randrange(9) :]
        for source in (changed, slipped) if at % 3 == 0 else (changed,):
            assert all(isinstance(phrase, str) for phrase in giveaways(source))
            try:
                copy = cleaned(source)
            except UncleanableError as refusal:
                assert re.match(r"(it|its|the) \w", refusal.cause)
                ends["refused"] += 1
                continue
            ends["cleaned"] += 1
            assert copy != source
            assert MARK not in copy or source is slipped or not excused.isdisjoint(hit), hit
    assert min(ends["refused"], ends["cleaned"]) >= 5


def _elsewhere(data):
    return replaced(data, b"dref", lambda _: bytes(7) + b"\1" + box(b"url ", bytes(4) + MARK))


def _sound_on_subtitles(data):
    subtitles = find(data, b"stco")[2][8:12]
    sound = find(data, b"stco")[1]
    return data.replace(sound, sound[:8] + subtitles + sound[12:])


def _sound_on_header(data):
    sound = find(data, b"stco")[1]
    return data.replace(sound, sound[:8] + (data.index(b"moov") + 4).to_bytes(4) + sound[12:])


def _with_essential_stranger(data):
    return data.replace(b"hvcC", b"abcd")


REFUSALS = [
    ("baseline.jpg", lambda data: b"", "not a JPEG, PNG"),
    ("baseline.jpg", lambda data: saved(picture(), "TIFF"), "not a JPEG, PNG"),
    ("baseline.jpg", lambda data: box(b"ftyp", b"crx ") + data, "not a JPEG, PNG"),
    ("baseline.jpg", lambda data: saved(picture(), "JPEG")[:-9], "JPEG file is damaged or cut"),
    ("baseline.jpg", lambda data: b"\xff\xd8\xff\xf7\0\2" + data[2:], r"marker .* \(fff7\)"),
    ("still.png", lambda data: data.replace(b"prVt", b"PRVT"), r"chunk .* \(PRVT\)"),
    ("still.png", lambda data: data.replace(b"IDATx", b"IDATy"), "PNG file is damaged"),
    ("alpha.webp", lambda data: data[:-99], "WebP file is damaged"),
    ("alpha.heic", _with_essential_stranger, r"essential property .* \(abcd\)"),
    (
        "alpha.avif",
        lambda _: saved(picture(), "AVIF", append_images=[picture()], save_all=True),
        "sequence",
    ),
    ("avc.mp4", lambda data: data.replace(b"mp4a", b"enca"), r"codec .* \(enca\)"),
    (
        "avc.mp4",
        lambda data: data.replace(b"vide", b"meta").replace(b"soun", b"meta"),
        "no picture",
    ),
    ("avc.mp4", _elsewhere, "lies in another file"),
    ("avc.mp4", _sound_on_subtitles, "MP4 file is damaged"),
    ("avc.mp4", _sound_on_header, "MP4 file is damaged"),
    ("avc.mp4", lambda data: data.replace(b"MDPMZQM", b"MDPM\0\0\1"), "MP4 file is damaged"),
    ("fragments.mp4", lambda data: data.replace(b"mdat", b"mdat...", 1), "MP4 file is damaged"),
    ("sphere.mp4", lambda data: data.replace(b"equi", b"mshp"), r"projection .* \(mshp\)"),
    (
        "avc.mp4",
        lambda data: data[: -2 * len(MARK)] + box(b"free") * 250_000,
        "limit of 250,000 boxes",
    ),
]


@pytest.mark.parametrize(("name", "change", "cause"), REFUSALS)
def test_clean_copy__what_is_not_understood__is_refused_with_its_cause(marked, name, change, cause):
    with pytest.raises(UncleanableError, match=cause):
        clean_copy(change(marked[name]), TAG)


def test_clean_copy__a_missing_file__is_refused(tmp_path):
    with pytest.raises(UncleanableError, match="cannot be read: No such file"):
        clean_copy(tmp_path / "gone.jpg", TAG)
    assert giveaways(tmp_path / "gone.jpg") == []


@pytest.mark.parametrize("model", ["47.3001 8.5001", "x" * 41, "<b>", "a@b.example"])
def test_clean_copy__a_model_that_is_not_plain__is_dropped(model):
    tags = picture().getexif()
    tags.update({0x010F: "Acme", 0x0110: model})
    copy = cleaned(saved(picture(), "JPEG", exif=tags))
    assert b"Acme" in copy
    assert model[:9].encode() not in copy


def test_clean_copy__a_model_that_points_at_the_artist__is_dropped():
    block = marks.exif()
    model, artist = (block.index(tag + b"\0\2\0\0\0\7") + 8 for tag in (b"\1\x10", b"\1\x3b"))
    block = block[:model] + block[artist : artist + 4] + block[model + 4 :]
    copy = cleaned(saved(picture(), "JPEG", exif=block))
    assert b"Acme" in copy
    assert MARK not in copy


def _lookup_tables():
    """From RGB to XYZ by a cube of eight corners, in the three forms that a profile has."""
    corners = random.Random(0).randbytes(24)
    identity = struct.pack(">9i", *(65536 * (i % 4 == 0) for i in range(9)))
    ramps, curves = b"\0\0\xff\xff" * 3, (b"curv" + bytes(7) + b"\1\2\0" + b"ZQ") * 3
    start = b"\0\0\0\0\3\3\2\0" + identity
    yield b"mft1" + start + bytes(range(256)) * 3 + corners + bytes(range(256)) * 3
    yield b"mft2" + start + b"\0\2\0\2" + ramps + corners * 2 + ramps
    cube = b"\2\2\2" + bytes(13) + b"\1\0\0\0" + corners
    offsets = struct.pack(">5I", 40, 0, 0, 96, 40)
    yield b"mAB \0\0\0\0\3\3\0\0" + offsets + MARK.ljust(8) + curves + MARK.ljust(8) + cube


@pytest.mark.parametrize("table", _lookup_tables(), ids=lambda table: table[:4].decode())
def test_clean_copy__a_profile_with_lookup_tables__gives_the_same_colours(table):
    original = saved(picture(), "PNG", icc_profile=marks.profile({b"A2B0": table}))
    assert pixels(original) != pixels(saved(picture(), "PNG", icc_profile=marks.profile()))
    assert pixels(cleaned(original)) == pixels(original)
    assert b"ZQ" not in cleaned(original).split(b"eXIf")[0]


def test_clean_copy__a_profile_in_several_segments__gives_the_same_colours():
    curve = b"curv" + (30_000).to_bytes(8) + b"".join(n.to_bytes(2) for n in range(30_000))
    profile = marks.profile({b"rTRC": curve, b"gTRC": curve[:-1] + b"\xff"})
    for kind in ("JPEG", "PNG"):
        original = saved(picture(), kind, icc_profile=profile)
        assert pixels(cleaned(original)) == pixels(original)


def _with_layer(purpose):
    """The transparency of a HEIC file, called something else."""
    pillow_heif.register_heif_opener()
    data = saved(picture("RGBA"), "HEIF")
    top = dict(marks.split(data))
    containers = {b"iprp": 0, b"ipco": 0}

    def renamed(name, body):
        return bytes(4) + purpose + b"\0" if name == b"auxC" else body

    meta = bytes(4) + marks.edited(top[b"meta"][4:], renamed, containers)
    iloc = find(meta[4:], b"iloc")[0]
    top[b"meta"] = meta.replace(iloc, marks.shifted(iloc, len(meta) - len(top[b"meta"])))
    return b"".join(box(*each) for each in top.items())


@pytest.mark.parametrize(
    ("purpose", "stays"),
    [
        ("urn:com:apple:photo:2020:aux:hdrgainmap", 1),
        ("urn:com:apple:photo:2019:aux:semanticskinmatte", 0),
    ],
)
def test_clean_copy__a_heic_with_a_layer__keeps_a_gain_map_and_no_matte(purpose, stays):
    original = _with_layer(purpose.encode())
    before, after = (
        pillow_heif.open_heif(io.BytesIO(data)) for data in (original, cleaned(original))
    )
    layers = [
        [bytes(file.get_aux_image(n).data) for n in file.info["aux"].get(purpose, [])]
        for file in (before, after)
    ]
    assert len(layers[0]) == 1
    assert layers[1] == layers[0] * stays
    assert giveaways(original) == ["more pictures"] * (1 - stays)


def test_clean_copy__a_heic_with_a_tone_map__keeps_it_and_its_gain_map(marked):
    """The XMP of the main picture becomes an ISO gain map, with the second picture as its gains."""
    old = Heif(Span.of(data := marked["several.heic"]))
    number, packet = next((n, item) for n, item in old.items.items() if item.kind == b"mime")
    second = max(n for n, item in old.items.items() if item.kind == b"hvc1" and not item.references)
    numbers = bytes(6) + b"\0\0\0\1" * 14
    data = data.replace(bytes(packet.data)[:68], numbers + MARK).replace(b"mime", b"tmap", 1)
    top = dict(marks.split(data))
    parts = box(b"dimg", struct.pack(">4H", number, 2, old.primary, second))
    meta = marks.edited(top[b"meta"][4:], lambda name, body: body + parts * (name == b"iref"), {})
    iloc = find(meta, b"iloc")[0]
    top[b"meta"] = bytes(4) + meta.replace(iloc, marks.shifted(iloc, len(parts)))
    copy = cleaned(b"".join(box(*each) for each in top.items()))
    new = Heif(Span.of(copy))
    ((tone_number, tone_map),) = ((n, it) for n, it in new.items.items() if it.kind == b"tmap")
    assert bytes(tone_map.data) == numbers
    base, gains = tone_map.references[b"dimg"]
    assert (base, bytes(new.items[gains].data)) == (new.primary, bytes(old.items[second].data))
    assert b"altr" + struct.pack(">4x4I", len(new.items) + 1, 2, tone_number, base) in copy
    assert MARK not in copy
    assert pixels(copy) == pixels(marked["several.heic"])


def test_clean_copy__spatial_sound__is_dropped_only_beside_another_sound(tmp_path):
    sound = "-f lavfi -i sine=d=0.1 -map 0 -map 0 -c:a:0 aac -c:a:1 alac both.mov"
    ffmpeg(*sound.split(), folder=tmp_path)
    both = (tmp_path / "both.mov").read_bytes().replace(b"alac", b"apac")
    assert len(find(cleaned(both), b"trak")) == 1
    assert find(cleaned(both), b"mp4a")
    with pytest.raises(UncleanableError, match="apac"):
        cleaned(both.replace(b"mp4a", b"apac"))


def test_open__read_in_any_order_and_more_than_once__gives_the_same_bytes(planted):
    original, written = planted["avc.mp4"]
    copy, expected, rng = clean_copy(original, TAG), written.read_bytes(), random.Random(0)
    assert (copy.size, copy.media_type, copy.suffix) == (len(expected), "video/mp4", ".mp4")
    with copy.open() as one, copy.open() as other:
        for _ in range(200):
            at, size = rng.randrange(copy.size + 9), rng.randrange(9000)
            assert one.seek(at) == at
            assert one.read(size) == expected[at : at + size]
        assert other.seek(-5, io.SEEK_END) == other.tell() == copy.size - 5
        assert other.read() == expected[-5:]
    assert cleaned(original.read_bytes()) == expected


def test_p13_open__the_original_changed_since__gives_no_byte(marked, tmp_path):
    (path := tmp_path / "photo.png").write_bytes(marked["baseline.jpg"])
    copy = clean_copy(path, TAG)
    assert copy.suffix == ".jpg"
    path.write_bytes(MARK * 9999)
    with copy.open() as file, pytest.raises(UncleanableError, match="changed"):
        file.read(10)


def test_clean_copy__a_video_over_4_gib__is_planned_and_read_in_little_memory(marked, tmp_path):
    count, size, gap = 5000, 1 << 20, 16
    data, start = marked["prores.mov"], 36
    tables = {
        b"stts": struct.pack(">4x3I", 1, count, 1024),
        b"stsc": struct.pack(">4x4I", 1, 1, 1, 1),
        b"stsz": struct.pack(">4xII", size, count),
        b"stco": struct.pack(
            f">4xI{count}Q", count, *range(start, count * (size + gap), size + gap)
        ),
    }
    track = marks.edited(
        box(b"trak", find(data, b"trak")[0]), lambda name, body: tables.get(name, body)
    )
    with (tmp_path / "long.mov").open("wb") as file:  # sparse, so it takes no room
        file.write(data[:20] + struct.pack(">I4sQ", 1, b"mdat", 16 + count * (size + gap)))
        file.seek(start + (count - 1) * (size + gap) - gap)
        file.write(MARK.ljust(gap) + b"last frame")
        file.seek(start + count * (size + gap))
        file.write(
            box(b"moov", box(b"mvhd", find(data, b"mvhd")[0]) + track.replace(b"stco", b"co64"))
        )
    tracemalloc.start()
    copy = clean_copy(tmp_path / "long.mov", TAG)
    with copy.open() as file:
        head = file.read(copy.size - count * size)
        file.seek(int.from_bytes(find(head[:-16], b"co64")[0][-8:]) - gap)
        assert file.tell() > 1 << 32
        assert file.read(gap + 10) == bytes(gap) + b"last frame"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert head[-16:] == struct.pack(">I4sQ", 1, b"mdat", 16 + count * size)
    assert peak < 3 << 20
