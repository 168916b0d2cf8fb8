"""Selling from Python."""

import os
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path

from geomarket.api.role import LOG, AnyPath, Role, log_activity
from geomarket.errors import GeomarketError, InputError
from geomarket.notices import Notice
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.duties import serve_once
from geomarket.roles.owner import owner
from geomarket.roles.owner.sale_plan import plan_files
from geomarket.roles.owner.sale_terms import SaleTerms


class Owner(Role):
    """A party that lists files and answers offers."""

    def sell(
        self,
        files: Iterable[AnyPath],
        price: str | Decimal,
        *,
        issuer: str | None = None,
        arbiters: Iterable[str] = (),
        commitment: str = "merkle",
        at: Sequence[float] | None = None,
        lat_column: str | int | None = None,
        lon_column: str | int | None = None,
        time_column: str | int | None = None,
        date_order: str | None = None,
        utc_offset: str | None = None,
        encoding: str | None = None,
        skip: bool = False,
    ) -> list[str]:
        """Lists files and folders at `price` ether an object, and returns the ids of all of them.

        Raises before anything is spent if any of it has no position or cannot be listed today.
        With `skip`, such a file or row is logged and left out instead.
        """
        options = ReadOptions.parse(
            at=at,
            lat_column=lat_column,
            lon_column=lon_column,
            time_column=time_column,
            date_order=date_order,
            utc_offset=utc_offset,
            encoding=encoding,
        )
        terms = SaleTerms.parse(
            self._party,
            price=price,
            issuer=issuer,
            arbiters=[arbiters] if isinstance(arbiters, str) else arbiters,
            commitment=commitment,
        )
        paths = [files] if isinstance(files, str | os.PathLike) else files
        readings = list(read_paths([Path(path) for path in paths], options))
        for reading in readings:
            for fault in [reading.error] if reading.error else reading.skipped:
                _leave_out(fault.about(reading.path), skip)
            for note in reading.notes:
                LOG.warning("%s", note.about(reading.path))

        plan = plan_files(self._party, readings, terms)
        for source, reason in plan.skipped:
            _leave_out(Notice(reason).about(source.name), skip)
        if plan.deferral:
            _leave_out(plan.deferral, skip)
        sale = owner.Owner(self._party).sell(plan)
        sale.require_findable()
        return [own.id for own in plan.already] + [listed.id for listed in sale.listed]

    def serve(self) -> None:
        """Answers the offers that wait, and collects what is due, once."""
        activities = serve_once(self._party)
        failures = [activity for activity in activities if activity.failed]
        for activity in activities:
            if not activity.failed:
                log_activity(activity)
        if failures:
            raise GeomarketError(*failures[0].notice)


def _leave_out(fault: Notice, allowed: bool) -> None:
    if not allowed:
        raise InputError(*fault)
    LOG.warning("skipped: %s", fault)
