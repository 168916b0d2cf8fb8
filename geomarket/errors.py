"""Every failure that the library reports. It has a cause and, where there is one, a remedy."""

from geomarket.notices import Notice, Remedy


class GeomarketError(Exception):
    """Base of all errors that geomarket raises on purpose."""

    def __init__(self, cause: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    @property
    def notice(self) -> Notice:
        return Notice(self.cause, self.remedy)

    def __str__(self) -> str:
        return str(self.notice)


class InputError(GeomarketError):
    """Something that the user gave cannot be used."""


class FormatError(GeomarketError):
    """Bytes from the chain, the store or another party are malformed or of an unknown version."""


class VerificationError(GeomarketError):
    """Well-formed data does not match its digest, commitment or signature."""


class StoreError(GeomarketError):
    """The store cannot be reached, or does not have a block."""


class ChainError(GeomarketError):
    """The node cannot be reached, or a transaction failed."""


class HeldBackError(ChainError):
    """Unattended work has to wait, so as to bound what it spends on gas."""


class IssuerError(GeomarketError):
    """An issuer cannot be reached, or refused a request."""
