"""The licence on a card: an SPDX expression, terms of the owner's own, or both."""

import re
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import change, give
from geomarket.readers.text import UnknownEncodingError, decode

MAX_FILE_BYTES = 64_000
"""More than any text that fits on a card takes, in any encoding."""

_NAME = r"[A-Za-z0-9][A-Za-z0-9.-]*"
_IDENTIFIER = re.compile(
    rf"(DocumentRef-{_NAME}:)?(License|Addition)Ref-{_NAME}|(?!\w+Ref-){_NAME}\+?"
)
_SYMBOLS = {"(": "(", ")": ")", "AND": "&", "OR": "&", "WITH": "w"}
_DOCUMENTS = {b"%PDF": "a PDF", b"{\\rtf": "rich text", b"PK\3\4": "a document or an archive"}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff]")
_SAVE_AS_TEXT = "save the terms as plain text"


def require_spdx(expression: str) -> None:
    """Checks the grammar of an SPDX expression, but not that its names are on the SPDX list."""
    shape = "".join(
        _SYMBOLS.get(token) or ("n" if _IDENTIFIER.fullmatch(token) else "?")
        for token in re.findall(r"[()]|[^() ]+", expression)
    )
    # A name, with any exception, is an expression. So are two that are joined, and one in brackets.
    shape, changes = re.sub("nwn|n", "e", shape), 1
    while changes:
        shape, changes = re.subn(r"e&e|\(e\)", "e", shape)
    if shape != "e":
        raise InputError(
            "a licence is given by its SPDX name, and other terms as a text of their own",
            change("license", example="CC-BY-4.0"),
        )


def read_license(path: Path, encoding: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            return decode_license(file.read(MAX_FILE_BYTES + 1), encoding)
    except OSError as error:
        raise InputError(f"cannot read the licence file {path}: {error.strerror}") from None


def decode_license(data: bytes, encoding: str | None = None) -> str:
    """The text of a licence file. `encoding` is tried only if it is in no form of Unicode."""
    for start, kind in _DOCUMENTS.items():
        if data.startswith(start):
            raise InputError(f"the licence file is {kind}: {_SAVE_AS_TEXT}")
    if len(data) > MAX_FILE_BYTES:
        raise InputError("the licence file is far too long for a card: give short terms and a link")
    try:
        text = decode(data, None)
    except UnknownEncodingError:
        if re.search(rb"[\0-\x08]", data):
            raise InputError(f"the licence file is not text: {_SAVE_AS_TEXT}") from None
        if not encoding:
            remedy = give("encoding", example="cp1252", purpose="or save it as UTF-8")
            raise InputError("the licence file is not UTF-8 text", remedy) from None
        text = _decode_as(data, encoding)
    except InputError:
        raise InputError(f"the licence file is not text: {_SAVE_AS_TEXT}") from None
    if not (terms := tidy_terms(text)):
        raise InputError("the licence file is empty: write the terms into it")
    return terms


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except (LookupError, ValueError):
        cause = f"the licence file is not {encoding[:40]} text"
        raise InputError(cause, change("encoding")) from None


def tidy_terms(text: str) -> str:
    """The same words, with one kind of line end, and no tabs or trailing spaces."""
    if _CONTROL.search(text):
        raise InputError(f"the licence's terms hold characters that are not text: {_SAVE_AS_TEXT}")
    return "\n".join(line.expandtabs(4).rstrip() for line in text.splitlines()).strip("\n")
