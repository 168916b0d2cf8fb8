"""What the page sends. Amounts and boxes come as typed, and are parsed as on the command line."""

from typing import Any, Literal

from pydantic import Base64Bytes, BaseModel, Field

from geomarket.readers.options import DateOrder, ReadOptions


class ViewForm(BaseModel):
    """What the map shows."""

    box: str


class PeriodForm(BaseModel):
    """The first and the last day of a history. Either may be left out."""

    since: str = ""
    until: str = ""


class NameForm(BaseModel):
    """The name of a town or a zone."""

    name: str


class DroppedFile(NameForm):
    """A small file, as its bytes."""

    content: Base64Bytes


class PolygonForm(BaseModel):
    """A polygon as it was drawn, in GeoJSON, or else the files that hold one."""

    drawn: dict[str, Any] | None = None
    files: list[DroppedFile] = []


class SearchForm(BaseModel):
    """A search to be quoted."""

    box: str
    within: dict[str, Any] | None = None
    """A polygon in GeoJSON, which `box` is the box around."""
    issuer: str = ""
    max_fee: str = ""
    coarse: bool = False
    tight: bool = False
    agreed: list[str] | None = None
    """The new issuers that may be told the area. None stands for all."""


class TrustForm(NameForm):
    """An issuer to put on the buyer's list, or to take off it."""

    trusted: bool


class FilterForm(BaseModel):
    """What is wanted of the last search's results."""

    since: str = ""
    until: str = ""
    kind: str = ""
    text: str = ""
    max_price: str = ""
    backed: bool = False
    unplaced: bool = False


class ResultsForm(FilterForm):
    """The same, with what only matters before a purchase."""

    instant: bool = False


class WatchForm(SearchForm):
    """A watch to be shown before it is added. One that `buys` saves among the purchases."""

    name: str
    filters: ResultsForm
    budget: str
    per: str
    buys: bool = False
    min_sales: int = 0
    max_complaints: int | None = None
    max_per_owner: str = ""
    public: str = ""


class NewsForm(NameForm):
    """A watch, and the last of its news that the user has seen."""

    through: int


class ObjectForm(BaseModel):
    """One object."""

    id: str


class ClaimForm(ObjectForm):
    """A claim before an arbiter, to be quoted."""

    reason: str | None = None


class Selection(BaseModel):
    """Some objects or uploaded files."""

    ids: list[str]


class PurchaseForm(Selection):
    """A purchase to be quoted."""

    arbiter: str = ""
    budget: str = ""
    again: bool = False


class MergeForm(Selection):
    """Bought objects to download as one file."""

    format: Literal["csv", "geojson"]


class ExportForm(FilterForm):
    """All that was bought, or a part of it, to download as one file."""

    format: Literal["csv", "geojson", "gpkg", "parquet"]
    ids: list[str] | None = None
    within: dict[str, Any] | None = None
    """Polygons, as GeoJSON."""


class WithdrawalForm(Selection):
    """A withdrawal, to be quoted."""

    for_good: bool = False


class RidesForm(BaseModel):
    """Rides to be drawn, each as the ids of its pieces."""

    rides: list[list[str]]


class RepriceForm(Selection):
    """A change of price or of issuer, to be quoted."""

    price: str = ""
    issuer: str = ""
    max_fee: str = ""


class AppointmentForm(BaseModel):
    """A change of couriers, to be quoted. No names stand for a dismissal."""

    names: list[str]
    threshold: int | None = None


class ChoicesForm(BaseModel):
    """What an owner lets others learn. A choice that is left out stays as it stands."""

    precision: str | None = None
    show_time: str | None = None
    details: bool | None = None
    clean: bool | None = None
    """It never overrides a hidden zone."""

    def choices(self) -> dict[str, Any]:
        return self.model_dump(include=set(ChoicesForm.model_fields), exclude_none=True)


class SaleForm(ChoicesForm):
    """A sale of the uploaded files, to be quoted."""

    price: str
    issuer: str = ""
    arbiters: str = ""
    rsa: bool = False
    title: str = ""
    description: str = ""
    license: str = ""
    license_text: str = ""
    preview: bool = False
    group: str = ""
    keep_deposit: bool = False
    max_fee: str = ""
    originals: bool = False
    """Sells the originals this once, even beside a hidden zone."""
    again: bool = False
    request: str = ""
    """The id of a request. Only what fits it is then listed."""
    leave_out: list[str] = []
    """The ids of the files that are to go on waiting."""


class LicenseFile(BaseModel):
    """A file of licence terms, as its bytes."""

    content: Base64Bytes


class SendForm(BaseModel):
    """A transfer to a wallet, to be quoted."""

    address: str
    amount: str = ""
    all: bool = False
    keep_nothing: bool = False
    again: bool = False


class ShownSendForm(BaseModel):
    """A transfer whose result the page has shown."""

    transaction: str = Field(pattern="^0x[0-9a-f]{64}$")


class ZoneForm(NameForm):
    """A zone to hide."""

    near: str
    radius: str


class FileOptions(BaseModel):
    """How to read a file."""

    at: tuple[float, float] | None = None
    lat_column: str = ""
    lon_column: str = ""
    time_column: str = ""
    date_order: DateOrder | None = None
    encoding: str = ""
    utc_offset: str = ""
    crs: str = ""

    def parse(self) -> ReadOptions:
        return ReadOptions.parse(**self.model_dump())


class PositionForm(Selection):
    """A position for some uploaded files, as it was typed. Their other options stay."""

    at: str


class OptionsForm(Selection):
    """Options for some uploaded files."""

    options: FileOptions
