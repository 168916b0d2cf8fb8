"""The part of an issuer that keeps owners' shares for their couriers. It can open none."""

from collections import defaultdict

from geomarket.chain.records import PREFIX_SIZE
from geomarket.crypto.parcels import Parcels
from geomarket.crypto.wire import Reader, sized
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.roles.issuer.host import Host
from geomarket.roles.issuer.kept_blocks import no_disk_room
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.protocol.couriers import NUMBER_SIZE
from geomarket.roles.protocol.messages import BATCHES_AT_ONCE, MASK_SIZE, MAX_ASKED, read_each

_SWEEP_EVERY_S = 3_600


class ParcelShelf:
    """Keeps one set of parcels for each batch and mandate, for as long as an offer may need it."""

    def __init__(self, party: Party, host: Host) -> None:
        self._party = party
        self._ledger = party.market.ledger
        self._host = host
        self._next_sweep = 0

    def take(self, owner: bytes, reader: Reader) -> bytes:
        """Keeps the parcels of some batches, under their owner's present mandate."""
        self._host.terms_for(owner)
        market, id_ = self._party.market, reader.take(32)
        mandate = self._ledger.mandate_of(owner)
        if mandate is None or mandate.id != id_:
            market.sync()
            mandate = self._ledger.mandate_of(owner)
        if mandate is None or mandate.id != id_:
            raise RefusalError(Refusal.BATCH_UNCONFIRMED, "this mandate is not confirmed as yours")
        rows = []
        for _ in range(min(reader.number(1), BATCHES_AT_ONCE)):
            batch, data = self._host.own_batch(owner, reader.take(PREFIX_SIZE)), reader.sized(4)
            parcels = Parcels.from_bytes(data)
            if parcels.slots >> batch.commitment.objects:
                raise RefusalError(Refusal.BAD_BATCH, "the parcels are for objects that it lacks")
            slots = parcels.slots.to_bytes(MASK_SIZE)
            rows.append((batch.prefix, mandate.number, owner, slots, data))
        reader.finish()
        if not self._host.blocks.disk_room():
            raise no_disk_room()
        self._party.state.write_many("INSERT OR REPLACE INTO parcels VALUES (?, ?, ?, ?, ?)", rows)
        return b""

    def answer_slots(self, reader: Reader) -> bytes:
        kept = self._column("slots", reader, MAX_ASKED)
        return b"".join(slots or bytes(MASK_SIZE) for slots in kept)

    def answer_parcels(self, reader: Reader) -> bytes:
        kept = self._column("data", reader, BATCHES_AT_ONCE)
        return b"".join(sized(data or b"", 4) for data in kept)

    def sweep(self) -> None:
        """Deletes the parcels that no offer can need any more, and those of refused owners."""
        now = self._party.market.now
        if now < self._next_sweep:
            return
        kept, terms = defaultdict(set), hosting_terms(self._party)
        for owner, *place in self._party.state.rows("SELECT owner, prefix, mandate FROM parcels"):
            kept[owner].add(tuple(place))
        for owner, places in kept.items():
            unneeded = places if terms.refuses(owner) else places - self._needed(owner, now)
            statement = "DELETE FROM parcels WHERE prefix = ? AND mandate = ?"
            self._party.state.write_many(statement, unneeded)
        self._next_sweep = now + _SWEEP_EVERY_S

    def _needed(self, owner: bytes, now: int) -> set[tuple[bytes, int]]:
        # Read first: whatever ends a mandate or a listing comes after all the offers for it.
        present = self._ledger.mandate_of(owner)
        batches = self._ledger.batches_of(owner)
        needed = {(b.prefix, present.number) for b in batches if b.on_sale} if present else set()
        for record in self._ledger.open_offers_to(owner):
            if record.mandate and record.offer_deadline >= now:
                needed |= {(b[:PREFIX_SIZE], record.mandate.number) for b, _ in record.offer.lots}
        return needed

    def _column(self, column: str, reader: Reader, limit: int) -> list[bytes | None]:
        query = f"SELECT {column} FROM parcels WHERE prefix = ? AND mandate = ?"
        return [
            self._party.state.value(query, place[:PREFIX_SIZE], int.from_bytes(place[PREFIX_SIZE:]))
            for place in read_each(reader, PREFIX_SIZE + NUMBER_SIZE, limit)
        ]
