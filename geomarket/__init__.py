"""Sell geo-tagged data without revealing where you have been.

The names here are the public API. Every module below is private, and may change in any release.
"""

from geomarket.errors import (
    ChainError,
    FormatError,
    GeomarketError,
    InputError,
    IssuerError,
    StoreError,
    VerificationError,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from geomarket.api.buyer import Buyer, PurchaseError, Result, Search
    from geomarket.api.courier import Courier
    from geomarket.api.history import History, Movement
    from geomarket.api.issuer import Issuer
    from geomarket.api.owner import Owner
    from geomarket.api.role import create_home
    from geomarket.api.watch import Watch

__all__ = [
    "Buyer",
    "ChainError",
    "Courier",
    "FormatError",
    "GeomarketError",
    "History",
    "InputError",
    "Issuer",
    "IssuerError",
    "Movement",
    "Owner",
    "PurchaseError",
    "Result",
    "Search",
    "StoreError",
    "VerificationError",
    "Watch",
    "create_home",
]

_MODULES = {
    "Buyer": "buyer",
    "Courier": "courier",
    "History": "history",
    "Issuer": "issuer",
    "Movement": "history",
    "Owner": "owner",
    "PurchaseError": "buyer",
    "Result": "buyer",
    "Search": "buyer",
    "Watch": "watch",
    "create_home": "role",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that worker processes and short commands start quickly.
    if name not in _MODULES:
        raise AttributeError(f"module 'geomarket' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"geomarket.api.{_MODULES[name]}"), name)
