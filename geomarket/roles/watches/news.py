"""What a watch has to tell: each thing is written down once, and then read or handed on."""

import json
import os
import signal
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.chain.records import parse_object_id
from geomarket.crypto.terms import Receipt
from geomarket.errors import GeomarketError, InputError, StoreError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.shapes import Json
from geomarket.notices import Action, Notice, Remedy
from geomarket.party.party import Party
from geomarket.roles.buyer.bought import Bought, all_bought
from geomarket.roles.buyer.finding.availability import as_now, ask_issuers, by_reason
from geomarket.roles.buyer.finding.results import (
    Findings,
    FoundSlots,
    Result,
    describe,
    findings_json,
)
from geomarket.roles.buyer.opened_offer import latest_offers
from geomarket.roles.buyer.standing import Standings
from geomarket.roles.protocol.standing_table import Move
from geomarket.roles.watches.watch import Watch

FOUND, BOUGHT, NOTICE = "found", "bought", "notice"

_COMMAND_PATIENCE_S = 60


class Item(NamedTuple):
    """One row of news. Its subject is an object's id, or what keeps a notice from repeating."""

    row: int
    kind: str
    subject: str
    detail: str


@dataclass
class News:
    """What one watch has found, bought and run into."""

    watch: Watch
    items: Sequence[Item]
    results: list[Result] = field(default_factory=list)
    bought: list[tuple[Bought, Path]] = field(default_factory=list)
    """Each saved object, with its invoice."""
    notices: list[Notice] = field(default_factory=list)
    gone: list[Notice] = field(default_factory=list)
    """Names what it has found that can no longer be bought. That is not among `results`."""

    def to_json(self, word: Callable[[Notice], str]) -> Json:
        found = findings_json(Findings(self.watch.box, results=self.results), word)
        return {
            "watch": self.watch.name,
            "results": found["results"],
            "bought": [
                {**each.to_json(), "invoice": str(invoice)} for each, invoice in self.bought
            ],
            "notices": [word(notice) for notice in self.notices + self.gone],
        }


def add_news(party: Party, watch: Watch, kind: str, subject: str, detail: str = "") -> bool:
    """Returns whether it is new."""
    insert = "INSERT OR IGNORE INTO watch_news VALUES (?, ?, ?, ?, 0, ?) RETURNING 1"
    return bool(party.state.rows(insert, watch.name, kind, subject, detail, not watch.run))


def add_notice(party: Party, watch: Watch, subject: str, notice: Notice) -> bool:
    return add_news(party, watch, NOTICE, subject, store_notices([notice]))


def store_notices(notices: Iterable[Notice]) -> str:
    """With their remedies unworded, since any front end may show them."""
    return json.dumps([[cause, remedy and asdict(remedy)] for cause, remedy in notices])


def read_notices(stored: str | None) -> list[Notice]:
    return [Notice(cause, _remedy(remedy)) for cause, remedy in json.loads(stored or "[]")]


def unread(party: Party, watch: Watch, kind: str = "%", most: int = -1) -> News:
    """The oldest of what has not been read."""
    return _news(party, watch, _items(party, watch, f"is_read = 0 AND kind LIKE '{kind}'", most))


def ask_about_finds(party: Party, watch: Watch, most: int = -1) -> None:
    """Learns, at no fee, which unread finds are taken down or have been given to couriers."""
    results = ask_issuers(party, unread(party, watch, FOUND, most).results)
    instant = [(each.id,) for each in results if each.is_instant]
    party.state.write_many("UPDATE watch_finds SET is_instant = 1 WHERE id = ?", instant)


def bought_by(party: Party, watch: Watch) -> list[Bought]:
    return [each for each, _ in _news(party, watch, _items(party, watch, "kind = 'bought'")).bought]


def stamp(party: Party) -> object:
    """A value that changes whenever news is added or read."""
    return party.state.rows("SELECT count(*), sum(is_read) FROM watch_news")


def take(party: Party, name: str, id_: str) -> bool:
    """Marks one found object as read. False if another process has been quicker."""
    update = """UPDATE watch_news SET is_read = 1
        WHERE watch = ? AND kind = ? AND subject = ? AND is_read = 0 RETURNING 1"""
    return bool(party.state.rows(update, name, FOUND, id_))


def area_of(party: Party, name: str, id_: str) -> Box:
    """The area that was searched when the watch found this object."""
    query = "SELECT receipt FROM watch_finds WHERE watch = ? AND id = ?"
    return Receipt.from_bytes(party.state.value(query, name, id_)).area


def mark_read(party: Party, items: Iterable[Item]) -> None:
    rows = [(item.row,) for item in items]
    party.state.write_many("UPDATE watch_news SET is_read = 1 WHERE rowid = ?", rows)


def mark_read_through(party: Party, watch: Watch, row: int) -> None:
    mark_read(party, [item for item in _items(party, watch, "is_read = 0") if item.row <= row])


def hand_on(party: Party, watch: Watch) -> None:
    """Runs the watch's command on what it has not had. It never gets anything a second time."""
    if not watch.run or not (items := _items(party, watch, "is_handed_on = 0")):
        return
    text = json.dumps(_news(party, watch, items).to_json(str)) + "\n"
    # After a restore on another machine, the folder may be missing.
    folder = watch.run_in if watch.run_in and watch.run_in.is_dir() else None
    environment = {k: v for k, v in os.environ.items() if k != "GEOMARKET_PASSPHRASE"}
    with subprocess.Popen(
        watch.run,
        shell=True,  # the command is the user's own, and nothing is ever added to it
        cwd=folder,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=2,  # standard output may have to be one JSON value
        start_new_session=True,
    ) as command:
        rows = [(item.row,) for item in items]
        party.state.write_many("UPDATE watch_news SET is_handed_on = 1 WHERE rowid = ?", rows)
        try:
            command.communicate(text.encode(), _COMMAND_PATIENCE_S)
        except subprocess.TimeoutExpired:
            os.killpg(command.pid, signal.SIGKILL) if os.name == "posix" else command.kill()
            raise GeomarketError(f"it was stopped after {_COMMAND_PATIENCE_S} s") from None
    if command.returncode:
        raise GeomarketError(f"it ended with status {command.returncode}")


def results_for(party: Party, ids: Iterable[str]) -> list[Result]:
    """Objects that a watch has found, as they stand now. Any that cannot be read is left out."""
    slots: dict[bytes, list[int]] = defaultdict(list)
    hosted: dict[bytes, int] = defaultdict(int)
    instant: dict[bytes, int] = defaultdict(int)
    query = "SELECT max(is_hosted), max(is_instant) FROM watch_finds WHERE id = ?"
    for id_ in ids:
        prefix, slot = parse_object_id(id_)
        slots[prefix].append(slot)
        [(is_hosted, is_instant)] = party.state.rows(query, id_)
        hosted[prefix] |= bool(is_hosted) << slot
        instant[prefix] |= bool(is_instant) << slot
    places = []
    for prefix, some in slots.items():
        if batch := party.market.ledger.batch(prefix):
            with suppress(InputError, StoreError, VerificationError):
                masks = hosted[prefix], instant[prefix]
                places.append(FoundSlots(batch, party.manifest(batch), some, *masks))
    return as_now(party, describe(party, places)) if places else []


def _items(party: Party, watch: Watch, condition: str, most: int = -1) -> list[Item]:
    query = f"""SELECT rowid, kind, subject, detail FROM watch_news
        WHERE watch = ? AND {condition} ORDER BY rowid LIMIT ?"""
    return [Item(*row) for row in party.state.rows(query, watch.name, most)]


def _news(party: Party, watch: Watch, items: Sequence[Item]) -> News:
    found = results_for(party, [item.subject for item in items if item.kind == FOUND])
    gone = {each.id: Notice(each.gone.value) for each in found if each.gone and not each.owned_as}
    news = News(watch, items, [each for each in found if each.id not in gone])
    news.gone = by_reason(gone)
    saved = all_bought(party) if any(item.kind == BOUGHT for item in items) else {}
    for _, kind, subject, detail in items:
        if kind == BOUGHT and subject in saved:
            news.bought.append((saved[subject], Path(detail)))
        elif kind == NOTICE:
            news.notices += [_as_it_stands(party, each) for each in read_notices(detail)]
    return news


def _as_it_stands(party: Party, notice: Notice) -> Notice:
    """News may be read long after it was written, when the time to dispute is over."""
    remedy = notice.remedy
    id_ = remedy.example if remedy and remedy.names == ("dispute",) else None
    if id_ is None or (record := latest_offers(party).get(id_)) is None:
        return notice
    standing = Standings(party).of(record)
    return notice if Move.DISPUTE in standing.moves else standing.notice.about(id_)


def _remedy(stored: dict[str, Any] | None) -> Remedy | None:
    if stored is None:
        return None
    action, names, example, purpose, otherwise = stored.values()
    return Remedy(Action(action), tuple(names), example, purpose, _remedy(otherwise))
