"""What the Purchases tab shows and hands out. It comes from the home, so it needs no node."""

import secrets
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from geomarket.chain.units import ether
from geomarket.datasets.glance import MAX_FILES, glance_at
from geomarket.errors import InputError
from geomarket.geo.periods import iso_time
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import Bought, all_bought, records_of
from geomarket.roles.purchases.grouping import PurchaseRecord, purchases_of
from geomarket.roles.purchases.things import Thing, period_of, title_of
from geomarket.roles.status import Json
from geomarket.web.archive import zipped
from geomarket.web.forms import Selection
from geomarket.web.previews import preview

_ARCHIVES_KEPT = 8
_PIECE_BYTES = 2**20


class Purchases:
    """Lists a buyer's purchases, previews their things, and packs their files."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._archives: dict[str, list[tuple[str, Path]]] = {}

    def all(self) -> list[Json]:
        return [*map(_purchase_json, purchases_of(self._party))]

    def preview(self, form: Selection) -> Json:
        """Of the objects of one thing."""
        saved = self._saved(form.ids)
        return glance_at(records_of(self._party, saved[:MAX_FILES])) or preview(saved[0].path)

    def plan_archive(self, form: Selection) -> Json:
        """A browser writes a download straight to its disk only from a link, which this names."""
        paths = {bought.id: bought.path for bought in self._saved(form.ids)}
        files = {
            each.id: (_name_in_archive(thing, each.name or "object"), paths[each.id])
            for purchase in purchases_of(self._party)
            for thing in purchase.things
            for each in thing.objects
            if each.id in paths
        }
        id_, lacking = secrets.token_hex(8), len(set(form.ids)) - len(files)
        kept = [*self._archives.items(), (id_, list(files.values()))]
        self._archives = dict(kept[-_ARCHIVES_KEPT:])
        warning = f"left out {count(lacking, 'object')} with no saved file" if lacking else None
        return {"archive": id_, "warning": warning}

    def archive(self, id_: str) -> Iterator[bytes]:
        if (files := self._archives.get(id_)) is None:
            raise InputError("this download is too old: ask for it again")
        # A list, so that a missing file is refused now. A broken stream would log its name.
        return zipped([(name, path.stat().st_size, _content(path)) for name, path in files])

    def _saved(self, ids: Sequence[str]) -> list[Bought]:
        bought = all_bought(self._party)
        saved = [bought[i] for i in dict.fromkeys(ids) if i in bought and bought[i].path.is_file()]
        if not saved:
            raise InputError("none of this is saved here: see Purchases")
        return saved


def _purchase_json(purchase: PurchaseRecord) -> Json:
    return {
        "id": purchase.offers[0].id.hex(),
        **_described(purchase.things),
        "time": purchase.time,
        "payment": ether(purchase.payment),
        "refunded": ether(purchase.refunded),
        "offers": [record.id.hex() for record in purchase.offers],
        "things": [*map(_thing_json, purchase.things)],
    }


def _thing_json(thing: Thing) -> Json:
    return {
        **_described([thing]),
        "kind": thing.kind,
        "license": thing.objects[0].card.license,
        "objects": [each.id for each in thing.objects],
        "card_picture": next((each.id for each in thing.objects if each.has_preview), None),
    }


def _described(things: list[Thing]) -> Json:
    period = period_of(things)
    return {"title": title_of(things), "period": period and [*map(iso_time, period)]}


def _name_in_archive(thing: Thing, name: str) -> str:
    """The pieces of all rides have one name, so a title goes in front."""
    title = thing.objects[0].card.title
    if title and thing.kind in ("table", "track"):
        name = f"{title} - {name}"
    return name.replace("/", "_").replace("\\", "_")


def _content(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _PIECE_BYTES), b"")
