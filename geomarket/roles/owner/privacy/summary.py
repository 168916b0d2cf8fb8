"""What each party will learn from a sale, in plain words."""

from typing import NamedTuple

from geomarket.geo.periods import UNITS
from geomarket.geo.precision import show_distance, show_size, square_around
from geomarket.notices import named
from geomarket.roles.owner.privacy.choices import Privacy
from geomarket.roles.owner.sale_plan import SalePlan

_COLUMNS_NAMED = 40
_TIMES_BY_FINENESS = (None, *UNITS)
_PREVIEW_WARNING = "A picture can give away its place, whatever the precision."


class Summary(NamedTuple):
    """What an owner must be told before it lists, for each kind of onlooker."""

    public: str
    searchers: str
    issuer: str
    buyers: str

    def __str__(self) -> str:
        return " ".join(self)


class Departure(NamedTuple):
    """One way in which a sale differs from its owner's standing choices, or sets them."""

    text: str
    reveals_more: bool


class _Choice(NamedTuple):
    """One choice in words, with a rank that rises with what it reveals."""

    words: str
    rank: float


def departures_of(plan: SalePlan, standing: Privacy) -> list[Departure]:
    """Those that reveal more come first. A choice that was never made has none."""
    if not plan.objects:
        return []
    pairs: list[tuple[_Choice, _Choice]] = []
    if standing.is_chosen:
        pairs += zip(_shown(plan.terms.privacy), _shown(standing), strict=True)
    if standing.clean is not None or standing.zones:
        pairs.append((_sold_as(plan.is_clean), _sold_as(bool(standing.clean or standing.zones))))
    departures = [
        Departure(
            f"for this sale only: {own.words}, where your standing choice is {usual.words}",
            own.rank > usual.rank,
        )
        for own, usual in pairs
        if own.rank != usual.rank
    ]
    if any(each.card and each.card.preview for each in plan.objects):
        departures.append(Departure("for this sale only: a preview of each picture", True))
    return sorted(departures, key=lambda each: not each.reveals_more)


def first_answer(before: Privacy, after: Privacy) -> Departure | None:
    """What to tell an owner whose answer makes standing choices that were still open."""
    choices = _shown(after) if after.is_chosen and not before.is_chosen else []
    is_finest = bool(choices) and after.precision_m is None
    is_original = before.clean is None and after.clean is False
    if before.clean is None and after.clean is not None:
        choices.append(_sold_as(after.clean))
    if not choices:
        return None
    text = "this is remembered, and holds for every later sale: "
    text += _listed([choice.words for choice in choices])
    if is_finest:
        text += ". A curator then learns the exact place of all that you list with it"
    return Departure(text, is_finest or is_original)


def _shown(privacy: Privacy) -> list[_Choice]:
    metres, time = privacy.precision_m, privacy.show_time
    precision = f"a precision of {show_distance(metres)}" if metres else "the finest precision"
    return [
        _Choice(precision, -(metres or 0)),
        _Choice(f"the {time} shown" if time else "no time shown", _TIMES_BY_FINENESS.index(time)),
        _Choice("details shown" if privacy.details else "no details shown", privacy.details),
    ]


def _sold_as(is_clean: bool) -> _Choice:
    return _Choice("clean copies" if is_clean else "originals", not is_clean)


def summary_of(plan: SalePlan) -> Summary | None:
    """None if the plan lists nothing."""
    if not plan.objects:
        return None
    terms, has_cards = plan.terms, plan.objects[0].card is not None
    tags = [each.header.tag for each in plan.objects]
    # Squares are narrowest nearest to a pole.
    narrowest = square_around(terms.issuer.grid, max(tags, key=lambda t: abs(t.lat)), terms.level)
    sizes = "rough size" if has_cards else "exact size"
    searchers = (
        "Anyone who pays for searches can place each object, with your address, "
        f"in a square of {show_size(narrowest)}."
    )
    if has_cards:
        searchers += f" They also see its card: {_listed(_on_the_card(plan))}."
    if has_cards and not terms.privacy.show_time:
        searchers += " It shows no time, so searches by date leave it out."
    if columns := _columns_shown(plan):
        searchers += f" The details name the columns {columns}."
    if any(each.card and each.card.preview for each in plan.objects):
        searchers += f" {_PREVIEW_WARNING}"
    return Summary(
        public=f"Everyone sees your address, and each object's price, media type and {sizes}.",
        searchers=searchers,
        issuer=_told_to_the_issuer(plan),
        buyers=_told_to_buyers(plan),
    )


def _on_the_card(plan: SalePlan) -> list[str]:
    cards = [each.card for each in plan.objects if each.card]
    shown = {
        "square": any(card.square for card in cards),
        "exact size": True,
        plan.terms.privacy.show_time or "period": any(card.period for card in cards),
        "title": any(card.title for card in cards),
        "description": any(card.description for card in cards),
        "licence": any(card.license for card in cards),
        "licence's terms": any(card.license_text for card in cards),
        "details": any(card.details for card in cards),
        "preview": any(card.preview for card in cards),
    }
    return [f"the {name}" for name, is_shown in shown.items() if is_shown]


def _columns_shown(plan: SalePlan) -> str:
    cards = [each.card for each in plan.objects if each.card]
    return named(
        (name for card in cards for name in card.details.get("columns", ())), _COLUMNS_NAMED
    )


def _told_to_buyers(plan: SalePlan) -> str:
    text = "Whoever buys an object learns its exact place and time"
    if not any(each.is_clean_copy for each in plan.objects):
        return f"{text}, its name, and all of the file's own metadata."
    return (
        f"{text}. Photos and videos go as clean copies, without their names and other metadata. "
        "Faces, and whatever else a picture shows, are not touched."
    )


def _told_to_the_issuer(plan: SalePlan) -> str:
    if not plan.terms.issuer.is_curator:
        return "The authority can search for free, and so can learn all that searchers can."
    if plan.terms.precision is None:
        return "The curator learns each place and time now, exactly, and can read the cards."
    return "The curator learns each square now, and can read the cards."


def _listed(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"
