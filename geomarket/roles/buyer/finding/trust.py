"""Which issuers a buyer's searches ask. Anyone can register as one, and each learns the area."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from geomarket.chain.records import IssuerRecord
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.notices import Notice, run
from geomarket.party.party import Party


def trusted_names(party: Party) -> list[str] | None:
    """The market file's trusted issuers, with the buyer's changes. None if there is no list."""
    own: dict[str, bool] = party.settings.read().get("trusted", {})
    given = party.market.file.trusted_issuers
    if given is None and not any(own.values()):
        return None
    return sorted(name for name in {*(given or ()), *own} if own.get(name, True))


class Trust(NamedTuple):
    """Whom a buyer trusted at one moment. A plan keeps it, to pay nobody who has lost it since."""

    listed: list[str] | None = None
    removed: frozenset[str] = frozenset()
    """Those that were taken off the list. Taking off the last one leaves no list."""

    @classmethod
    def of(cls, party: Party) -> Self:
        own: dict[str, bool] = party.settings.read().get("trusted", {})
        return cls(trusted_names(party), frozenset(name for name in own if not own[name]))

    def allows(self, name: str, *, is_named: bool = False) -> bool:
        """One that a watch `is_named` for need not be on the list."""
        return name not in self.removed and (is_named or self.listed is None or name in self.listed)

    def lost_by(self, party: Party, name: str) -> Notice | None:
        """A notice if this issuer was trusted then, and is not now."""
        now, was_asked = self.of(party), self.listed is None or name in self.listed
        if not was_asked or now._replace(removed=now.removed - self.removed).allows(name):
            return None
        return distrust_of(name)

    def require_kept(self, party: Party, name: str) -> None:
        if notice := self.lost_by(party, name):
            raise InputError(*notice)


def distrust_of(name: str) -> Notice:
    return Notice(f"you have stopped trusting {name}", run("trust", on=name))


def set_trust(party: Party, names: Iterable[str], *, is_trusted: bool) -> None:
    party.market.sync(party.progress)
    listed = trusted_names(party) or []
    changes = {}
    for name in names:
        if is_trusted:
            changes[party.market.issuer(name).name] = True
        elif name.lower() in listed:
            changes[name.lower()] = False
        else:
            remedy = run("trusted", purpose="to see it")
            raise InputError(f"{name[:50]!r} is not on the list", remedy)
    with party.settings.changed() as settings:
        settings.setdefault("trusted", {}).update(changes)


def covering(party: Party, box: Box) -> tuple[list[IssuerRecord], list[IssuerRecord]]:
    """The issuers that a search of `box` asks, and those with listings that the list leaves out."""
    ledger, names = party.market.ledger, trusted_names(party)
    issuers = [issuer for issuer in ledger.issuers() if issuer.grid.region.overlaps(box)]
    stocked = [issuer for issuer in issuers if ledger.has_listings(issuer.address)]
    left_out = [i for i in stocked if names is not None and i.name not in names and not i.retired]
    if names is not None:
        issuers = [issuer for issuer in issuers if issuer.name in names]
        stocked = [issuer for issuer in stocked if issuer.name in names]
    if all(issuer.retired for issuer in issuers):
        if left_out:
            remedy = run("trust", on=left_out[0].name, purpose="to ask one that does")
            raise InputError("no issuer that you trust covers this area", remedy)
        remedy = run("status", purpose="to see their regions")
        raise InputError("no issuer covers this area", remedy)
    # Asking an issuer without listings would only tell it the area, and widen the area.
    return stocked if any(not issuer.retired for issuer in stocked) else issuers, left_out


def new_issuers(party: Party, box: Box) -> list[IssuerRecord]:
    """The issuers that a search would tell an area for the first time, if there is no list."""
    party.market.sync(party.progress)
    if trusted_names(party) is not None:
        return []
    ledger = party.market.ledger
    told = {row[0] for row in party.state.rows("SELECT address FROM told_issuers")}
    told.update(ledger.issuers_paid_by(party.address))
    return [
        issuer
        for issuer in covering(party, box)[0]
        if issuer.address not in told and not issuer.retired and ledger.has_listings(issuer.address)
    ]


def note_told(party: Party, issuers: Sequence[IssuerRecord]) -> None:
    addresses = [(issuer.address,) for issuer in issuers]
    party.state.write_many("INSERT OR IGNORE INTO told_issuers VALUES (?)", addresses)
