"""The schemes by name. Each is imported on first use, so that a search loads only its own."""

from importlib import import_module
from types import ModuleType

from geomarket.errors import InputError
from geomarket.search.interfaces import AuthorityScheme, CuratorScheme

# A scheme is one module with a `SCHEME`, and one line here. The first of each kind is the default.
_CURATOR_MODULES = {
    "tiles": "curator.tiles",
    "hxt": "curator.hxt.scheme",
}
_AUTHORITY_MODULES = {
    "ibe": "authority.ibe",
    "hve": "authority.hve",
}

CURATOR_SCHEMES = tuple(_CURATOR_MODULES)
AUTHORITY_SCHEMES = tuple(_AUTHORITY_MODULES)


def curator_scheme(name: str) -> CuratorScheme:
    scheme: CuratorScheme = _load(name, _CURATOR_MODULES).SCHEME
    return scheme


def authority_scheme(name: str) -> AuthorityScheme:
    scheme: AuthorityScheme = _load(name, _AUTHORITY_MODULES).SCHEME
    return scheme


def _load(name: str, known: dict[str, str]) -> ModuleType:
    if name not in known:
        raise InputError(f"there is no such scheme as {name!r}: choose {' or '.join(known)}")
    return import_module(f"geomarket.search.{known[name]}")
