"""Says where bought content differs from its card."""

from pathlib import Path

from geomarket.crypto.card import Card
from geomarket.geo.periods import show_period
from geomarket.geo.tag import GeoTag
from geomarket.roles.protocol.cards import described


def differences(card: Card, media_type: str, path: Path, tag: GeoTag) -> list[str]:
    """No program can judge a title, a description or a preview."""
    found = []
    if (size := path.stat().st_size) != card.size:
        found.append(f"it has {size:,} bytes, not {card.size:,}")
    if card.period and not card.period.holds(tag):
        found.append(f"its time is {tag.iso_time or 'unknown'}, not in {show_period(*card.period)}")
    if card.kind or card.details:
        kind, details = described(path, media_type)
        if card.kind not in (None, kind):
            found.append(f"it is no {card.kind}")
        for name, shown in card.details.items():
            if details.get(name) != shown:
                found.append(f"{name}: {_words(details.get(name))}, not {_words(shown)}")
    return found


def _words(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, list):
        return (" x " if all(isinstance(x, int) for x in value) else "/").join(map(str, value))
    return str(value)
