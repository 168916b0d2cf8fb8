"""All that a buyer has bought, or a part of it, as one dataset."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from geomarket.chain.records import OfferRecord, object_id
from geomarket.datasets.merge import Dataset, merged
from geomarket.datasets.records import ROWS_OR_TRACKS, BoughtFile, Extent
from geomarket.datasets.writers import (
    FORMATS,
    content_of,
    format_of,
    is_own_geopackage,
    require_libraries,
)
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.geo.box import WORLD
from geomarket.geo.polygon import Polygon
from geomarket.notices import Notice, count, named, run
from geomarket.party.party import Party
from geomarket.readers.area import read_polygon
from geomarket.roles.buyer.bought import (
    Bought,
    all_bought,
    digest_of,
    records_of,
    require_not_bought,
    unlike_their_cards,
)
from geomarket.roles.buyer.buyer import grouped
from geomarket.roles.buyer.cards import known_cards
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.finding.results import Findings, FoundSlots, describe
from geomarket.roles.buyer.opened_offer import Owned, latest_offers, open_own
from geomarket.store.json_files import write_whole
from geomarket.store.outputs import require_output_place

_UNREADABLE = (FormatError, StoreError, VerificationError)
_SEE_PURCHASES = run("status", purpose="to see what you have bought")
_NAMED = 3


@dataclass(frozen=True)
class Part:
    """Which of its purchases a buyer wants. Without `ids`, it is all that pass the rest."""

    ids: Sequence[str] | None = None
    filters: Filters = field(default_factory=Filters)
    """Their dates cut rows and track points, and the others choose objects."""
    within: Polygon | None = None
    within_file: Path | None = None

    @classmethod
    def parse(cls, ids: Sequence[str] | None, within: object = None, **filters: Any) -> Self:
        """From the options as a user gives them. `within` is a file, GeoJSON or a shape."""
        file = Path(within).expanduser() if isinstance(within, str | PathLike) else None
        polygon = None if within is None else read_polygon(file or within)
        return cls(ids, Filters.parse(**filters), polygon, file)


@dataclass
class Export:
    """A dataset, and the objects that it lacks."""

    dataset: Dataset = field(default_factory=Dataset)
    refunded: list[str] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    missing: dict[str, Notice] = field(default_factory=dict)
    """Objects that are paid for and cannot be read, with the reason."""
    differing: list[str] = field(default_factory=list)
    """Objects in the dataset that differ from their listings."""
    replaced: bool = False
    """Whether writing it replaced a file."""

    @property
    def warnings(self) -> list[Notice]:
        reasons = grouped(self.missing)
        warnings = reasons[:_NAMED] + self.dataset.warnings
        if reasons[_NAMED:]:
            warnings.append(Notice(f"in all, {len(self.missing):,} objects could not be opened"))
        if self.refunded:
            warnings.append(Notice(f"left out {count(len(self.refunded), 'refunded object')}"))
        if self.waiting:
            warnings.append(Notice(f"left out {count(len(self.waiting), 'undelivered object')}"))
        if self.differing:
            objects, ids = count(len(self.differing), "object"), named(self.differing, _NAMED)
            cause = f"it holds {objects} unlike what was listed ({ids})"
            warnings.append(Notice(cause, run("status", purpose="to see how")))
        return warnings

    def content(self, form: str) -> bytes:
        if not self.dataset.entries:
            why = "".join(f"; {each.cause}" for each in self.warnings[:_NAMED])
            raise InputError(f"nothing that you have bought fits{why}", _SEE_PURCHASES)
        return content_of(self.dataset, form)


def write_export(party: Party, path: Path, part: Part) -> Export:
    """Writes the format that the name asks for. With nothing to write, it leaves the file alone."""
    form = format_of(path, FORMATS)
    require_libraries(form)
    require_output_place(path, party.folder, is_replaceable=is_own_geopackage(path))
    require_not_bought(party, path)
    if part.within_file and part.within_file.resolve() == path.resolve():
        raise InputError(f"{path} holds the polygon: name another file to write")
    export = export_of(party, part)
    export.replaced = path.exists()
    write_whole(path, export.content(form), private=False)
    return export


def export_of(party: Party, part: Part) -> Export:
    """The chain says what was bought. What has no saved file any more is fetched again, unpaid."""
    party.sync()
    return export_as_last_read(party, part)


def export_as_last_read(party: Party, part: Part) -> Export:
    """As `export_of`, but it does not ask the node what is new."""
    offers, export = _offers(party, part.ids), Export()
    offers = {id_: offers[id_] for id_ in _passing(party, list(offers), part.filters)}
    export.refunded = [id_ for id_, record in offers.items() if record.refunded]
    paid = {id_: record for id_, record in offers.items() if not record.refunded}
    export.waiting = [id_ for id_, record in paid.items() if record.delivery is None]
    delivered = [id_ for id_, record in paid.items() if record.delivery is not None]
    saved = _still_saved(party, delivered)
    with TemporaryDirectory() as folder:
        lacking = {id_: paid[id_] for id_ in delivered if id_ not in saved}
        saved |= _fetched(party, lacking, Path(folder), export.missing)
        records = records_of(party, [saved[id_] for id_ in delivered if id_ in saved])
        extent = Extent(part.within, part.filters.since, part.filters.until)
        export.dataset = merged(_each_once(records), extent, progress=party.progress)
    export.differing = [id_ for id_ in unlike_their_cards(party) if id_ in export.dataset.objects]
    return export


def _offers(party: Party, ids: Sequence[str] | None) -> dict[str, OfferRecord]:
    """The last offer for each object, which may have been bought under another id."""
    offers = latest_offers(party)
    if ids is None:
        return offers
    places = {object_id(batch.id, slot): batch for batch, slot in map(party.market.locate, ids)}
    others = {id_: batch.owner for id_, batch in places.items() if id_ not in offers}
    owned, cards = Owned(party, others.values()), known_cards(party, others)
    wanted = [id_ for id_ in places if id_ in offers]
    for id_, owner in others.items():
        bought_as = owned.id_of(id_, owner, cards[id_].card if id_ in cards else None)
        if bought_as is None:
            raise InputError(f"this account has made no offer for {id_}", _SEE_PURCHASES)
        wanted.append(bought_as)
    return {id_: offers[id_] for id_ in wanted}


def _passing(party: Party, ids: list[str], filters: Filters) -> list[str]:
    """The objects that a search with these filters, but for their dates, would show."""
    undated = replace(filters, since=None, until=None)
    if undated == Filters():
        return ids
    slots: dict[bytes, list[int]] = defaultdict(list)
    for batch, slot in map(party.market.locate, ids):
        slots[batch.id].append(slot)
    places, unjudged = [], set()
    for id_, some in slots.items():
        batch = party.market.batch(id_)
        try:
            places.append(FoundSlots(batch, party.manifest(batch), some, kept=-1))
        except _UNREADABLE:  # these are kept, so that they are reported as missing
            unjudged |= {object_id(id_, slot) for slot in some}
    results = undated.apply(Findings(WORLD, results=describe(party, places))).results
    passing = unjudged | {result.id for result in results}
    return [id_ for id_ in ids if id_ in passing]


def _still_saved(party: Party, ids: list[str]) -> dict[str, Bought]:
    """The saved objects whose file is as it was delivered, or whose content is not needed."""
    saved = all_bought(party)
    # A script that empties its folder each day has a later object saved under the same name.
    last_at = {bought.path: id_ for id_, bought in saved.items()}

    def is_usable(bought: Bought) -> bool:
        try:
            if records_of(party, [bought])[0].kind not in ROWS_OR_TRACKS:
                return True
        except _UNREADABLE:
            return False
        if digest := digest_of(party, bought.id):
            return digest.sha256 == _sha256(bought.path)
        return last_at[bought.path] == bought.id and bought.path.is_file()  # a release saved it

    return {id_: saved[id_] for id_ in ids if id_ in saved and is_usable(saved[id_])}


def _fetched(
    party: Party, offers: dict[str, OfferRecord], folder: Path, missing: dict[str, Notice]
) -> dict[str, Bought]:
    """Opens delivered objects into `folder`. Those that fail are added to `missing`."""
    by_offer: dict[bytes, list[str]] = defaultdict(list)
    for id_, record in offers.items():
        by_offer[record.id].append(id_)
    fetched: dict[str, Bought] = {}

    def give_up(ids: list[str], cause: str) -> None:
        why = f"it is left out, as it is not saved here and cannot be opened again: {cause}"
        missing.update(dict.fromkeys(ids, Notice(why)))

    for ids in by_offer.values():
        try:
            opened = open_own(party, offers[ids[0]])
            opened.open_cards()
        except _UNREADABLE as error:
            give_up(ids, error.cause)
            continue
        fetch = party.fetcher(opened.issuer, retries=True).get_many
        for id_ in ids:
            party.progress("fetching what is not saved", len(fetched) + len(missing), len(offers))
            try:
                fetched[id_] = opened.save(opened.ids.index(id_), fetch, folder / id_)
            except _UNREADABLE as error:
                give_up([id_], error.cause)
    party.progress("fetching what is not saved", len(offers), len(offers))
    return fetched


def _each_once(records: list[BoughtFile]) -> list[BoughtFile]:
    """Rows that were paid for again under another id would count twice."""
    alike: dict[object, list[BoughtFile]] = defaultdict(list)
    for record in records:
        alike[record.seller, record.tag, record.title].append(record)
    return [
        record
        for some in alike.values()
        for record in ({_sha256(r.path) or r.id: r for r in some}.values() if some[1:] else some)
    ]


def _sha256(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return None
