"""Reading untrusted bytes: every overrun is a FormatError that names the format."""

from geomarket.errors import FormatError


def sized(data: bytes, width: int) -> bytes:
    """`data` behind its length in `width` bytes."""
    return len(data).to_bytes(width) + data


class Reader:
    """A cursor over big-endian fields."""

    def __init__(self, data: bytes, what: str) -> None:
        self._data = data
        self._what = what
        self._at = 0

    def version(self, *known: int) -> int:
        found = self.number(1)
        if found not in known:
            readable = " and ".join(map(str, known))
            raise FormatError(
                f"the {self._what} has format version {found}, and this geomarket reads {readable}"
            )
        return found

    def take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise FormatError(f"the {self._what} is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width))

    def sized(self, width: int) -> bytes:
        return self.take(self.number(width))

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    @property
    def at_end(self) -> bool:
        return self._at == len(self._data)

    def finish(self) -> None:
        if not self.at_end:
            raise FormatError(f"the {self._what} has bytes after its end")
