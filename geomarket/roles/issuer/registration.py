"""An issuer's entry on chain: making it, loading it, moving it and retiring it."""

from dataclasses import astuple

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.records import ISSUER_NAME
from geomarket.chain.types import DAY, Coverage
from geomarket.errors import InputError
from geomarket.geo.grid import Grid
from geomarket.notices import run, titled
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.issuer.authority import Authority
from geomarket.roles.issuer.curator import Curator
from geomarket.roles.issuer.issuer import Issuer
from geomarket.search.schemes import CURATOR_SCHEMES, authority_scheme
from geomarket.store.http import parse_url

WEEK = 7 * DAY


def plan_registration(
    party: Party, name: str, scheme: str, grid: Grid, uri: str, epoch_length: int
) -> Plan[None]:
    cost = Cost.of_gas(party.market, gas.REGISTER_ISSUER)
    return Plan(cost, lambda: register(party, name, scheme, grid, uri, epoch_length))


def register(
    party: Party, name: str, scheme: str, grid: Grid, uri: str, epoch_length: int = WEEK
) -> None:
    if not ISSUER_NAME.fullmatch(name):
        raise InputError(
            f"{name!r} is no issuer's name: use up to 32 of a-z, 0-9, '.', '_' and '-'"
        )
    parse_url(uri)
    public_key = b""
    if scheme in CURATOR_SCHEMES:
        epoch_length = 0
    else:
        public_key = authority_scheme(scheme).public_key(party.key("authority"))
    coverage = Coverage(scheme.encode(), astuple(grid.region), grid.depth, grid.h_max, epoch_length)
    with party.locked_and_synced():
        for issuer in party.market.ledger.issuers():
            if issuer.address == party.address:
                title = titled("issuer", issuer.name)
                raise InputError(f"this home is already {title}: use another home")
            if issuer.name == name:
                raise InputError(f"the name {name} is taken: choose another")
        party.send(party.market.contract.register_issuer(name, coverage, uri, public_key))
        party.sync()


def plan_move(issuer: Issuer, uri: str) -> Plan[object]:
    return _plan_change(issuer, issuer.party.market.contract.move_issuer(uri))


def plan_retirement(issuer: Issuer) -> Plan[object]:
    warning = "What is listed with this issuer can never be found again."
    return _plan_change(issuer, issuer.party.market.contract.retire_issuer(), warning)


def _plan_change(issuer: Issuer, call: Call, warning: str | None = None) -> Plan[object]:
    if issuer.record.retired:
        raise InputError(f"{issuer.record.name} has retired for good: register in another home")
    party = issuer.party
    cost = Cost.of_gas(party.market, gas.SMALL_CALL)
    return Plan(cost, lambda: party.send(call), warning)


def load_issuer(party: Party, scheduler: str | None = None) -> Issuer:
    party.market.sync(party.progress)
    record = party.market.ledger.issuer(party.address)
    if record is None:
        raise InputError("this home is no issuer", run("register", purpose="first"))
    return Curator(party, record, scheduler) if record.is_curator else Authority(party, record)
