"""Claims about content: the buyer's case file, and the arbiter's look at it and ruling."""

import re
from pathlib import Path
from typing import NamedTuple

from geomarket.chain.records import OfferRecord
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import show_time
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.party.party import Party
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.opening import OpenedOffer
from geomarket.store.json_files import field, read_json, require_version, write_json

_VERSION = 1
_WHAT = "case file"


class Exhibit(NamedTuple):
    id: str
    media_type: str
    path: Path | None
    fault: str | None


class Case(NamedTuple):
    record: OfferRecord
    reason: str
    exhibits: list[Exhibit]


def require_claimable(buyer: Buyer, record: OfferRecord) -> None:
    if record.offer.arbiter == NOBODY:
        raise InputError("the offer names no arbiter, so nobody can rule on its content")
    if not record.disputable or record.deadline < buyer.party.market.now:
        raise InputError(f"the offer is {record.state} and cannot be claimed now")


def claim(buyer: Buyer, record: OfferRecord, reason: str, case_file: Path) -> None:
    """The case file opens this one offer. It is for the arbiter's eyes alone."""
    require_claimable(buyer, record)
    case = {"offer": record.id.hex(), "secret": buyer.open(record).secret.hex(), "reason": reason}
    if case_file.exists() and read_json(case_file, _WHAT).get("offer") != case["offer"]:
        raise InputError(f"{case_file} exists: name a new file")
    write_json(case_file, {"version": _VERSION, **case}, private=True)
    if record.stage == Stage.DELIVERED:
        market = buyer.party.market
        buyer.party.send(market.contract.claim(record.offer, market.policy.bond))
        buyer.party.sync()


class Arbiter:
    def __init__(self, party: Party) -> None:
        self._party = party
        self._market = party.market

    def claims(self) -> list[OfferRecord]:
        self._party.sync()
        records = self._market.ledger.claims_before(self._party.address)
        return [r for r in records if r.stage == Stage.CLAIMED and r.deadline >= self._market.now]

    def examine(self, case_file: Path, out: Path) -> Case:
        """Opens the objects from the chain and the store, so the buyer cannot swap them."""
        content = read_json(case_file, _WHAT)
        require_version(content, _VERSION, _WHAT)
        record = self._claim(field(content, "offer", str, _WHAT))
        secret = field(content, "secret", str, _WHAT)
        if not re.fullmatch("[0-9a-f]{64}", secret):
            raise FormatError("the case file's secret is malformed")
        opened = OpenedOffer(self._party, record, bytes.fromhex(secret))
        exhibits = []
        for index, (id_, listing) in enumerate(zip(opened.ids, opened.listings, strict=True)):
            try:
                path, fault = opened.save(index, self._market.store, out)[0], None
            except (FormatError, StoreError, VerificationError) as error:
                path, fault = None, str(error)
            exhibits.append(Exhibit(id_, listing.media_type, path, fault))
        return Case(record, field(content, "reason", str, _WHAT), exhibits)

    def rule(self, offer_id: str, *, for_buyer: bool) -> None:
        with self._party.turn():
            offer = self._claim(offer_id).offer
            self._party.send(self._market.contract.rule(offer, for_buyer=for_buyer))

    def _claim(self, offer_id: str) -> OfferRecord:
        found = [r for r in self.claims() if len(offer_id) >= 8 and r.id.hex().startswith(offer_id)]
        if len(found) != 1:
            raise InputError(
                f"no single open claim before you has the id {offer_id[:64]!r} "
                f"at {show_time(self._market.now)}: see `geomarket arbiter list`"
            )
        return found[0]
