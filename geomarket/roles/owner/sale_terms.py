"""What an owner chooses when it sells."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, Self

from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import parse_address, parse_ether, parse_limit
from geomarket.crypto.card import MAX_TEXT_BYTES, TEXT_LIMITS, encode_fields
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import InputError
from geomarket.geo.precision import level_for
from geomarket.market.market import Market
from geomarket.notices import change, count, give, run, titled
from geomarket.party.party import Party
from geomarket.readers.objects.choices import GROUPS, Group
from geomarket.roles.owner.licenses import require_spdx, tidy_terms
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of
from geomarket.roles.protocol.cards import name_with_terms

ROOM_FOR_TEXTS = MAX_TEXT_BYTES - 500
"""Bytes for the texts and the columns' names. The rest is for the card's other fields."""


class CardTexts(NamedTuple):
    """What an owner writes on the cards of one sale."""

    title: str | None = None
    description: str | None = None
    license: str | None = None
    license_text: str | None = None

    @classmethod
    def parse(cls, license_text: str | None = None, **given: str | None) -> Self:
        texts = {name: (text or "").strip() or None for name, text in given.items()}
        for name, text in texts.items():
            if text and len(text) > TEXT_LIMITS[name]:
                raise InputError(
                    f"the {name} is over {TEXT_LIMITS[name]:,} characters", change(name)
                )
            if text and not text.replace("\n", "").replace("\t", "").isprintable():
                texts[name] = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        parsed = cls(**texts)
        if parsed.license:
            require_spdx(parsed.license)
        terms = tidy_terms(license_text or "")
        return parsed._with_terms(terms) if terms else parsed

    def _with_terms(self, terms: str) -> Self:
        name = name_with_terms(self.license, terms)
        if (excess := len(name) - TEXT_LIMITS["license"]) > 0:
            cause = f"with terms of your own, the licence is {count(excess, 'character')} too long"
            raise InputError(cause, change("license"))
        texts = self._replace(license=name, license_text=terms)
        size = len(encode_fields(texts._asdict()))
        if len(terms) > TEXT_LIMITS["license_text"] or size > ROOM_FOR_TEXTS:
            raise InputError(
                f"the licence's terms have {len(terms):,} characters, and this card has room for "
                f"about {self._room_for(terms):,}: give shorter terms, with a link to the rest"
            )
        return texts

    def _room_for(self, terms: str) -> int:
        """In characters like those of `terms`, rounded down to hundreds."""
        free = ROOM_FOR_TEXTS - len(encode_fields(self._asdict())) - TEXT_LIMITS["license"]
        fitting = free * len(terms) // len(encode_fields({"": terms}))
        return min(fitting, TEXT_LIMITS["license_text"]) // 100 * 100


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
    max_fee: int | None = None
    """The limit on the issuer's fees. Naming one agrees to pay again for what it has lost."""
    is_attended: bool = False
    """Whether a person sees the cost and answers for it."""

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
        license_text: str | None = None,
        preview: bool = False,
        group: str | None = None,
        keep_deposit: bool = False,
        clean: bool | None = None,
        again: bool = False,
        max_fee: str | Decimal | None = None,
        is_attended: bool = False,
    ) -> Self:
        """Reads the choices as a user types them. The standing ones fill in what is left out."""
        wei = parse_ether(str(price))
        accepted = tuple(dict.fromkeys(map(parse_address, arbiters)))
        if commitment.upper() not in CommitmentScheme.__members__:
            raise InputError(f"{commitment!r} is no kind of commitment: choose merkle or rsa")
        grouping = next((each for each in GROUPS if each == group), None)
        if group and grouping is None:
            raise InputError(f"rows cannot be grouped by {group!r}", change("group", example="day"))
        texts = CardTexts.parse(license_text, title=title, description=description, license=license)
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
            max_fee=parse_limit(max_fee),
            is_attended=is_attended,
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
        if any(each.retired and each.name == name.lower() for each in market.ledger.issuers()):
            remedy = run("reprice issuer", purpose="to move what you have listed there")
            title = titled("issuer", name.lower())
            raise InputError(f"{title} has retired: choose another", remedy)
        return market.issuer(name)
    names = [issuer.name for issuer in market.ledger.issuers() if not issuer.retired]
    offered = ", ".join(names[:20]) or "none yet"
    raise InputError(f"no issuer is named, and this market has {offered}", give("issuer"))
