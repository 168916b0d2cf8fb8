"""Numbers and degrees as people type them, or copy them from what geomarket shows."""

import re
from contextlib import suppress
from decimal import Decimal

from geomarket.errors import InputError

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{MASCULINE ORDINAL INDICATOR}": "°"})
# A comma between two digits is a decimal one here.
_BETWEEN_ANGLES = re.compile(r" ?; ?| ?, |(?<=[°NSEW]),| (?=[-+.\d])")
_ANGLE = re.compile(r"([-+]?)(\d+(?:[.,]\d+|\.)?|\.\d+) ?°? ?([NSEW]?)")


def with_decimal_point(number: str) -> str:
    """Turns a decimal comma into a point. Raises where the comma could also mark thousands."""
    number = number.strip()
    if not re.fullmatch(r"\d*,\d+", number):
        return number
    pointed = number.replace(",", ".")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise InputError(
            f"{number!r} could mean {Decimal(pointed).normalize():f} or {number.replace(',', '')}: "
            "write the one that you mean, with no comma"
        )
    return pointed


def read_degrees(text: str, axes: tuple[str, ...]) -> list[float]:
    """One number for each of `axes`, which are "NS" or "EW". Raises ValueError if there is not.

    A number may have a decimal comma, a degree sign, and its hemisphere's letter.
    """
    text = " ".join(text.translate(_SIGNS).upper().split())
    with suppress(ValueError):
        if len(numbers := [float(part) for part in text.split(",")]) == len(axes):
            return numbers
    if re.fullmatch(r"[-+]?\d+ ?° [\d.,]+", text):
        raise ValueError("degrees and minutes, which are one angle")
    parts = _BETWEEN_ANGLES.split(text)
    return [_degrees(part, axis) for part, axis in zip(parts, axes, strict=True)]


def _degrees(text: str, axis: str) -> float:
    if (match := _ANGLE.fullmatch(text)) is None:
        raise ValueError("no number of degrees")
    sign, number, letter = match.groups()
    if letter and (sign or letter not in axis):
        raise ValueError("a letter of the other axis, or one beside a sign")
    return float(number.replace(",", ".")) * (-1 if sign == "-" or letter == axis[1] else 1)
