"""Says what the ids in a notice stand for.

The roles name an object, an offer or a batch by its id, since what they say may be logged. A front
end that speaks to a person passes it through here. The result must not reach a log.
"""

import re
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from geomarket.chain.records import object_id
from geomarket.errors import GeomarketError
from geomarket.notices import Notice, named
from geomarket.party.party import Party
from geomarket.roles.buyer.cards import name_of
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.things.labels import kept_title
from geomarket.roles.purchases.things import titles_of

_ID = r"[0-9a-f]{24}-[0-9]{1,2}"
_MENTION = re.compile(
    rf"(?P<named> \({_ID}\))"
    rf"|(?<![\w/-])(?P<objects>{_ID}(?:, {_ID})*)(?![\w-]|\.\w)"
    r"|\boffer (?P<offer>[0-9a-f]{12})\b"
    r"|\bbatch (?P<batch>[0-9a-f]{24})\b"
)
_MOST_READ = 20
_MOST_NAMED = 3


class Names:
    """Names what a party has listed, found or offered for. Any other id stays as it is."""

    def __init__(self, party: Party, *, keep_ids: bool) -> None:
        """Commands take ids, so the command line keeps them beside the names."""
        self._party = party
        self._keep_ids = keep_ids
        self._known: dict[str, str] = {}

    def notice(self, notice: Notice) -> Notice:
        """Its remedy stays, since that may be a command to run."""
        return notice._replace(cause=_MENTION.sub(self._explained, notice.cause))

    def _explained(self, mention: re.Match[str]) -> str:
        # A failure is often what is being told, and must not be hidden by a second one.
        with suppress(GeomarketError, OSError, sqlite3.Error):
            if mention[0] not in self._known and (words := self._words_for(mention)) is not None:
                self._known[mention[0]] = words
        return self._known.get(mention[0], mention[0])

    def _words_for(self, mention: re.Match[str]) -> str | None:
        text = mention[0]
        if mention["named"]:
            return text if self._keep_ids else ""
        if mention["objects"]:
            return self._listed(text.split(", "))
        if mention["offer"]:
            what = self._offered(bytes.fromhex(mention["offer"]))
            return what and f"{text if self._keep_ids else 'the offer'} for {what}"
        batch = self._party.market.ledger.batch(bytes.fromhex(mention["batch"]))
        slots = range(batch.commitment.objects if batch else 0)
        what = self._summary([object_id(bytes.fromhex(mention["batch"]), at) for at in slots])
        return what and f"{text if self._keep_ids else 'the batch'} with {what}"

    def _listed(self, ids: Sequence[str]) -> str | None:
        """Objects of one name, such as the pieces of a ride, are named once."""
        alike: dict[str, list[str]] = {}
        for id_ in ids:
            alike.setdefault(self._name(id_) or id_, []).append(id_)
        if alike.keys() == set(ids):
            return None
        return ", ".join(self._with_ids(name, some) for name, some in alike.items())

    def _with_ids(self, name: str, ids: list[str]) -> str:
        if self._keep_ids and name not in ids:
            return f"{name} ({', '.join(ids)})"
        return f"{len(ids)} parts of {name}" if ids[1:] else name

    def _offered(self, prefix: bytes) -> str | None:
        party, ledger = self._party, self._party.market.ledger
        records = chain(ledger.offers_by(party.address), ledger.offers_to(party.address))
        record = next((each for each in records if each.id.startswith(prefix)), None)
        if record is None:
            return None
        if record.offer.buyer == party.address:
            return f"“{titles_of(party, [record])[record.id]}”"
        return self._summary([object_id(*place) for place in record.offer.objects])

    def _summary(self, ids: Sequence[str]) -> str | None:
        names = list(filter(None, map(self._name, ids[:_MOST_READ])))
        summary = named(names, _MOST_NAMED) or None
        return f"{summary}, among others" if summary and ids[_MOST_READ:] else summary

    def _name(self, id_: str) -> str | None:
        for own in Inventory(self._party).with_ids([id_]):
            title, file = kept_title(self._party, own), own.file or own.header.name
            return f"“{title}” from {file}" if title else f"“{file}”"
        return name_of(self._party, id_)
