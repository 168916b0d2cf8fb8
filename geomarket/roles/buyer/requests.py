"""A buyer's requests: posting one on an issuer's board, and withdrawing it.

A request is known by a name, such as its watch's. The home keeps nothing of it: its handle derives
from the name and the buyer's secret, so a restored home can still find it and withdraw it.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from geomarket.chain.records import IssuerRecord
from geomarket.chain.types import DAY
from geomarket.chain.units import ether, show_address, show_time
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, InputError, IssuerError, VerificationError
from geomarket.geo.precision import finest_level_over, level_judged
from geomarket.market.abilities import IssuerAbility
from geomarket.notices import Notice, give, increase
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.finding.trust import trusted_names
from geomarket.roles.protocol.issuer_client import IssuerClient, impatient
from geomarket.roles.protocol.messages import MAX_REASON, Quote, cells_searched
from geomarket.roles.protocol.requests import (
    CLOCK_SLACK_S,
    HANDLE_SIZE,
    MAX_DAYS,
    NoBoardError,
    Request,
    RequestTerms,
    fetch_board,
    plain,
    unsigned_request,
)

_USUAL_PRECISION_M = 1_000


class Posted(NamedTuple):
    """A buyer's own request, as its issuer has it."""

    request: Request
    taken_down: str | None = None
    """The operator's reason, which may be empty. None while the request is shown."""


@dataclass
class RequestPlan:
    """What posting a request would cost, and what everyone would learn from it."""

    name: str
    issuer: IssuerRecord
    terms: RequestTerms
    expires: int
    fee: int
    """Nothing, if this very request is on the board already."""
    cost: Cost
    disclosure: str
    """To be shown before the user agrees."""
    warnings: list[Notice] = field(default_factory=list)
    approval: Approval | None = None
    """Kept, so that a plan that is run twice spends its cost once."""


def plan_request(
    party: Party,
    name: str,
    terms: RequestTerms,
    issuer_name: str | None = None,
    max_fee: int | None = None,
) -> RequestPlan:
    """Asks the issuer for its fee, which tells it nothing of the request."""
    market = party.market
    terms = replace(terms, text=plain(terms.text), words=tuple(map(plain, terms.words)))
    terms.check()
    party.sync()
    issuer = _choose_issuer(party, terms, issuer_name)
    cells = cells_searched(issuer, terms.area, tight=terms.tight)
    client = IssuerClient(party, issuer)
    quote, posted = _status(party, client, name)
    expires = market.now + MAX_DAYS * DAY - CLOCK_SLACK_S
    if posted and _shows(posted, terms):
        quote, expires = quote._replace(fee=0), posted.request.expires
    cost, limit = client.cost(quote), market.default_max_fee if max_fee is None else max_fee
    if cost.fee > limit:
        cause = f"{issuer.name} asks {market.coin.exact(cost.fee)} for a request"
        remedy = increase("max_fee", purpose="to pay it")
        raise InputError(f"{cause}, which is over the limit of {ether(limit)}", remedy)
    disclosure = (
        f"Everyone will learn, from the board of {issuer.name} until {show_time(expires)}, that "
        f"{show_address(party.address)} wants {terms.wish(market.coin)}, and your words "
        f'"{terms.text}". They can link that to all that this address buys, and keep a copy.'
    )
    warnings, usual = client.reopening(cost), finest_level_over(issuer.grid, _USUAL_PRECISION_M)
    if usual and level_judged(issuer.grid, cells) > usual and not (terms.coarse or terms.polygon):
        cause = "this search can miss what owners list for it at the usual precision of 1 km"
        warnings.append(Notice(cause, give("coarse", purpose="to widen it to their squares")))
    return RequestPlan(name, issuer, terms, expires, quote.fee, cost, disclosure, warnings)


def post_request(party: Party, plan: RequestPlan) -> Request:
    """Pays at most the plan's fee, and replaces any other request of that name on that board."""
    market, issuer = party.market, plan.issuer
    client = IssuerClient(party, issuer)
    data = unsigned_request(party.address, _handle(party, plan.name), plan.expires, plan.terms)
    data += party.account.signer.sign_message(market.messages.wanted(issuer.address, data))
    request = Request.from_bytes(data, market.messages, issuer)
    plan.approval = plan.approval or party.gate.approve(plan.cost, issuer.address)
    with client.paying(), plan.cost.binding():
        party.account.wait_until_quiet()
        quote, posted = _status(party, client, plan.name)
        if posted and _shows(posted, plan.terms):
            request = posted.request
        else:
            party.require_funds(plan.cost)
            client.post(data, client.voucher(quote, plan.approval))
    shown = fetch_board(market, party.transport, issuer).requests
    if request.id not in {each.id for each in shown}:
        raise IssuerError(f"{issuer.name} took the request, and its board does not show it")
    return request


def posted_request(party: Party, name: str, issuer: IssuerRecord) -> Posted | None:
    """Asks the issuer. None if the request was never posted, or is withdrawn or has expired."""
    return _status(party, IssuerClient(party, issuer), name)[1]


def why_not_shown(party: Party, name: str, issuer_name: str) -> Notice | None:
    """Asks whether an issuer still shows a request, and does not wait long."""
    try:
        client = IssuerClient(party, party.market.issuer(issuer_name), impatient(party))
        posted = _status(party, client, name)[1]
    except (IssuerError, InputError, FormatError, VerificationError) as error:
        return Notice(error.cause).about("its request could not be checked")
    if posted is None:
        return Notice(f"its request is no longer on the board of {issuer_name}")
    if posted.taken_down is None:
        return None
    saying = f", saying: {posted.taken_down}" if posted.taken_down else ""
    return Notice(f"{issuer_name} has taken its request down{saying}")


def withdraw_request(party: Party, name: str, issuer: IssuerRecord) -> bool:
    """Takes a request off its board, at no fee. Returns whether there was one."""
    posted = posted_request(party, name, issuer)
    if posted:
        IssuerClient(party, issuer).call("unpost", posted.request.id.encode())
    return posted is not None


def _choose_issuer(party: Party, terms: RequestTerms, name: str | None) -> IssuerRecord:
    """The named issuer, or the only or the default one among those that a search would ask."""
    market, trusted = party.market, trusted_names(party)
    if name:
        return market.issuer(name)
    issuers = {
        issuer.name: issuer
        for issuer in market.ledger.issuers()
        if issuer.grid.region.overlaps(terms.area) and not issuer.retired
        if trusted is None or issuer.name in trusted
    }
    name = next(iter(issuers)) if len(issuers) == 1 else market.file.default_issuer
    if name is None or name not in issuers:
        names = ", ".join(list(issuers)[:20]) or "none that you trust"
        cause = f"a request goes on one issuer's board, and this area has {names}"
        raise InputError(cause, give("issuer"))
    return issuers[name]


def _handle(party: Party, name: str) -> bytes:
    return party.key("request", name.encode())[:HANDLE_SIZE]


def _shows(posted: Posted, terms: RequestTerms) -> bool:
    return posted.taken_down is None and posted.request.terms.to_bytes() == terms.to_bytes()


def _status(party: Party, client: IssuerClient, name: str) -> tuple[Quote, Posted | None]:
    if not client.can(IssuerAbility.BOARD):
        raise NoBoardError(client.issuer)
    handle = _handle(party, name)
    quote, reply = client.posting_status(handle)
    if reply.at_end:
        return quote, None
    request = Request.from_bytes(reply.sized(2), party.market.messages, client.issuer)
    if (request.buyer, request.handle) != (party.address, handle):
        raise VerificationError(f"{client.issuer.name} answered with another request")
    return quote, Posted(request, _read_reason(reply))


def _read_reason(reply: Reader) -> str | None:
    return None if reply.at_end else plain(reply.sized(2).decode(errors="replace"))[:MAX_REASON]
