"""One party behind one page: its work, its files, and the state that the page shows."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from geomarket.chain.records import OfferRecord
from geomarket.chain.units import ether
from geomarket.crypto.card import TEXT_LIMITS
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.party.activity import Activity, describe
from geomarket.party.party import Party
from geomarket.roles.buyer.disputes import promise
from geomarket.roles.buyer.standing import AWAITED, DISPUTABLE
from geomarket.roles.duties import urgent_duties
from geomarket.roles.journal import steps_of
from geomarket.roles.owner.privacy.choices import SUGGESTED, privacy_of
from geomarket.roles.owner.privacy.exposure import STILL_MATCHED
from geomarket.roles.owner.review import files_behind_copies
from geomarket.roles.status import Json, Memo, status_of
from geomarket.roles.watches.buying import awaited_ids
from geomarket.web.actions.buying import Buying
from geomarket.web.actions.changing import Changing
from geomarket.web.actions.couriers import Couriers
from geomarket.web.actions.pictures import Pictures
from geomarket.web.actions.searching import Searching
from geomarket.web.actions.selling import Selling
from geomarket.web.actions.wallet import Sending
from geomarket.web.actions.wanted import Requests
from geomarket.web.actions.watching import Watching
from geomarket.web.guard import TILE_SERVER
from geomarket.web.outage import Outage
from geomarket.web.uploads import MAX_FILES, MAX_SIZE, Uploads
from geomarket.web.wording import FAILURES, Word, word_for
from geomarket.web.work import Work


class Session:
    """All that one run of the page holds."""

    def __init__(self, party: Party, home: Path, uploads: Path) -> None:
        self.party = party
        self.word = word_for(party)
        self.outage = Outage(party)
        self.work = Work(party, self.outage)
        self.uploads = Uploads(uploads)
        self.searching = Searching(party, self.work)
        self.buying = Buying(party, self.work, home)
        self.selling = Selling(party, self.work, self.uploads)
        self.requests = Requests(party, self.uploads)
        self.changing = Changing(party, self.work)
        self.pictures = Pictures(party)
        self.watching = Watching(party, self.work, home)
        self.couriers = Couriers(party, self.work)
        self.sending = Sending(party, self.work)
        self._memos = {False: Memo(), True: Memo()}
        """By whether it is made offline, where it may lack what only the node can tell."""
        self._sales: Json = {}
        """The long lists of the state, with a name for this edition of them."""
        self._troubles: dict[str, list[str]] = {"urgent": [], "saving": []}
        """What failed in the last pass of each duty."""
        party.progress = self.work.progress

    def do_urgent_duties(self) -> list[Activity]:
        return self._run_duty("urgent", lambda: urgent_duties(self.party))

    def save_deliveries(self) -> list[Activity]:
        """Saves deliveries. It needs its own thread, or a download would hold up a dispute."""
        return self._run_duty("saving", lambda: self.buying.inbox.collect(awaited_ids(self.party)))

    def state(self, known: str | None = None) -> Json:
        """It leaves out the owner's long lists if the page has them, in the edition `known`."""
        market = self.party.market
        is_old = market.node.is_offline
        state, sales = _party_state(self.party, self.word, self._memos[is_old]), self._sales
        listings, offers = state.pop("listings"), state.pop("offers_received")
        things = state.pop("things")
        if sales.get("listings") is not listings:
            fresh = {**sales, "listings": listings, "things": things, "offers_received": offers}
            if fresh != sales:
                fresh.update(edition=secrets.token_hex(8), copied=files_behind_copies(self.party))
            sales = self._sales = fresh
        job, made = self.work.running, state["offers_made"]
        lies = [offer for offer in made if offer["standing"]["name"] in DISPUTABLE]
        to_dispute = {i: offer["standing"]["words"] for offer in lies for i in offer["objects"]}
        troubles = [text for some in self._troubles.values() for text in some]
        troubles += map(self.word, filter(None, [market.clock.notice]))
        return {
            **state,
            **({} if sales["edition"] == known else sales),
            "couriers": self.couriers.state(listings),
            "uploads": [upload.to_json() for upload in self.uploads.all()],
            "searches": self.searching.searches,
            "results_edition": self.searching.edition(),
            "watches": self.watching.state(),
            "faults": {i: why for offer in made for i, why in offer["faults"].items()} | to_dispute,
            "to_dispute": list(to_dispute),
            "activity": [
                {"time": step.time, "text": self.word(step.notice), "failed": step.failed}
                for step in steps_of(self.party)
            ],
            "old": self.outage.to_json() if is_old else None,
            "troubles": list(dict.fromkeys(troubles)),
            "job": job and job.id,
        }

    def _run_duty(self, name: str, duty: Callable[[], list[Activity]]) -> list[Activity]:
        try:
            activities = duty()
        except FAILURES as error:
            if self.outage.note(error):  # the page says that by itself
                raise
            activities = [Activity(*describe(error), failed=True)]
        self._troubles[name] = [
            self.word(each.notice) for each in activities if each.needs_attention
        ]
        return activities


def settings_of(party: Party) -> Json:
    """What never changes while the page is open."""
    file, policy = party.market.file, party.market.policy
    start_area = None
    with suppress(InputError):  # it is only a hint
        start_area = str(Box.parse(file.start_area or ""))
    return {
        "dev": file.dev,
        "start_area": start_area,
        "default_issuer": file.default_issuer,
        "max_fee": ether(party.market.default_max_fee),
        "coin": party.market.coin.name,
        "batch_limit": policy.batch_limit,
        "daily_limit": policy.daily_limit,
        "max_files": MAX_FILES,
        "max_size": MAX_SIZE,
        "tile_server": TILE_SERVER,
        "suggested": SUGGESTED,
        "text_limits": TEXT_LIMITS,
        "still_matched": STILL_MATCHED,
    }


def _party_state(party: Party, word: Word, memo: Memo) -> Json:
    status, ledger = status_of(party, word, memo=memo), party.market.ledger
    del status["now"], status["next"]
    records = {record.id.hex(): record for record in ledger.offers_by(party.address)}
    for offer in status["offers_made"]:
        if record := records.get(offer["id"]):  # a reorganisation may have dropped it since
            offer.update(_offer_progress(party, record, offer["standing"]))
    for bought in status["bought"]:
        path = Path(bought.pop("path"))
        bought.update(name=path.name, size=path.stat().st_size if path.is_file() else None)
    grids = {issuer.name: issuer.grid for issuer in ledger.issuers()}
    for issuer in status["issuers"]:
        grid = grids[issuer["name"]]
        issuer["limit"] = [round(metres / 2**grid.h_max) for metres in grid.region.metres]
    return {**status, "privacy": privacy_of(party).to_json()}


def _offer_progress(party: Party, record: OfferRecord, standing: Json) -> Json:
    proof, name = record.proof, standing["name"]
    is_waiting, is_delivered = (
        name in AWAITED and name != "overdue",
        record.is_delivered and name not in AWAITED,
    )
    has_objects = is_delivered and not record.refunded and name not in DISPUTABLE
    return {
        "delivered": is_delivered,
        "proof": proof and {"lie": str(proof.lie), "reward": ether(proof.slashed // 2)},
        "come_back": promise(party.market, [record]) if is_waiting else None,
        "standing": standing | {"shows_objects": has_objects},
    }
