"""The libraries that only `geomarket[gis]` installs."""

from importlib.util import find_spec

from geomarket.readers.reading import UnreadPlacesError


class MissingExtraError(UnreadPlacesError):
    """A file could be read if the extra were installed."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}: install geomarket[gis] to read it")


def is_installed(*modules: str) -> bool:
    return all(map(find_spec, modules))


def require(name: str, *modules: str) -> None:
    if not is_installed(*modules):
        raise MissingExtraError(f"it is {name}")
