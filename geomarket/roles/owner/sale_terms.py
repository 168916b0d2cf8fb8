"""What an owner chooses when it sells."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, Self

from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import parse_address, parse_ether
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import InputError
from geomarket.market.market import Market
from geomarket.notices import give
from geomarket.party.party import Party


class SaleTerms(NamedTuple):
    """The choices that hold for every object of one sale."""

    issuer: IssuerRecord
    price: int
    arbiters: tuple[bytes, ...] = ()
    commitment: CommitmentScheme = CommitmentScheme.MERKLE

    @classmethod
    def parse(
        cls,
        party: Party,
        *,
        price: str | Decimal,
        issuer: str | None = None,
        arbiters: Iterable[str] = (),
        commitment: str = "merkle",
    ) -> Self:
        """From the choices as a user types them."""
        wei = parse_ether(str(price))
        accepted = tuple(dict.fromkeys(map(parse_address, arbiters)))
        if commitment.upper() not in CommitmentScheme.__members__:
            raise InputError(f"{commitment!r} is no kind of commitment: choose merkle or rsa")
        party.market.sync(party.progress)
        return cls(
            issuer=_choose_issuer(party.market, issuer),
            price=wei,
            arbiters=accepted,
            commitment=CommitmentScheme[commitment.upper()],
        )

    @property
    def disclosure(self) -> str:
        """What an owner must be told before it lists."""
        text = (
            "Whoever buys an object learns its exact place and time, its name, "
            "and all of the file's own metadata."
        )
        if self.issuer.is_curator:
            text += " The curator learns each place and time now."
        return text


def _choose_issuer(market: Market, name: str | None) -> IssuerRecord:
    """An issuer may learn locations, so one is never picked at a guess."""
    name = name or market.file.default_issuer
    if name is not None:
        return market.issuer(name)
    names = [issuer.name for issuer in market.ledger.issuers() if not issuer.retired]
    offered = ", ".join(names[:20]) or "none yet"
    raise InputError(f"no issuer is named, and this market has {offered}", give("issuer"))
