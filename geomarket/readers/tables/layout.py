"""Finds a table's separator, its header below any title, and its position columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice

from geomarket.errors import InputError
from geomarket.notices import give
from geomarket.readers.columns import positions, projected
from geomarket.readers.columns.names import column_number, listed
from geomarket.readers.columns.places import Place, Row, cell
from geomarket.readers.columns.positions import NAME_THE_COLUMNS
from geomarket.readers.columns.times import SAMPLE_ROWS
from geomarket.readers.limits import MAX_COLUMNS, MAX_TITLE_ROWS, MIB
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import UnrecognisedError
from geomarket.readers.tables.delimited import is_number, rows

_SEPARATORS = "\t;,| "
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)

_Finder = Callable[[Row, Sequence[Row]], Place | None]


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a table's data start, and which of its columns give the position."""

    separator: str
    header: Row
    """Empty names, if the table has none."""
    start: int
    """How many rows, not counting empty ones, come before the data."""
    sample: Sequence[Row]
    place: Place
    inferred: bool = False
    titles: Sequence[Row] = ()


def find_layout(text: str, options: ReadOptions) -> Layout:
    declared = _SEP_LINE.match(text)
    heads = {each: _head(text, each) for each in (declared[1] if declared else _SEPARATORS)}
    # The separator that gives the most even table is tried first.
    heads = dict(sorted(heads.items(), key=lambda item: -_evenness(*item)))
    try:
        return _layout(heads, options, MAX_TITLE_ROWS)
    except UnrecognisedError:
        lines = text[:MIB].splitlines()[:MAX_TITLE_ROWS]
        if any(line.count(each) >= MAX_COLUMNS for line in lines for each in heads if each != " "):
            raise UnrecognisedError(f"it is over the limit of {MAX_COLUMNS:,} columns") from None
        raise


def layout_of_rows(table: Iterable[Row], options: ReadOptions, has_header: bool) -> Layout:
    """With `has_header`, the first row is known to be the header."""
    head = list(islice(table, MAX_TITLE_ROWS + SAMPLE_ROWS))
    return _layout({",": head}, options, 1 if has_header else MAX_TITLE_ROWS)


def _layout(heads: dict[str, list[Row]], options: ReadOptions, title_rows: int) -> Layout:
    below_names = partial(_below_names, heads, title_rows)
    wanted = [name for name in (options.lat_column, options.lon_column) if name is not None]
    from_options = partial(positions.from_options, options=options)
    if wanted and all(map(column_number, wanted)):
        layout = _at_first_numbers(heads, from_options)
    elif wanted:
        layout = below_names(from_options)
    else:
        layout = below_names(positions.from_names)
        layout = layout or below_names(positions.from_pair_column)
        layout = layout or below_names(partial(projected.from_shapes, options=options))
        layout = layout or below_names(partial(projected.from_names, options=options))
        if not layout and not options.at:
            layout = _at_first_numbers(heads, positions.from_values, inferred=True)
    if layout:
        return layout
    head = next(iter(heads.values()))
    if not head:
        raise UnrecognisedError(f"no row has up to {MAX_COLUMNS:,} columns of a sensible length")
    first = max(head[:MAX_TITLE_ROWS], key=len)
    names = "" if _has_numbers(first) else f" among {listed(first)}"
    if wanted:
        asked = listed([str(name) for name in wanted])
        raise UnrecognisedError(f"the columns {asked} are not{names or ' there'}", NAME_THE_COLUMNS)
    raise UnrecognisedError(
        f"the latitude and longitude columns are not clear{names}",
        give("lat_column", "lon_column", purpose="by name or number"),
    )


def _head(text: str, separator: str) -> list[Row]:
    found: list[Row] = []
    with suppress(InputError):  # it may be the wrong separator
        for _, row in islice(rows(text[:MIB], separator), MAX_TITLE_ROWS + SAMPLE_ROWS):
            found.append(row)
    return found


def _evenness(separator: str, head: list[Row]) -> float:
    """The share of rows with the usual number of cells. Spaces are the last resort."""
    widths = [len(row) for row in head if len(row) > 1]
    share = max(map(widths.count, {*widths})) / len(head) if widths else 0
    return share / 10 if separator == " " else share


def _below_names(heads: dict[str, list[Row]], title_rows: int, find: _Finder) -> Layout | None:
    """A title may name the columns too, so the header is the one with the most positions."""
    layouts = []
    for separator, head in heads.items():
        for index, row in enumerate(head[:title_rows]):
            sample = head[index + 1 :]
            if separator == " " and not (sample and len(sample[0]) == len(row)):
                continue
            if place := find(row, sample):
                layout = Layout(separator, row, index + 1, sample, place, titles=head[:index])
                if positions.is_position(place, sample[0] if sample else []):
                    return layout
                layouts.append(layout)
        if layouts:
            break
    return max(layouts, key=_score, default=None)


def _score(layout: Layout) -> tuple[int, int]:
    valid = sum(positions.is_position(layout.place, row) for row in layout.sample)
    return valid, len(layout.header)


def _at_first_numbers(
    heads: dict[str, list[Row]], find: _Finder, inferred: bool = False
) -> Layout | None:
    """The data start at the first row with a number. The row above, if as wide, is the header."""
    for separator, head in heads.items():
        start = next((i for i, row in enumerate(head) if len(row) > 1 and _has_numbers(row)), 0)
        sample = head[start:]
        width = max(map(len, sample), default=0)
        above = head[start - 1] if start else []
        has_header = sum(map(bool, above)) > 1 and len(above) >= len(sample[0])
        header = above if has_header else [""] * width
        place = find(header, sample)
        # Columns that the user gave may hold projected coordinates.
        if place and any(_has_place(place, row, is_given=not inferred) for row in sample):
            return Layout(separator, header, start, sample, place, inferred, head[:start])
    return None


def _has_place(place: Place, row: Row, is_given: bool) -> bool:
    if is_given and all(is_number(cell(row, column)) for column in place.columns):
        return True
    return positions.is_position(place, row)


def _has_numbers(row: Row) -> bool:
    return any(map(is_number, row))
