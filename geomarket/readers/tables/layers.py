"""Files that hold several tables: the sheets of a workbook, or the layers of a GeoPackage."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from geomarket.errors import InputError
from geomarket.readers.columns.names import listed
from geomarket.readers.reading import LimitError, Reading, UnreadPlacesError, UnrecognisedError
from geomarket.readers.text import quoted

Layer = TypeVar("Layer")


def read_layers(
    reading: Reading, layers: Mapping[str, Layer], read: Callable[[Reading, Layer], None]
) -> None:
    """One that cannot be read stops no other. If none can, the most telling fault is raised."""
    faults: dict[str, InputError] = {}
    for name, layer in layers.items():
        member = reading.member(reading.path)
        try:
            read(member, layer)
        except LimitError:
            raise
        except InputError as error:
            faults[name] = error
        else:
            reading.absorb(member, name if len(layers) > 1 else "")
    without_places = [name for name, error in faults.items() if _has_no_places(error)]
    if faults and not (reading.points or reading.skipped):
        name = next((name for name in faults if name not in without_places), next(iter(faults)))
        fault = faults[name]
        if len(layers) > 1:
            fault.cause = fault.notice.about(quoted(name)).cause
        raise fault
    for name, fault in faults.items():
        if name not in without_places:
            reading.skip(quoted(name), fault)
    if without_places:
        reading.note(f"no points are read from {listed(without_places)}")


def _has_no_places(error: InputError) -> bool:
    return isinstance(error, UnrecognisedError) and not isinstance(error, UnreadPlacesError)
