"""The party that rules on claims about content."""

from pathlib import Path
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord
from geomarket.chain.types import Stage
from geomarket.chain.units import show_time
from geomarket.errors import FormatError, InputError, StoreError, VerificationError
from geomarket.notices import run
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.buyer.opened_offer import OpenedOffer
from geomarket.roles.protocol.case_file import CaseFile


class Exhibit(NamedTuple):
    """One object of a case: where it was saved, or why it could not be."""

    id: str
    media_type: str
    path: Path | None
    fault: str | None


class Case(NamedTuple):
    """A claim as its arbiter sees it."""

    record: OfferRecord
    reason: str
    exhibits: list[Exhibit]


class Arbiter:
    """A party as the judge of claims that name it."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._market = party.market

    def claims(self) -> list[OfferRecord]:
        self._party.sync()
        records = self._market.ledger.claims_before(self._party.address)
        return [r for r in records if r.stage == Stage.CLAIMED and r.deadline >= self._market.now]

    def examine(self, case_file: Path, out: Path) -> Case:
        """Opens the objects from the chain and the store, so the buyer cannot swap them."""
        case = CaseFile.read(case_file)
        record = self._find_claim(case.offer.hex())
        opened = OpenedOffer(self._party, record, case.secret)
        fetch = self._party.fetcher(opened.issuer, retries=True).get_many
        exhibits = []
        for index, (id_, listed) in enumerate(zip(opened.ids, opened.objects, strict=True)):
            try:
                path, fault = opened.save(index, fetch, out).path, None
            except (FormatError, StoreError, VerificationError) as error:
                path, fault = None, error.cause
            exhibits.append(Exhibit(id_, listed.media_type, path, fault))
        return Case(record, case.reason, exhibits)

    def plan_ruling(self, offer_id: str, *, for_buyer: bool) -> Plan[None]:
        record = self._find_claim(offer_id)
        cost = Cost.of_gas(self._market, gas.ruling(len(record.offer.lots), record.seats))
        return Plan(cost, lambda: self.rule(offer_id, for_buyer=for_buyer))

    def rule(self, offer_id: str, *, for_buyer: bool) -> None:
        with self._party.locked_and_synced():
            record, contract = self._find_claim(offer_id), self._market.contract
            self._party.send(contract.rule(record.offer, for_buyer=for_buyer, seats=record.seats))

    def _find_claim(self, offer_id: str) -> OfferRecord:
        found = [r for r in self.claims() if len(offer_id) >= 8 and r.id.hex().startswith(offer_id)]
        if len(found) != 1:
            raise InputError(
                f"no single open claim before you has the id {offer_id[:64]!r} "
                f"at {show_time(self._market.now)}",
                run("arbiter list", purpose="to see them"),
            )
        return found[0]
