"""Which of an owner's choices would keep a request's buyer from finding what fits it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from geomarket.chain.records import MandateRecord
from geomarket.crypto.card import Card
from geomarket.geo.precision import widening_limit
from geomarket.notices import Notice, change, count, give, named, run
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.sale_plan import SalePlan
from geomarket.roles.protocol.cards import kind_of, text_on
from geomarket.roles.protocol.messages import cells_searched
from geomarket.roles.protocol.requests import Request
from geomarket.roles.wanted.fitting import Fitter, Shown

_NAMED = 3
_TOO_COARSE = Notice("your squares reach beyond the area that it searches", change("precision"))
_NO_SQUARE = Notice("it searches a polygon, and you name no square", give("precision"))
_NO_TIME = Notice("it searches by date, and you show no time", change("show_time", example="day"))
_TOO_DEAR = Notice("the price is over what it offers", give("price", purpose="to ask less"))
_TOO_DEAR_ALREADY = Notice("they are on sale for more than it offers", run("reprice"))
_NO_WORDS = Notice("it looks for words that your cards lack", change("description"))
_NO_DEPOSIT = Notice("it wants a deposit that stays", give("keep_deposit"))
_NO_COURIERS = Notice("it wants couriers, and you have none whose fees the price covers")
_FEW_SALES = Notice("it buys only from owners with more sales")


class _Listing(NamedTuple):
    """One object as it will be listed, or already is."""

    shown: Shown
    precision: int | None
    price: int
    is_backed: bool
    card: Card | None = None
    is_new: bool = True


def hindrances(
    party: Party, plan: SalePlan, fitter: Fitter, fits: list[list[Request]]
) -> list[Notice]:
    """One warning for each reason. `fits` holds the requests of each of the plan's objects."""
    ledger, owner = party.market.ledger, party.address
    sales, mandate = ledger.reputations([owner])[owner].sales, ledger.mandate_of(owner)
    missed: dict[Notice, list[tuple[int, str]]] = defaultdict(list)
    listings = [*zip(_planned(plan), fits, strict=True)]
    listings += [(each, fitter.requests_showing(each.shown)) for each in _on_sale(party, plan)]
    for at, (listing, requests) in enumerate(listings):
        for request in requests:
            for reason in _reasons(listing, request, sales, mandate):
                missed[reason].append((at, request.id))
    warnings = []
    for (cause, remedy), pairs in missed.items():
        objects = count(len({at for at, _ in pairs}), "object")
        ids = named((id_ for _, id_ in pairs), _NAMED)
        warnings.append(Notice(f"the buyer of {ids} would miss {objects}, as {cause}", remedy))
    return warnings


def _planned(plan: SalePlan) -> Iterator[_Listing]:
    terms, grid = plan.terms, plan.terms.issuer.grid
    for each in plan.objects:
        square = grid.square_of(grid.cell_of(each.header.tag), terms.level)
        media_type = each.source.media_type
        shown = Shown(square, each.notes.period, media_type, kind_of(media_type))
        yield _Listing(shown, terms.precision, each.price_in(terms), terms.keep_deposit, each.card)


def _on_sale(party: Party, plan: SalePlan) -> Iterator[_Listing]:
    grid, manifests = plan.terms.issuer.grid, Inventory(party).manifests(plan.already)
    for own in plan.already:
        manifest = manifests[own.batch.id]
        listed = manifest.objects[own.slot]
        square = grid.square_of(grid.cell_of(own.header.tag), manifest.precision or grid.depth)
        shown = Shown(square, own.notes.period, listed.media_type, kind_of(listed.media_type))
        yield _Listing(shown, manifest.precision, listed.price, own.batch.bonded, is_new=False)


def _reasons(
    listing: _Listing, request: Request, sales: int, mandate: MandateRecord | None
) -> Iterator[Notice]:
    asked = request.terms
    if not _is_searched(listing, request):
        yield _TOO_COARSE
    if asked.polygon and listing.precision is None and not asked.unplaced:
        yield _NO_SQUARE
    if asked.is_dated and listing.shown.period is None:
        yield _NO_TIME
    if listing.price > asked.price:
        yield _TOO_DEAR if listing.is_new else _TOO_DEAR_ALREADY
    if listing.is_new and not all(word in text_on(listing.card) for word in asked.words):
        yield _NO_WORDS
    if asked.backed and not listing.is_backed:
        yield _NO_DEPOSIT
    if asked.instant and (mandate is None or listing.price < mandate.fees):
        yield _NO_COURIERS
    if sales < asked.min_sales:
        yield _FEW_SALES


def _is_searched(listing: _Listing, request: Request) -> bool:
    asked, grid = request.terms, request.issuer.grid
    if (asked.polygon and asked.coarse) or listing.precision is None:
        return True
    if (asked.polygon or asked.coarse) and listing.precision >= widening_limit(grid):
        return True
    searched = cells_searched(request.issuer, asked.area, tight=asked.tight)
    return grid.encloses(searched, listing.shown.square)
