"""The kinds of store. A new one is one module with a class, and one line here."""

from collections.abc import Callable
from pathlib import Path

from geomarket.errors import InputError
from geomarket.store.blocks import Store
from geomarket.store.folder import FolderStore
from geomarket.store.kubo import KuboStore

_BY_URL_SCHEME: dict[str, Callable[[str], Store]] = {
    "http": KuboStore,
    "https": KuboStore,
}


def is_folder(location: str) -> bool:
    return "://" not in location


def absolute(location: str) -> str:
    """As a user typed it, made to hold in any working folder."""
    return str(Path(location).expanduser().resolve()) if is_folder(location) else location


def open_store(location: str, base: Path | None = None) -> Store:
    """`location` is a URL, or a folder's path, which may be relative to `base`."""
    if is_folder(location):
        return FolderStore((base or Path()) / location)
    scheme = location.partition("://")[0].lower()
    if scheme not in _BY_URL_SCHEME:
        known = " or ".join(f"{name}://" for name in _BY_URL_SCHEME)
        raise InputError(f"the store's address starts with {scheme[:20]}://: give one with {known}")
    return _BY_URL_SCHEME[scheme](location)
