"""An owner's or buyer's side of the exchange with an issuer, and of the fee channel to it."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property

from geomarket.chain import gas
from geomarket.chain.records import PREFIX_SIZE, BatchRecord, IssuerRecord
from geomarket.chain.types import Channel
from geomarket.crypto.card import KEY_SIZE
from geomarket.crypto.terms import Receipt
from geomarket.crypto.wire import Reader, sized
from geomarket.errors import GeomarketError, VerificationError
from geomarket.geo.grid import MAX_DEPTH
from geomarket.legacy.disclosures import first_disclosure
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import Notice, run
from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.issuer_links import (
    Refusal,
    RefusalError,
    TimeLimited,
    Transport,
    abilities_of,
    ask,
)
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.protocol.messages import (
    MASK_SIZE,
    MAX_ASKED,
    MAX_BATCHES,
    MAX_MISSING,
    MAX_REASON,
    MAX_REFS,
    UPLOAD_BYTES,
    AreaRequest,
    Disclosure,
    HostingStatus,
    HostRequest,
    IndexingStatus,
    Quote,
    Voucher,
    in_groups,
    pack_prefixes,
    read_each,
    read_takedowns,
    spent,
)
from geomarket.search.interfaces import SMALL_REQUEST

_RESERVE_FEES = 9
_GLANCE_S = 3
_LAG_PAUSES_S = (0.5, 1, 2, 4, 8, 12)
_FUNDING_NOT_SEEN = (Refusal.CHANNEL_UNDERFUNDED, Refusal.CHANNEL_CLOSED)


class IssuerClient:
    """One party's signed requests and payments to one issuer."""

    def __init__(
        self, party: Party, issuer: IssuerRecord, transport: Transport | None = None
    ) -> None:
        self.issuer = issuer
        self._transport = transport or party.transport
        self._party = party
        self._market = party.market
        self._upload_limit = 2 * UPLOAD_BYTES
        """It shrinks when a proxy refuses an upload as too large."""

    def can(self, ability: IssuerAbility) -> bool:
        return ability in self._abilities

    @cached_property
    def _abilities(self) -> list[str]:
        return abilities_of(self._transport, self.issuer)

    def quote(self, asked: AreaRequest) -> Quote:
        return self._verified(Quote.read(self.call("quote", asked.to_bytes())))

    def buy_token(self, asked: AreaRequest, quote: Quote, approval: Approval) -> Receipt:
        with self.paying():
            voucher = self.voucher(self._refreshed(asked, quote), approval)
            reply = self._call_paying("token", asked.to_bytes() + voucher.to_bytes())
        receipt = Receipt.from_bytes(reply.rest())
        message = self._market.messages.receipt(self._party.address, asked.area, receipt.horizon)
        message.verify(self.issuer.address, receipt.signature, "receipt")
        return Receipt(asked.area, receipt.horizon, receipt.signature)

    def answer(self, asked: AreaRequest, message: bytes) -> bytes:
        return self.call("answer", asked.to_bytes() + message).rest()

    def card_keys(self, asked: AreaRequest, refs: Sequence[bytes]) -> dict[bytes, bytes]:
        """Asks a curator for the card keys of the objects that a paid search has found."""
        keys: dict[bytes, bytes] = {}
        for at in range(0, len(refs), MAX_REFS):
            some = refs[at : at + MAX_REFS]
            reply = self.call("keys", asked.to_bytes() + b"".join(some))
            keys |= {ref: key for ref in some if any(key := reply.take(KEY_SIZE))}
        return keys

    def objects_by_level(self) -> Counter[int]:
        """The number of objects that a curator has on sale at each precision."""
        reply = ask(self._transport, self.issuer, "levels")
        counts = {level: reply.number(4) for level in range(MAX_DEPTH + 1)}
        return Counter({level: counts[level] for level in self.issuer.grid.levels if counts[level]})

    def indexing_status(self, prefixes: Sequence[bytes]) -> IndexingStatus:
        status = IndexingStatus.read(self.call("standing", pack_prefixes(prefixes)), len(prefixes))
        self._verified(status.quote)
        return status

    def disclose(self, batches: Sequence[Disclosure], voucher: Voucher) -> None:
        route, encoded = "squares", [batch.to_bytes() for batch in batches]
        if not self.can(IssuerAbility.CARDS):
            route, encoded = "index", [first_disclosure(batch) for batch in batches]
        parts = [voucher.to_bytes(), bytes([len(batches)]), *encoded]
        self._call_paying(route, b"".join(parts))

    def hosting_status(self, prefixes: Sequence[bytes]) -> HostingStatus:
        status = HostingStatus.read(self.call("hosting", pack_prefixes(prefixes)), len(prefixes))
        self._verified(status.quote)
        return status

    def reserve(self, size: int) -> None:
        self.call("reserve", size.to_bytes(8))

    def host(self, batches: Sequence[HostRequest], voucher: Voucher) -> None:
        parts = [voucher.to_bytes(), bytes([len(batches)]), *(b.to_bytes() for b in batches)]
        self._call_paying("host", b"".join(parts))

    def upload(self, prefixes: Sequence[bytes], blocks: Sequence[bytes]) -> list[bytes]:
        """Uploads blocks, and returns the addresses of those that these batches still lack."""
        missing: list[bytes] = []
        for some in in_groups(blocks, lambda block: 4 + len(block), self._upload_limit) or [[]]:
            body = b"".join([pack_prefixes(prefixes), *(sized(block, 4) for block in some)])
            try:
                missing = read_each(self.call("upload", body), 32, MAX_MISSING)
            except RefusalError as refusal:
                if refusal.code != Refusal.TOO_LARGE or len(some) < 2:
                    raise
                self._upload_limit = min(len(body) // 2, SMALL_REQUEST)
                missing = self.upload(prefixes, some)
        return missing

    def takedown_reasons(self, prefixes: Sequence[bytes]) -> dict[bytes, dict[int, str]]:
        """The operator's words on each object of these batches that it has taken down."""
        masks = read_takedowns(fetch_takedowns(self._transport, self.issuer))
        listed = [prefix for prefix in prefixes if prefix in masks]
        reasons: dict[bytes, dict[int, str]] = {}
        for at in range(0, len(listed), MAX_BATCHES):
            reply = self.call("reasons", pack_prefixes(listed[at : at + MAX_BATCHES]))
            while not reply.at_end:
                prefix, slot, text = reply.take(PREFIX_SIZE), reply.number(1), reply.sized(2)
                shown = (c if c.isprintable() else " " for c in text.decode(errors="replace"))
                reasons.setdefault(prefix, {})[slot] = "".join(shown)[:MAX_REASON]
        return reasons

    def posting_status(self, handle: bytes) -> tuple[Quote, Reader]:
        """The fee for a request, and the rest of the reply."""
        reply = self.call("posting", handle)
        return self._verified(Quote.read(reply)), reply

    def post(self, request: bytes, voucher: Voucher) -> None:
        self._call_paying("post", voucher.to_bytes() + request)

    def cost(self, quote: Quote, *, reserve: bool = False) -> Cost:
        """The most that paying `quote` costs. With `reserve`, later searches are prepaid too."""
        if quote.fee == 0:
            return Cost()
        channel = self._channel()
        signed = self._party.gate.signed(self.issuer.address, channel.round)
        total = max(signed, channel.cashed) + quote.fee
        # More than the fee only if the node reports cashed fees for which no voucher is known.
        fee = total - signed
        lacking = _shortfall(channel, total)
        if lacking is None:
            return Cost(fee=fee)
        if lacking and reserve:
            lacking += min(_RESERVE_FEES * quote.fee, self._market.default_max_fee)
        funding = Cost.of_gas(self._market, gas.FUND)
        return Cost(fee=fee, prepayment=lacking, funds_channel=True) + funding

    def reopening(self, cost: Cost) -> list[Notice]:
        """A warning, if paying `cost` would lift the notice that the party has given."""
        if not (cost.funds_channel and self._channel().notice_ends):
            return []
        cause = f"paying {self.issuer.name} lifts your notice, so your prepaid fees stay there"
        return [Notice(cause, run("withdraw fees", purpose="afterwards to give notice again"))]

    def paying(self) -> AbstractContextManager[None]:
        """Keeps this party's other processes from paying between a quote and its voucher."""
        return self._party.fee_lock(self.issuer.address).held()

    def voucher(self, quote: Quote, approval: Approval) -> Voucher:
        """Signs a voucher for `quote`. It first funds the channel, if needed and approved."""
        if quote.fee == 0:
            return Voucher()
        party, issuer = self._party, self.issuer.address
        assert party.fee_lock(issuer).is_held
        lacking = self.lacking(quote, approval)
        if lacking is not None:
            party.fund_channel(issuer, lacking, approval)
            party.sync()
        channel = self._channel()
        total = spent(channel, quote.last) + quote.fee
        party.gate.charge_voucher(approval, issuer, channel.round, total)
        message = self._market.messages.voucher(party.address, issuer, channel.round, total)
        return Voucher(channel.round, total, party.account.signer.sign_message(message))

    def lacking(self, quote: Quote, approval: Approval) -> int | None:
        """What the channel lacks, if it needs funding. Raises if the fee was not agreed to."""
        if quote.fee == 0:
            return None
        channel = self._channel()
        total = spent(channel, quote.last) + quote.fee
        self._party.gate.require_fee(approval, self.issuer.address, channel.round, total)
        return _shortfall(channel, total)

    def _refreshed(self, asked: AreaRequest, quote: Quote) -> Quote:
        """A fresh quote, never dearer, as another process may have paid this issuer since."""
        if quote.fee == 0:
            return quote
        self._party.account.wait_until_quiet()
        fresh = self.quote(asked)
        return Quote(min(fresh.fee, quote.fee), fresh.last)

    def _call_paying(self, route: str, body: bytes) -> Reader:
        """Sends a request with a voucher, and retries until the issuer's node shows a funding."""
        for pause in _LAG_PAUSES_S if self.issuer.address in self._party.has_funded else ():
            try:
                return self.call(route, body)
            except RefusalError as refusal:
                if refusal.code not in _FUNDING_NOT_SEEN:
                    raise
            time.sleep(pause)
        return self.call(route, body)

    def _channel(self) -> Channel:
        return self._market.fees.channel(self._party.address, self.issuer.address)

    def _verified(self, quote: Quote) -> Quote:
        """Verifies a quote's last voucher, as an invented one could empty the channel."""
        last, issuer = quote.last, self.issuer.address
        if last.total:
            try:
                last.verify(self._market.messages, self._party.address, issuer)
            except VerificationError:
                raise VerificationError(
                    "the issuer claims a voucher that you never signed"
                ) from None
            self._party.gate.note_voucher(issuer, last.round, last.total)
        return quote

    def call(self, route: str, body: bytes) -> Reader:
        message = self._market.messages.request(self.issuer.address, route, body)
        signature = self._party.account.signer.sign_message(message)
        return ask(self._transport, self.issuer, route, signature + body)


def fund_channels(
    party: Party, payments: Sequence[tuple[IssuerClient, Quote, Approval]]
) -> dict[bytes, GeomarketError]:
    """Funds the channels for these payments, all at once. Returns the failures by issuer."""
    failures: dict[bytes, GeomarketError] = {}
    fundings = []
    for client, quote, approval in payments:
        try:
            lacking = client.lacking(quote, approval)
        except NotAgreedError as error:
            failures[client.issuer.address] = error
        else:
            if lacking is not None:
                fundings.append((client.issuer.address, lacking, approval))
    for (issuer, _, _), sent in zip(fundings, party.fund_channels(fundings), strict=True):
        if sent.error:
            failures[issuer] = sent.error
    if fundings:
        party.sync()
    return failures


def _shortfall(channel: Channel, total: int) -> int | None:
    """What a channel lacks for `total`: 0 if it must only be reopened, None if it is ready."""
    if total > channel.funded:
        return total - channel.funded
    return 0 if channel.notice_ends else None


def fetch_takedowns(transport: Transport, issuer: IssuerRecord) -> bytes:
    """An issuer's list of what it has taken down, checked to be one."""
    listed = ask(transport, issuer, "takedowns").rest()
    read_takedowns(listed)
    return listed


def impatient(party: Party) -> Transport:
    """A transport for questions that a job can do without."""
    return TimeLimited(party.transport, _GLANCE_S)


def refused_among(transport: Transport, issuer: IssuerRecord, owners: list[bytes]) -> set[bytes]:
    """The owners whose listings the issuer says it refuses."""
    refused: set[bytes] = set()
    if IssuerAbility.REFUSALS in abilities_of(transport, issuer):
        for at in range(0, len(owners), MAX_ASKED):
            some = owners[at : at + MAX_ASKED]
            reader = ask(transport, issuer, "refused", len(some).to_bytes(2) + b"".join(some))
            refused |= {owner for owner in some if reader.number(1)}
    return refused


def objects_kept(
    transport: Transport, issuer: IssuerRecord, batches: Sequence[BatchRecord]
) -> dict[bytes, int]:
    """For each batch's id, the mask of the objects that the issuer says it keeps."""
    masks: dict[bytes, int] = {}
    for at in range(0, len(batches), MAX_ASKED):
        some = batches[at : at + MAX_ASKED]
        reader = ask(transport, issuer, "kept", b"".join(batch.prefix for batch in some))
        masks |= {batch.id: reader.number(MASK_SIZE) for batch in some}
    return masks
