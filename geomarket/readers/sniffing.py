"""The tests by which a format is known from the start of a file."""

import re
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from geomarket.readers.text import decode_head

HEAD_BYTES = 1 << 16

_XML_ROOT = re.compile(r"<(?![?!])(?:[\w.-]+:)?([\w.-]+)")
_XML_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_JSON = re.compile(r'\x1e?(\[\s*)?\{\s*"|\[\s*\[\s*"')
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")


class Head:
    """The first bytes of a file, and the text that they are."""

    def __init__(self, path: Path, data: bytes, encoding: str | None = None) -> None:
        self.path = path
        self.data = data
        self._encoding = encoding

    @cached_property
    def text(self) -> str:
        text = decode_head(self.data, self._encoding).lstrip()
        return "" if text.count("\0") > len(text) // 2 else text

    @cached_property
    def xml_root(self) -> str | None:
        root = self.text.startswith("<") and _XML_ROOT.search(_XML_COMMENT.sub("", self.text))
        return root[1].lower() if root else None

    @property
    def is_json(self) -> bool:
        return bool(_JSON.match(self.text))

    @property
    def is_text(self) -> bool:
        return bool(self.text) and len(_CONTROLS.findall(self.text)) <= len(self.text) // 100


Test = Callable[[Head], bool]


def starts(pattern: bytes, suffixes: str = "") -> Test:
    """With `suffixes`, only for files so named: the same container serves other ends too."""

    def test(head: Head) -> bool:
        is_named = not suffixes or head.path.suffix.lower() in suffixes.split()
        return is_named and bool(re.match(pattern, head.data, re.DOTALL))

    return test


def xml(*roots: str, holding: str = "") -> Test:
    return lambda head: head.xml_root in roots and holding in head.text


def json_with(pattern: str = "") -> Test:
    return lambda head: head.is_json and bool(re.search(pattern, head.text))


def text_with(pattern: str) -> Test:
    return lambda head: bool(re.search(pattern, head.text))


def zip_holding(member: str) -> Test:
    def test(head: Head) -> bool:
        if not head.data.startswith(b"PK\3\4"):
            return False
        try:
            with zipfile.ZipFile(head.path) as archive:
                return member in archive.namelist()
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return False

    return test


def named(pattern: str) -> Test:
    return lambda head: bool(re.fullmatch(pattern, head.path.name, re.IGNORECASE))


def by_name_only(_: Head) -> bool:
    return False
