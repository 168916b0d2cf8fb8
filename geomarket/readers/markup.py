"""XML, within limits and with no entity expanded."""

import re
from collections.abc import Collection
from html.entities import name2codepoint
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from geomarket.errors import InputError
from geomarket.nesting import MAX_NESTING
from geomarket.readers.limits import MAX_NODES
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import Reading
from geomarket.readers.text import decode, read_bytes

_EMPTY_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]{0,500}>")
# XML forbids these, but devices copy them into names all the same.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_LOOSE_AMPERSAND = re.compile(
    r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)(\w{1,10};)?",
    re.DOTALL,
)
_PREFIX = re.compile(r"<([A-Za-z]\w{0,20}):|\s([A-Za-z]\w{0,20}):\w{1,40}=")
_ROOT_NAME = re.compile(r"<!--.*?(?:-->|\Z)|(<[A-Za-z][\w:.-]*)([^>]*)", re.DOTALL)
_MAX_PREFIXES = 50


class _Builder(TreeBuilder):
    """Limits the nesting, and knows which elements are open."""

    def __init__(self) -> None:
        super().__init__()
        self.root: Element | None = None
        self.open: list[Element] = []

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        if len(self.open) >= MAX_NESTING:
            raise InputError(f"the XML is nested over the limit of {MAX_NESTING} levels")
        self.open.append(super().start(tag, attrs))
        if self.root is None:
            self.root = self.open[0]
        return self.open[-1]

    def end(self, tag: str, /) -> Element:
        self.open.pop()
        return super().end(tag)


class _MalformedError(InputError):
    """The text is not XML from some line on."""

    def __init__(self, error: ParseError, builder: _Builder) -> None:
        super().__init__(f"the XML is malformed ({error}): repair it or export it again")
        self.line = error.position[0]
        self.builder = builder


def parse_xml(text: str) -> Element:
    if text.count("<") > MAX_NODES:
        raise InputError(f"the XML is over the limit of {MAX_NODES:,} tags: split the file")
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    try:
        parser.feed(_EMPTY_DOCTYPE.sub("", _CONTROLS.sub("", text).lstrip(), count=1))
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            "the XML has a DOCTYPE with entities or other declarations, which are not expanded: "
            "remove it"
        ) from None
    except ParseError as error:
        raise _MalformedError(error, builder) from None
    except UnicodeError:
        raise InputError("the XML holds half of a character: export it again") from None
    return root


def read_xml(reading: Reading, options: ReadOptions, records: Collection[str]) -> Element:
    """Mends what devices often get wrong. Of a file that breaks off, it keeps the whole records."""
    text = decode(read_bytes(reading.path), options.encoding, may_be_cut=True)
    try:
        return parse_xml(text)
    except _MalformedError:
        pass
    try:
        return parse_xml(_mended(text))
    except _MalformedError as error:
        root = _without_open_record(error.builder, records)
        if root is None or not any(local_name(each.tag) in records for each in root.iter()):
            raise InputError(*error.notice) from None
        reading.note(
            f"it is cut short or malformed at line {error.line:,}, "
            "so only the points before that are read"
        )
        reading.has_unread_places = True
        return root


def local_name(name: str) -> str:
    """The name of an element or attribute, in lower case and without its namespace."""
    return name.rpartition("}")[2].lower()


def _mended(text: str) -> str:
    """Escapes a bare ampersand, and declares the prefixes that are used without a namespace."""
    text = _LOOSE_AMPERSAND.sub(_escaped, text)
    root = next((match for match in _ROOT_NAME.finditer(text) if match[1]), None)
    if root is None:
        return text
    used = dict.fromkeys(match[1] or match[2] for match in _PREFIX.finditer(text))
    missing = [
        f' xmlns:{prefix}="urn:{prefix}"'
        for prefix in list(used)[:_MAX_PREFIXES]
        if not prefix.lower().startswith("xml") and f"xmlns:{prefix}=" not in root[2]
    ]
    return text[: root.end(1)] + "".join(missing) + text[root.end(1) :]


def _escaped(match: re.Match[str]) -> str:
    unparsed, name = match[1], match[2] or ""
    if unparsed:
        return unparsed
    code = name2codepoint.get(name.removesuffix(";"))
    return f"&#{code};" if code else f"&amp;{name}"


def _without_open_record(builder: _Builder, records: Collection[str]) -> Element | None:
    for parent, child in zip(builder.open, builder.open[1:], strict=False):
        if local_name(child.tag) in records:
            parent.remove(child)
            break
    return builder.root
