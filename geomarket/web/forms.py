"""What the page sends. Amounts and boxes come as typed, and are parsed as on the command line."""

from pydantic import BaseModel

from geomarket.geo.tag import GeoTag
from geomarket.readers.options import DateOrder, ReadOptions, parse_utc_offset


class SearchForm(BaseModel):
    box: str
    issuer: str = ""
    max_fee: str = ""


class Selection(BaseModel):
    ids: list[str]


class PurchaseForm(Selection):
    arbiter: str = ""


class SaleForm(BaseModel):
    price: str
    issuer: str = ""
    arbiters: str = ""
    rsa: bool = False


class FileOptions(BaseModel):
    at: tuple[float, float] | None = None
    lat_column: str = ""
    lon_column: str = ""
    time_column: str = ""
    date_order: DateOrder | None = None
    encoding: str = ""
    utc_offset: str = ""

    def parse(self) -> ReadOptions:
        return ReadOptions(
            at=None if self.at is None else GeoTag.from_degrees(*self.at),
            lat_column=self.lat_column or None,
            lon_column=self.lon_column or None,
            time_column=self.time_column or None,
            date_order=self.date_order,
            encoding=self.encoding or None,
            utc_offset=parse_utc_offset(self.utc_offset) if self.utc_offset else None,
        )


class OptionsForm(Selection):
    options: FileOptions
