"""Cards of version 0.2, which give a turned picture's sides as they are stored."""

from typing import Any

from geomarket.crypto.card import Card


def with_sides_as_on(card: Card, upright: dict[str, Any]) -> dict[str, Any]:
    """The details of a turned picture, with its sides swapped if that is how the card has them."""
    stored = upright["pixels"][::-1]
    return upright | {"pixels": stored} if card.details.get("pixels") == stored else upright
