"""What issuers have taken down, which a buyer neither shows nor buys."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from geomarket.chain.records import IssuerRecord, parse_object_id
from geomarket.errors import FormatError, IssuerError
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.buyer.results import Findings
from geomarket.roles.protocol.issuer_client import fetch_takedowns, impatient
from geomarket.roles.protocol.messages import read_takedowns


def update_takedowns(party: Party, issuer: IssuerRecord, transport: Transport) -> None:
    """Fetches an issuer's list, and keeps it for when the issuer cannot be asked."""
    listed = fetch_takedowns(transport, issuer)
    if listed != _kept_list(party, issuer):
        party.state.write("INSERT OR REPLACE INTO taken_down VALUES (?, ?)", issuer.address, listed)


def taken_down(party: Party, issuer: IssuerRecord, ids: Iterable[str]) -> set[str]:
    """Those of these objects that were on the issuer's list when it was last fetched."""
    masks = read_takedowns(_kept_list(party, issuer))
    places = ((id_, *parse_object_id(id_)) for id_ in ids) if masks else ()
    return {id_ for id_, prefix, slot in places if masks.get(prefix, 0) >> slot & 1}


def taken_down_now(party: Party, issuer: IssuerRecord, ids: Iterable[str]) -> set[str]:
    """The same by the issuer's present list, if it gives that at once."""
    with suppress(IssuerError, FormatError):
        update_takedowns(party, issuer, impatient(party))
    return taken_down(party, issuer, ids)


def without_taken_down(party: Party, findings: Findings) -> Findings:
    """An earlier search's findings, without what has been taken down since."""
    down: set[str] = set()
    for issuer in party.market.ledger.issuers():
        if ids := [result.id for result in findings.results if result.issuer == issuer.name]:
            down |= taken_down_now(party, issuer, ids)
    results = [result for result in findings.results if result.id not in down]
    return replace(findings, results=results, taken_down=findings.taken_down + len(down))


def _kept_list(party: Party, issuer: IssuerRecord) -> bytes:
    return party.state.value("SELECT list FROM taken_down WHERE issuer = ?", issuer.address) or b""
