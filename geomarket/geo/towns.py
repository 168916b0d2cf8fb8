"""Finds a town by name, in a list from GeoNames that ships with the package.

`tools/build_map_data.py` writes the list, and `data/CREDITS.md` describes it. It is read on the
first look-up, and nobody is asked anything.
"""

import difflib
import gzip
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag

TOWNS_FILE = Path(__file__).parent / "data" / "towns.tsv.gz"
REGIONS_FILE = Path(__file__).parent / "data" / "regions.tsv"

_CLEARLY_LARGER = 10
"""A town with this many times the people of any namesake is the one that is meant."""
_RESEMBLANCE = 0.6
_CANDIDATES_NAMED = 12
_LONGEST_NAME = 200

# Unicode does not take these letters apart into a base and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "þ": "th", "æ": "ae", "œ": "oe"}
    | {"\N{LATIN SMALL LETTER DOTLESS I}": "i", "ə": "a"}
)
_APOSTROPHES = re.compile("['`\u2018\u2019\u02bb\u02bc\u02be\u02bf]")
_SAME_WORDS = {"st": "saint", "sankt": "saint", "sint": "saint", "ste": "sainte"}
_SAME_WORDS |= {"ft": "fort", "mt": "mount"}


@dataclass(frozen=True)
class Town:
    """A town or a district. As text, it is its name with its state and country."""

    name: str
    region: str
    """A country's code, or a state's, such as `IT` or `US-TX`."""
    centre: GeoTag
    population: int
    """To two digits."""

    def __str__(self) -> str:
        return f"{self.name}, {_regions()[self.region].title}"

    @property
    def with_position(self) -> str:
        lat, lon = self.centre.degrees
        return f"{self} ({lat:g},{lon:g})"


class TownMatch(NamedTuple):
    """The town that a name means, and the much smaller ones that share the name."""

    town: Town
    namesakes: list[Town]


class UnclearTownError(InputError):
    """A name fits several towns, or none."""

    def __init__(self, cause: str, candidates: list[Town]) -> None:
        super().__init__(cause)
        self.candidates = candidates


class _Region(NamedTuple):
    """A country or a state."""

    title: str
    spellings: frozenset[str]


def fold(name: str) -> str:
    """The form in which names are compared: without accents, case or punctuation."""
    letters = unicodedata.normalize("NFKD", _APOSTROPHES.sub("", name)).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", bare.translate(_PLAIN_LETTERS))
    return " ".join(_SAME_WORDS.get(word, word) for word in words)


def resembles(name: str, other: str) -> bool:
    """Whether two folded names seem to be one name in two languages, as Rome and Roma are."""
    return difflib.SequenceMatcher(None, name, other).ratio() >= _RESEMBLANCE


def find_town(text: str) -> TownMatch:
    """The town that a name means. Its state or country may follow, as in "Paris, US"."""
    wanted = fold(text[:_LONGEST_NAME])
    towns, may_choose = _candidates(wanted)
    if not towns:
        raise _unknown(text, wanted)
    largest, *others = towns
    if others and not (may_choose and largest.population > _CLEARLY_LARGER * others[0].population):
        raise _ambiguous(text, towns)
    return TownMatch(largest, others)


def suggest_towns(start: str, limit: int = 8) -> list[Town]:
    """Towns for a name that is still being typed: those that it names, then the largest."""
    wanted = fold(start[:_LONGEST_NAME])
    if not wanted:
        return []
    named, _ = _candidates(wanted)
    begun = [_town(row) for row in _rows_with(f"\t|{wanted}")[:limit]]
    return list(dict.fromkeys(named + begun))[:limit]


def _candidates(wanted: str) -> tuple[list[Town], bool]:
    """The towns that fit, likeliest first, and whether size alone may choose among them."""
    words = wanted.split()
    for length in range(len(words), 0, -1):
        name, region = " ".join(words[:length]), " ".join(words[length:])
        towns = [_town(row) for row in _rows_with(f"|{name}|")]
        if region:
            towns = [town for town in towns if region in _regions()[town.region].spellings]
        own = [town for town in towns if fold(town.name) == name]
        if own:
            # Another name may be a former one, as Venice is of Dayton, so it never wins unasked.
            rivals = [town for town in towns if town.population > own[0].population]
            first = [
                town
                for town in rivals
                if resembles(fold(town.name), name)
                or town.population > _CLEARLY_LARGER * own[0].population
            ]
            return list(dict.fromkeys(first + own + rivals)), not rivals
        if towns:
            return towns, True
    return [], False


def _ambiguous(text: str, towns: list[Town]) -> UnclearTownError:
    named = "; ".join(town.with_position for town in towns[:_CANDIDATES_NAMED])
    if len(towns) > _CANDIDATES_NAMED:
        named += f"; and {len(towns) - _CANDIDATES_NAMED} more"
    advice = "Give one's position"
    if towns[0].region != towns[1].region:
        advice = f"Add the state or country, as in “{towns[0]}”, or give one's position"
    return UnclearTownError(f"{text!r} fits {len(towns)} towns: {named}. {advice}", towns)


def _unknown(text: str, wanted: str) -> UnclearTownError:
    name = fold(text[:_LONGEST_NAME].split(",")[0])
    # Only names with the same first letter are compared, which keeps this quick.
    alike: dict[str, str] = {}
    for row in _rows_with(f"\t|{wanted[:1]}") if wanted else []:
        alike.setdefault(row.split("|")[1], row)
    close = [_town(alike[each]) for each in difflib.get_close_matches(name, alike, cutoff=0.8)]
    cause = f"{text!r} is not a position or a known town: give LAT,LON in degrees, or "
    if close:
        cause += " or ".join(f"“{town}”" for town in close)
    else:
        cause += "a town of at least 5,000 people"
    return UnclearTownError(cause, close)


def _rows_with(part: str) -> list[str]:
    return [row for row in _rows() if part in row]


def _town(row: str) -> Town:
    name, region, lat, lon, population, _ = row.split("\t")
    return Town(name, region, GeoTag.from_degrees(float(lat), float(lon)), int(population))


@cache
def _rows() -> list[str]:
    """Largest first. The last column is `|name|other name|…|`, folded."""
    return gzip.decompress(TOWNS_FILE.read_bytes()).decode().splitlines()


@cache
def _regions() -> dict[str, _Region]:
    names = {}
    for row in REGIONS_FILE.read_text(encoding="utf-8").splitlines():
        code, *names_of_one = row.split("\t")
        names[code] = names_of_one
    regions = {}
    for code, own in names.items():
        country, _, state = code.partition("-")
        spellings = {*own, *names[country]}
        title = own[0]
        if state:
            spellings |= {f"{part} {whole}" for part in own for whole in names[country]}
            title += f", {names[country][0]}"
        regions[code] = _Region(title, frozenset(map(fold, spellings)))
    return regions
