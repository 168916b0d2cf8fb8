"""What an issuer can do for a sale, and what it asks for that."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from geomarket.legacy.listings import has_cards
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import Notice, count
from geomarket.party.issuer_links import UnreachableError
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner.inventory import OwnObject
from geomarket.roles.owner.listing.fees import INDEXING, Service
from geomarket.roles.owner.listing.objects import Content, HashedObject
from geomarket.roles.owner.listing.upload import admit, unadmitted
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import (
    MAX_BATCHES,
    HostingStatus,
    Indexing,
    Quote,
    Voucher,
    hosting_fee,
)

Split = tuple[list[HashedObject], list[tuple[Content, str]]]
"""The objects that can be listed, and the others with the reason."""
_NO_NODE = "this home has no IPFS node from which buyers could fetch it"
_SECOND_COPY = "a reprice needs room for a second copy until the old listing is withdrawn"


class IssuerQuote:
    """An issuer's room and fees for a sale, and for finishing the uploads of `already`."""

    def __init__(
        self, party: Party, terms: SaleTerms, already: Sequence[OwnObject], planned: int
    ) -> None:
        """`planned` counts the objects that other plans will list with this issuer first."""
        self.warnings: list[Notice] = []
        self._party = party
        self._terms = terms
        self._client = IssuerClient(party, terms.issuer)
        self._batches = list({own.batch.id: own.batch for own in already}.values())
        self._hosting: HostingStatus | None = None
        self._unhosted: dict[Service, int] = {}
        self._sizes: list[int] = []
        """The sizes of the new objects that the issuer has room for."""
        self._to_index: dict[Service, int] = {}
        self._indexing_fee = 0
        self._cap_left: int | None = None
        self._keeps_nothing = False
        self._ask_about_hosting()
        if planned and self._hosting:  # the other plans may use up the allowance
            self._hosting = self._hosting._replace(free=0)
        if terms.issuer.is_curator:
            self._ask_about_indexing(planned)
        self.takes_cards = has_cards(
            party.market.abilities, self._client, are_needed=terms.needs_cards
        )

    def within_cap(self, objects: list[HashedObject]) -> Split:
        room = len(objects) if self._cap_left is None else self._cap_left
        reason = "the curator's cap for one owner is reached: choose another issuer"
        return objects[:room], [(hashed.source, reason) for hashed in objects[room:]]

    def within_reach(self, objects: list[HashedObject]) -> Split:
        """Leaves out what buyers could fetch neither from the issuer nor from the owner's node."""
        fits = [not self._keeps_nothing] * len(objects)
        if self._hosting is not None:
            sizes = [each.stored_size(padded=self.takes_cards) for each in objects]
            admitted = admit([*sizes, *self._unhosted.values()], self._hosting)
            fits = admitted[: len(objects)]
            self._sizes = list(compress(sizes, fits))
            self._unhosted = dict(compress(self._unhosted.items(), admitted[len(objects) :]))
        name = self._terms.issuer.name
        why = f"{name} has no room left for you"
        if self._keeps_nothing:
            why = f"{name} runs a version that keeps no listings"
        listed, skipped, unkept = [], [], 0
        for hashed, does_fit in zip(objects, fits, strict=True):
            if not does_fit and hashed.replaces_kept:
                skipped.append((hashed.source, f"{why}, and {_SECOND_COPY}"))
            elif not does_fit and self._party.has_private_store:
                skipped.append((hashed.source, f"{why}, and {_NO_NODE}"))
            else:
                listed.append(hashed)
                unkept += not does_fit
        if unkept:
            self.warnings.append(
                Notice(
                    f"{why}: {count(unkept, 'object')} will be only on your own node, "
                    "and can be bought only while that is online"
                )
            )
        return listed, skipped

    @property
    def lacking(self) -> set[Service]:
        """What the issuer has yet to do for the listings that exist."""
        return {*self._unhosted, *self._to_index}

    def fee(self, objects: int, services: set[Service]) -> int:
        """The fee for `objects` new ones, and for some of `lacking`."""
        fee = self._indexing_fee * (objects + sum(self._to_index.get(s, 0) for s in services))
        if self._hosting is None:
            return fee
        sizes = self._sizes + [size for each, size in self._unhosted.items() if each in services]
        return fee + hosting_fee(sizes, self._hosting.quote.fee, self._hosting.free)

    def cost(self, fee: int, earlier: Cost) -> Cost:
        """What paying `fee` costs, after other plans took `earlier` from the channel."""
        if fee == 0:
            return Cost()
        both = self._client.cost(Quote(earlier.fee + fee, Voucher()))
        return replace(
            both, fee=both.fee - earlier.fee, prepayment=both.prepayment - earlier.prepayment
        )

    def _ask_about_hosting(self) -> None:
        try:
            self._keeps_nothing = not self._client.can(IssuerAbility.HOSTING)
            if self._keeps_nothing:
                return
            for at in range(0, max(1, len(self._batches)), MAX_BATCHES):
                some = self._batches[at : at + MAX_BATCHES]
                self._hosting = self._client.hosting_status([batch.prefix for batch in some])
                for batch, state in zip(some, self._hosting.batches, strict=True):
                    sizes = unadmitted(self._party.manifest(batch), batch, state)
                    self._unhosted |= {(batch.id, slot): size for slot, size in sizes.items()}
        except UnreachableError as error:
            if self._terms.issuer.is_curator or self._party.has_private_store:
                raise
            self.warnings.append(error.notice)

    def _ask_about_indexing(self, planned: int) -> None:
        for at in range(0, max(1, len(self._batches)), MAX_BATCHES):
            some = self._batches[at : at + MAX_BATCHES]
            quote, room, states = self._client.indexing_status([batch.prefix for batch in some])
            for batch, state in zip(some, states, strict=True):
                if state == Indexing.UNKNOWN:
                    self._to_index[batch.id, INDEXING] = batch.commitment.objects
            self._indexing_fee = quote.fee
            self._cap_left = max(0, room - sum(self._to_index.values()) - planned)
