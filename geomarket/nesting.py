"""Measures how deep JSON is before it is parsed.

Ethereum's libraries raise the recursion limit when they are imported, after which Python's own
parser overflows the stack on deep JSON, and the process dies.
"""

import json
import re
from itertools import accumulate
from typing import Any

MAX_NESTING = 64

_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++', re.DOTALL)
_PLAIN = bytes(set(range(128)) - set(b'"[]{}'))
_STEP = {"[": 1, "{": 1, "]": -1, "}": -1}


def is_too_deep(text: str) -> bool:
    if text.isascii() and "\\" not in text:
        # Many times quicker on a node's long answers. Quotes that touch hide or show no bracket.
        text = text.encode().translate(None, _PLAIN).decode().replace('""', "")
    if text.count("[") + text.count("{") <= MAX_NESTING:
        return False
    brackets = _ALL_BUT_BRACKETS.sub("", text)
    return max(accumulate(map(_STEP.__getitem__, brackets), initial=0)) > MAX_NESTING


def parse_json(data: bytes) -> Any:
    """Raises ValueError if it is malformed or too deep."""
    text = data.decode(json.detect_encoding(data))
    if is_too_deep(text):
        raise ValueError("the JSON is nested too deeply")
    return json.loads(text)
