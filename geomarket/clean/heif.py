"""A HEIC or AVIF file, rebuilt from its main picture and the items that show it."""

import struct
from dataclasses import dataclass, field
from itertools import pairwise

from geomarket.clean.boxes import PICTURE, Rule, box, boxes, filter_of, large_box, named, rebuilt
from geomarket.clean.fields import (
    APPLE_GAIN_MAP,
    EXIF_LABEL,
    clean_exif,
    clean_xmp,
    gain_map_numbers,
)
from geomarket.clean.plan import (
    MAX_PARTS,
    MAX_READ_BYTES,
    Plan,
    Span,
    UncleanableError,
    limit,
    require,
    unknown,
)
from geomarket.geo.tag import GeoTag

_BRANDS = (b"heic", b"heix", b"avif", b"mif1", b"mif2", b"miaf", b"tmap")
_PROFILES = (b"MiHB", b"MiHA", b"MiHE", b"MiPr", b"MA1A", b"MA1B")
_LAYERS = (
    b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha",
    b"urn:mpeg:hevc:2015:auxid:1",
    APPLE_GAIN_MAP.encode(),
)
_PROPERTIES: dict[bytes, Rule] = PICTURE | {
    b"pixi": lambda data: bytes(data.take(0, 5 + min(data.number(4, 1), 4))),
    b"auxC": lambda data: bytes(4) + _purpose(data) + b"\0" if _purpose(data) in _LAYERS else None,
    b"ispe": 12, b"irot": 1, b"imir": 1, b"iscl": 12, b"rloc": 12, b"a1op": 1, b"lsel": 2,
}  # fmt: skip
_DESCRIPTIONS = (b"udes", b"altt", b"crtt", b"mdft", b"colr", b"auxC")
"""These may be dropped even where the file calls them essential."""
_XMP_TYPE = b"application/rdf+xml\0"
_MAX_ITEMS, _MAX_PACKETS = 10_000, 8


@dataclass
class Item:
    kind: bytes
    is_hidden: bool = True
    is_unreadable: bool = False
    extents: list[Span] = field(default_factory=list)
    properties: list[tuple[int, bool]] = field(default_factory=list)
    """The index of each, and whether it is essential."""
    references: dict[bytes, list[int]] = field(default_factory=dict)

    @property
    def data(self) -> Span:
        if len(self.extents) == 1:
            return self.extents[0]
        limit(sum(map(len, self.extents)), MAX_READ_BYTES, "bytes in a scattered item")
        return Span.of(b"".join(map(bytes, self.extents)))

    @property
    def exif(self) -> Span:
        data = self.data  # it starts with the length of its padding
        return data[4 + int.from_bytes(data.head(4)) :]


class _Cursor:
    def __init__(self, data: Span, at: int = 4) -> None:
        self.version, self._data, self._at = data.number(0, 1), data, at

    def __call__(self, size: int) -> int:
        self._at += size
        return self._data.number(self._at - size, size)


class Heif:
    """The items of a file, and their properties."""

    def __init__(self, whole: Span) -> None:
        self.top = dict(reversed(list(boxes(whole, is_file=True))))
        meta = named(self.top[b"meta"][4:])
        self.primary = _Cursor(meta[b"pitm"])(4 if meta[b"pitm"].number(0, 1) else 2)
        self.items: dict[int, Item] = {}
        for _, entry in boxes(meta[b"iinf"][8 if meta[b"iinf"].number(0, 1) else 6 :]):
            layout = {2: ">3xBHH4s", 3: ">3xBIH4s"}[entry.number(0, 1)]
            flags, number, protection, kind = entry.unpack(layout)
            require(number not in self.items)
            self.items[number] = Item(kind, bool(flags & 1), bool(protection))
        limit(len(self.items), _MAX_ITEMS, "items")
        self._locate(_Cursor(meta[b"iloc"]), [whole, meta.get(b"idat", whole[:0])])
        if references := meta.get(b"iref"):
            width = 4 if references.number(0, 1) else 2
            for kind, data in boxes(references[4:]):
                read = _Cursor(data, 0)
                targets = self._item(read(width)).references.setdefault(kind, [])
                targets += [read(width) for _ in range(read(2))]
        self.properties = list(boxes(named(meta[b"iprp"])[b"ipco"]))
        for data in (data for name, data in boxes(meta[b"iprp"]) if name == b"ipma"):
            read, bits = _Cursor(data), 15 if data.number(3, 1) & 1 else 7
            for _ in range(read(4)):
                item = self._item(read(4 if read.version else 2))
                for _ in range(read(1)):
                    is_essential, index = divmod(read(bits // 8 + 1), 1 << bits)
                    item.properties += [(index - 1, bool(is_essential))] if index else []

    def _item(self, number: int) -> Item:
        return self.items.get(number, Item(b""))

    def _locate(self, read: _Cursor, places: list[Span]) -> None:
        (offset_bytes, size_bytes), (base_bytes, index_bytes) = (divmod(read(1), 16) for _ in "ab")
        width, extents = 4 if read.version == 2 else 2, 0
        for _ in range(read(width)):
            item, method = self._item(read(width)), read(2) & 15 if read.version else 0
            is_elsewhere, base, count = read(2), read(base_bytes), read(2)
            limit(extents := extents + count + 1, MAX_PARTS, "extents")
            for _ in range(count):
                read(index_bytes if read.version else 0)
                start, size = base + read(offset_bytes), read(size_bytes)
                # An item that cannot be read matters only if it stays.
                if not is_elsewhere and method < 2 and start + size <= len(places[method]):
                    item.extents.append(places[method][start : start + size if size else None])
                else:
                    item.is_unreadable = True

    def described(self, item: Item) -> dict[bytes, Span]:
        return dict(self.properties[index] for index, _ in item.properties)

    def pictures(self) -> list[int]:
        """The main picture, its tiles, its transparency and its gain map."""
        kept = [self.primary]
        for number, item in self.items.items():
            if item.kind == b"tmap" and item.references.get(b"dimg", [])[:1] == [self.primary]:
                kept.append(number)
        layers: dict[int, list[int]] = {}
        for number, item in self.items.items():
            if _purpose(self.described(item).get(b"auxC", Span.of(b""))) in _LAYERS:
                for target in item.references.get(b"auxl", []):
                    layers.setdefault(target, []).append(number)
        seen = set(kept)
        for number in kept:
            for part in [*self.items[number].references.get(b"dimg", []), *layers.get(number, [])]:
                kept += [] if part in seen else [part]
                seen.add(part)
        return sorted(seen)

    def notes(self, kind: bytes) -> dict[int, Item]:
        """The first EXIF or XMP item about each picture. One that names none is the main one's."""
        return {
            target: item
            for item in reversed(self.items.values())
            if item.kind == kind
            for target in item.references.get(b"cdsc", [self.primary])
        }


def _purpose(auxiliary: Span) -> bytes:
    return auxiliary.head(64, 4).partition(b"\0")[0]


def clean_heif(whole: Span, tag: GeoTag) -> Plan:
    brands = [brand for (brand,) in struct.iter_unpack("4s", whole[8 : whole.number(0)].head(256))]
    if {b"avis", b"msf1"} & {*brands} and b"moov" in dict(boxes(whole, is_file=True)):
        raise UncleanableError("it is a sequence of pictures: export one of them, or a video")
    old = Heif(whole)
    numbers = {number: new for new, number in enumerate(old.pictures(), 1)}
    _check_apart(old, whole, set(numbers))
    new = _Writer()
    cleaned: dict[int, bytes] = {}
    for number in numbers:
        item, properties = old.items[number], []
        for index, is_essential in item.properties:
            name, data = old.properties[index]
            if index not in cleaned:
                cleaned[index] = rebuilt(name, data, _PROPERTIES)
            if cleaned[index]:
                properties.append((cleaned[index], is_essential))
            elif is_essential and name not in _DESCRIPTIONS:
                raise unknown("an essential property", name)
        references = {
            kind: [numbers[target] for target in item.references.get(kind, []) if target in numbers]
            for kind in (b"dimg", b"auxl", b"prem")
        }
        new.add(item.kind, _content(item, old), references, properties, is_hidden=item.is_hidden)
    main, exif = numbers[old.primary], old.notes(b"Exif").get(old.primary)
    block = clean_exif(exif.exif if exif else None, tag)
    new.add(b"Exif", Plan(b"\0\0\0\6", EXIF_LABEL, block), {b"cdsc": [main]})
    packets = old.notes(b"mime")
    for number in [number for number in numbers if number in packets][:_MAX_PACKETS]:
        if packet := clean_xmp(bytes(packets[number].data)):
            new.add(b"mime", Plan(packet), {b"cdsc": [numbers[number]]})
    hdr = [numbers[n] for n in numbers if old.items[n].kind == b"tmap" and n != old.primary]
    kept = [*dict.fromkeys(brand for brand in brands if brand in _BRANDS + _PROFILES)]
    return new.file(box(b"ftyp", kept[0], bytes(4), *kept), main, hdr)


def _check_apart(old: Heif, whole: Span, kept: set[int]) -> None:
    """A picture must lie in a box for data, and share no byte with another item."""
    homes = [data for name, data in boxes(whole, is_file=True) if name == b"mdat"][:100]
    homes.append(named(old.top[b"meta"][4:]).get(b"idat", whole[:0]))
    extents = {
        (extent.start, extent.end, number in kept)
        for number, item in old.items.items()
        for extent in item.extents
    }
    for (_, end, is_kept), (start, _, is_next_kept) in pairwise(sorted(extents)):
        require(end <= start or not (is_kept or is_next_kept))
    for start, end, is_kept in extents:
        require(not is_kept or any(home.start <= start <= end <= home.end for home in homes))
    # Equal tiles may share their bytes, but not without limit.
    require(sum(len(part) for n in kept for part in old.items[n].extents) <= 100 * len(whole))


def _content(item: Item, file: Heif) -> Plan:
    require(not item.is_unreadable)
    data = item.data
    if item.kind == b"iden":
        return Plan()
    if item.kind == b"tmap":
        return Plan(data[:1], gain_map_numbers(data[1:]))
    if item.kind in (b"grid", b"iovl"):
        pair = 8 if data.number(1, 1) & 1 else 4
        size = 4 if item.kind == b"grid" else 10 + pair * len(item.references[b"dimg"])
        return Plan(data.take(0, size + pair))
    clean = filter_of(item.kind, file.described(item))
    if clean is None:
        raise unknown("a codec", item.kind)
    content = Plan(*clean(data))
    require(content)
    return content


class _Writer:
    """Numbers items from 1, in the order in which they are added."""

    def __init__(self) -> None:
        self._contents: list[Plan] = []
        self._entries: list[bytes] = []
        self._references: list[bytes] = []
        self._associations: list[bytes] = []
        self._properties: dict[bytes, int] = {}

    def add(
        self,
        kind: bytes,
        content: Plan,
        references: dict[bytes, list[int]],
        properties: list[tuple[bytes, bool]] | None = None,
        is_hidden: bool = True,
    ) -> None:
        self._contents.append(content)
        number = len(self._contents)
        entry = struct.pack(">B2xBH2x4sx", 2, is_hidden, number, kind)
        self._entries.append(box(b"infe", entry, _XMP_TYPE if kind == b"mime" else b""))
        for name, targets in references.items():
            if targets:
                self._references.append(box(name, _shorts(number, len(targets), *targets)))
        if properties:
            indexes = [
                self._properties.setdefault(data, len(self._properties) + 1) | is_essential << 15
                for data, is_essential in properties
            ]
            require(len(self._properties) < 1 << 15)
            self._associations.append(_shorts(number) + bytes([len(indexes)]) + _shorts(*indexes))

    def file(self, brands: bytes, main: int, hdr: list[int]) -> Plan:
        count, associations = len(self._contents), self._associations
        choices = struct.pack(f">4x{3 + len(hdr)}I", count + 1, len(hdr) + 1, *hdr, main)

        def meta(at: int) -> bytes:
            locations = []
            for number, content in enumerate(self._contents, 1):
                extent = struct.pack(">II", at, len(content)) if content else b""
                locations.append(_shorts(number, 0, bool(content)) + extent)
                at += len(content)
            indexes = box(b"ipma", b"\0\0\0\1", len(associations).to_bytes(4), *associations)
            return box(
                b"meta",
                bytes(4),
                box(b"hdlr", bytes(8), b"pict", bytes(13)),
                box(b"pitm", bytes(4), _shorts(main)),
                box(b"iloc", bytes(4), b"\x44\0", _shorts(count), *locations),
                box(b"iinf", bytes(4), _shorts(count), *self._entries),
                box(b"iref", bytes(4), *self._references),
                box(b"iprp", box(b"ipco", *self._properties), indexes),
                box(b"grpl", box(b"altr", choices)) if hdr else b"",
            )

        start = len(brands) + len(meta(0)) + 8
        return Plan(brands, meta(start), large_box(b"mdat", *self._contents))


def _shorts(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}H", *numbers)
