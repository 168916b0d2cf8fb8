"""What the page sends. Amounts and boxes come as typed, and are parsed as on the command line."""

from pydantic import BaseModel

from geomarket.readers.options import DateOrder, ReadOptions


class SearchForm(BaseModel):
    """A search to be quoted."""

    box: str
    issuer: str = ""
    max_fee: str = ""


class Selection(BaseModel):
    """Some objects or uploaded files."""

    ids: list[str]


class PurchaseForm(Selection):
    """A purchase to be quoted."""

    arbiter: str = ""


class SaleForm(BaseModel):
    """A sale of the uploaded files, to be quoted."""

    price: str
    issuer: str = ""
    arbiters: str = ""
    rsa: bool = False


class FileOptions(BaseModel):
    """How to read a file."""

    at: tuple[float, float] | None = None
    lat_column: str = ""
    lon_column: str = ""
    time_column: str = ""
    date_order: DateOrder | None = None
    encoding: str = ""
    utc_offset: str = ""

    def parse(self) -> ReadOptions:
        return ReadOptions.parse(**self.model_dump())


class OptionsForm(Selection):
    """Options for some uploaded files."""

    options: FileOptions
