"""XML, within limits and with no entity expanded."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from geomarket.errors import InputError
from geomarket.nesting import MAX_NESTING
from geomarket.readers.limits import MAX_NODES

_EMPTY_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]{0,500}>")
# XML forbids these, but devices copy them into names all the same.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class _ShallowBuilder(TreeBuilder):
    _depth = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"the XML is nested over the limit of {MAX_NESTING} levels")
        return super().start(tag, attrs)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag)


def parse_xml(text: str) -> Element:
    if text.count("<") > MAX_NODES:
        raise InputError(f"the XML is over the limit of {MAX_NODES:,} tags: split the file")
    parser = DefusedXMLParser(target=_ShallowBuilder(), forbid_dtd=True)
    try:
        parser.feed(_EMPTY_DOCTYPE.sub("", _CONTROLS.sub("", text).lstrip(), count=1))
        root: Element = parser.close()
    except DefusedXmlException:
        raise InputError(
            "the XML has a DOCTYPE with entities or other declarations, which are not expanded: "
            "remove it"
        ) from None
    except ParseError as error:
        raise InputError(f"the XML is malformed ({error}): repair it or export it again") from None
    return root


def local_name(name: str) -> str:
    """The name of an element or attribute, in lower case and without its namespace."""
    return name.rpartition("}")[2].lower()
