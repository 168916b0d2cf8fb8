"""What an owner chooses when it sells."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, Self

from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import parse_address, parse_ether
from geomarket.crypto.card import TEXT_LIMITS
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import InputError
from geomarket.geo.precision import level_for
from geomarket.market.market import Market
from geomarket.notices import change, give
from geomarket.party.party import Party
from geomarket.readers.objects.choices import GROUPS, Group
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of

_SPDX_ID = r"\(*[A-Za-z0-9][A-Za-z0-9.+-]*\)*"
_SPDX = re.compile(rf"{_SPDX_ID}( (AND|OR|WITH) {_SPDX_ID})*")


class CardTexts(NamedTuple):
    """What an owner writes on the cards of one sale."""

    title: str | None = None
    description: str | None = None
    license: str | None = None

    @classmethod
    def parse(cls, **given: str | None) -> Self:
        texts = {name: (text or "").strip() or None for name, text in given.items()}
        for name, text in texts.items():
            if text and len(text) > TEXT_LIMITS[name]:
                raise InputError(
                    f"the {name} is over {TEXT_LIMITS[name]:,} characters", change(name)
                )
            if text and not text.replace("\n", "").replace("\t", "").isprintable():
                texts[name] = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        if texts.get("license") and not _SPDX.fullmatch(texts["license"] or ""):
            raise InputError(
                "a licence is given by its SPDX name", change("license", example="CC-BY-4.0")
            )
        return cls(**texts)


class SaleTerms(NamedTuple):
    """The choices that hold for every object of one sale."""

    issuer: IssuerRecord
    price: int
    arbiters: tuple[bytes, ...] = ()
    commitment: CommitmentScheme = CommitmentScheme.MERKLE
    precision: int | None = None
    """The precision as a level of the issuer's grid, if the owner chose one."""
    privacy: Privacy = Privacy()
    texts: CardTexts = CardTexts()
    preview: bool = False
    group: Group | None = None
    keep_deposit: bool = False
    has_cards: bool = False
    """Whether the objects bring cards of their own."""
    clean: bool | None = None
    """The choice of clean copies for this very sale. Only this one overrides a hidden zone."""
    again: bool = False
    """Whether what was withdrawn for good may be listed."""

    @classmethod
    def parse(
        cls,
        party: Party,
        *,
        price: str | Decimal,
        issuer: str | None = None,
        arbiters: Iterable[str] = (),
        commitment: str = "merkle",
        precision: str | float | None = None,
        show_time: str | None = None,
        details: bool | None = None,
        title: str | None = None,
        description: str | None = None,
        license: str | None = None,
        preview: bool = False,
        group: str | None = None,
        keep_deposit: bool = False,
        clean: bool | None = None,
        again: bool = False,
    ) -> Self:
        """Reads the choices as a user types them. The standing ones fill in what is left out."""
        wei = parse_ether(str(price))
        accepted = tuple(dict.fromkeys(map(parse_address, arbiters)))
        if commitment.upper() not in CommitmentScheme.__members__:
            raise InputError(f"{commitment!r} is no kind of commitment: choose merkle or rsa")
        grouping = next((each for each in GROUPS if each == group), None)
        if group and grouping is None:
            raise InputError(f"rows cannot be grouped by {group!r}", change("group", example="day"))
        texts = CardTexts.parse(title=title, description=description, license=license)
        privacy = privacy_of(party).changed(
            precision=precision, show_time=show_time, details=details, clean=clean
        )
        party.market.sync(party.progress)
        record = _choose_issuer(party.market, issuer)
        metres = privacy.precision_m
        return cls(
            issuer=record,
            price=wei,
            arbiters=accepted,
            commitment=CommitmentScheme[commitment.upper()],
            precision=None if metres is None else level_for(record.grid, metres),
            privacy=privacy,
            texts=texts,
            preview=preview,
            group=grouping,
            keep_deposit=keep_deposit,
            clean=clean,
            again=again,
        )

    @property
    def level(self) -> int:
        """The finest level of the issuer's grid that is listed."""
        return self.precision or self.issuer.grid.depth

    @property
    def needs_cards(self) -> bool:
        """Whether any of the choices can be kept only by a listing that has cards."""
        shown = (self.privacy.show_time, self.privacy.details, self.preview, *self.texts)
        return self.has_cards or self.precision is not None or any(shown)


def _choose_issuer(market: Market, name: str | None) -> IssuerRecord:
    """An issuer may learn locations, so one is never picked at a guess."""
    name = name or market.file.default_issuer
    if name is not None:
        return market.issuer(name)
    names = [issuer.name for issuer in market.ledger.issuers() if not issuer.retired]
    offered = ", ".join(names[:20]) or "none yet"
    raise InputError(f"no issuer is named, and this market has {offered}", give("issuer"))
