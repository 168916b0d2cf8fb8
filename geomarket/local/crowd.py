"""One owner for each user of a file of check-ins."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

from geomarket.chain.types import DAY
from geomarket.geo.geo_object import GeoObject
from geomarket.local.stage import Stage
from geomarket.progress import Progress
from geomarket.readers.tables.checkins import CheckIn
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_plan import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms

PRICE = 2 * 10**15
_AT_ONCE = 3


def content_of(checkin: CheckIn) -> bytes:
    """The row's number keeps equal rows apart."""
    return b"%d\t%s\n" % (checkin.row, checkin.line)


class Crowd:
    """The owners of a file of check-ins."""

    def __init__(self, stage: Stage, checkins: Sequence[CheckIn], progress: Progress) -> None:
        self.rows: dict[str, dict[str, CheckIn]] = defaultdict(dict)
        for checkin in checkins:
            self.rows[checkin.user][f"row-{checkin.row}.tsv"] = checkin
        self.owners: dict[str, Owner] = {}
        self._stage = stage
        self._total = len(checkins)
        self._progress = progress

    def list_with(self, issuer: Issuer) -> dict[str, CheckIn]:
        """Every owner sells all of its rows. Returns them by their objects' ids."""
        listed: dict[str, CheckIn] = {}

        def sell(user: str) -> bool:
            if user not in self.owners:
                self.owners[user] = Owner(self._stage.party())
            owner, rows = self.owners[user], self.rows[user]
            items = [
                GeoObject(name, content_of(row), row.tag, "text/tab-separated-values")
                for name, row in rows.items()
            ]
            plan = plan_sale(owner.party, items, SaleTerms(issuer.record, PRICE))
            listed.update({id_: rows[name] for id_, name in owner.sell(plan, wait=False).listed})
            self._progress(f"listing with {issuer.record.name}", len(listed), self._total)
            return bool(plan.deferred)

        users, pool = list(self.rows), ThreadPoolExecutor(_AT_ONCE)
        try:
            while users := list(compress(users, pool.map(sell, users))):
                self._stage.chain.skip(DAY)  # these owners have met the daily limit
        finally:
            pool.shutdown(cancel_futures=True)
        issuer.party.progress = self._progress
        issuer.upkeep()
        return listed
