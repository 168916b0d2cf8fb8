"""Selling from Python."""

import os
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from geomarket.api.role import LOG, AnyPath, Role, finish
from geomarket.chain.units import parse_ether, parse_limit
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.typed import parse_distance, parse_place
from geomarket.notices import Notice, give
from geomarket.readers.files import ReadOptions
from geomarket.roles.duties import serve_once
from geomarket.roles.owner import owner, repricing, review
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.couriers import appointing
from geomarket.roles.owner.couriers.report import couriers_json
from geomarket.roles.owner.licenses import read_license
from geomarket.roles.owner.listing.sold_files import read_for_sale
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.owner.privacy.zones import on_sale_in, originals_notice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import plan_withdrawal
from geomarket.roles.status import status_of
from geomarket.roles.wanted.matches import find_wanted
from geomarket.roles.wanted.selling import Demand


class Owner(Role):
    """A party that lists files and answers offers."""

    def sell(
        self,
        files: Iterable[AnyPath],
        price: str | Decimal | None = None,
        *,
        wanted: bool | Iterable[str] = False,
        issuer: str | None = None,
        precision: str | None = None,
        show_time: str | None = None,
        details: bool | None = None,
        title: str | None = None,
        description: str | None = None,
        license: str | None = None,
        license_file: AnyPath | None = None,
        preview: bool = False,
        group: str | None = None,
        keep_deposit: bool = False,
        arbiters: Iterable[str] = (),
        commitment: str = "merkle",
        at: Sequence[float] | None = None,
        lat_column: str | int | None = None,
        lon_column: str | int | None = None,
        time_column: str | int | None = None,
        date_order: str | None = None,
        utc_offset: str | None = None,
        crs: str | None = None,
        encoding: str | None = None,
        skip: bool = False,
        clean: bool | None = None,
        again: bool = False,
        dry_run: bool = False,
        out: AnyPath | None = None,
        max_fee: str | Decimal | None = None,
    ) -> list[str]:
        """Lists files and folders at `price` for each object, and returns the ids of all of them.

        Raises before anything is spent if any of it has no position or cannot be listed today.
        With `skip`, such a file or row is logged and left out instead. What lies in a hidden zone
        is always left out, and so is what was withdrawn for good, unless `again`.

        `clean=True` sells clean copies of photos and videos, and `clean=False` the originals even
        with a hidden zone. A `dry_run` spends nothing, and returns the names of what it would list.
        With `out` it writes what buyers would get to that folder, and returns the paths.

        `max_fee` limits the issuer's fees. By default that is what the objects earn if each sells
        once, or a search's default if that is more. Only with it is anything paid for again.

        `wanted=True` lists only what fits an open request, at the best price that is offered unless
        you give one. In place of `True`, give the ids of the requests to answer.
        """
        paths = [Path(name) for name in _names(files)]
        if out is not None:
            review.check_out_folder(Path(out), paths, is_dry_run=dry_run)
        options = ReadOptions.parse(
            at=at,
            lat_column=lat_column,
            lon_column=lon_column,
            time_column=time_column,
            date_order=date_order,
            utc_offset=utc_offset,
            crs=crs,
            encoding=encoding,
        )
        demand = None
        if wanted is not False:
            ids = [] if wanted is True else _names(wanted)
            if wanted is not True and not ids:
                raise InputError("`wanted` names no request")
            demand = Demand.find(self._party, issuer, ids, price)
            issuer, price = demand.issuer.name, demand.first_price
        if price is None:
            raise InputError("a sale needs a price", give("price"))
        terms = SaleTerms.parse(
            self._party,
            price=price,
            issuer=issuer,
            arbiters=[arbiters] if isinstance(arbiters, str) else arbiters,
            commitment=commitment,
            precision=precision,
            show_time=show_time,
            details=details,
            title=title,
            description=description,
            license=license,
            license_text=read_license(Path(license_file), encoding) if license_file else None,
            preview=preview,
            group=group,
            keep_deposit=keep_deposit,
            clean=clean,
            again=again,
            max_fee=max_fee,
        )
        if demand:
            paths = demand.fitting(demand.read(paths, options), terms)
        readings = list(read_for_sale(self._party, terms.issuer, paths, options))
        for reading in readings:
            for fault in [reading.error] if reading.error else reading.skipped:
                _leave_out(fault.about(reading.path), skip)
            for note in reading.notes:
                LOG.warning("%s", note.about(reading.path))

        plan = (
            demand.plan(readings, terms).plan
            if demand
            else plan_files(self._party, readings, terms)
        )
        for source, reason in plan.skipped:
            _leave_out(
                reason.about(source.name), skip or plan.is_left_out_by_a_zone(source, reason)
            )
        if plan.deferral:
            _leave_out(plan.deferral, skip)
        omissions = [f"left out: {each}" for each in plan.omissions]
        for warning in [*omissions, *plan.warnings, *review.giveaway_warnings(plan)]:
            LOG.warning("%s", warning)
        if out is not None:
            return [str(path) for path in review.write_planned(plan, Path(out))]
        if dry_run:
            return [each.header.name for each in plan.objects]
        sale = owner.Owner(self._party).sell(plan)
        if plan.twins_notice:
            LOG.warning("%s", plan.twins_notice)
        sale.require_findable()
        if sale.caveat:
            LOG.warning("%s", sale.caveat)
        for gap in sale.cover.gaps if sale.cover and sale.cover.has_couriers else ():
            LOG.warning("%s", gap)
        return [own.id for own in plan.already] + [listed.id for listed in sale.listed]

    def wanted(
        self, files: Iterable[AnyPath] = (), *, issuer: str | None = None, **reading: Any
    ) -> dict[str, Any]:
        """The open requests, or those that these files fit, as `wanted --json` gives them.

        Nothing about the files is sent. It takes the arguments of `sell` on how to read them.
        """
        paths = [Path(name) for name in _names(files)]
        found = find_wanted(self._party, paths, ReadOptions.parse(**reading), issuer)
        for warning in found.warnings:
            LOG.warning("%s", warning)
        return found.to_json(self._party)

    def appoint(
        self, couriers: Iterable[str] | None = None, *, threshold: int | None = None
    ) -> dict[str, Any]:
        """Has up to five couriers deliver all that you sell, while you are offline.

        Any `threshold` of them together can read it. That is by default half of them, and at least
        2 of several. An empty list dismisses them, and no list changes nothing. Returns your
        couriers and who is on offer, as `appoint --json` does.
        """
        if couriers is None:
            if threshold is not None:
                raise InputError("a threshold goes with the names of couriers", give("couriers"))
            return couriers_json(self._party)
        plan = appointing.plan_appointment(self._party, _names(couriers), threshold)
        for line in plan.explanation:
            LOG.info("%s", line)
        cover, problems = appointing.appoint(self._party, plan)
        for warning in [*plan.warnings, *cover.gaps]:
            LOG.warning("%s", warning)
        if problems:
            raise GeomarketError(*problems[0])
        return {**couriers_json(self._party), "offline": cover.is_whole}

    def withdraw(self, objects: Iterable[AnyPath], *, for_good: bool = False) -> list[str]:
        """Takes objects off sale, by their ids or their files. Returns their ids.

        With `for_good`, later sales of the same content leave it out.
        """
        plan = plan_withdrawal(self._party, _names(objects), for_good=for_good)
        if plan.warning:
            LOG.warning("%s", plan.warning)
        if not plan.on_sale:
            LOG.warning("nothing is withdrawn: %s", plan.why_nothing)
        return plan.carry_out()

    def reprice(
        self,
        objects: Iterable[AnyPath],
        price: str | Decimal | None = None,
        *,
        issuer: str | None = None,
        max_fee: str | Decimal | None = None,
    ) -> dict[str, str]:
        """Lists objects anew at `price`, by their ids or their files. Returns each one's new id.

        With `issuer` they move there, at a precision that its grid allows and that is no finer.
        `max_fee` is as in `sell`. If this is interrupted, `serve` finishes it.
        What the daily limit holds back is logged, and stays on sale at its old price.
        """
        wei = None if price is None else parse_ether(str(price))
        plan = repricing.plan_repricing(
            self._party, _names(objects), wei, issuer=issuer, max_fee=parse_limit(max_fee)
        )
        if plan.skipped:
            raise InputError(*plan.skipped[0])
        for warning in plan.warnings:
            LOG.warning("%s", warning)
        if plan.why_nothing:
            LOG.warning("nothing is listed anew: %s", plan.why_nothing)
        ids, problems = repricing.reprice(self._party, plan)
        for notice in plan.twins_notices:
            LOG.warning("%s", notice)
        if problems:
            raise GeomarketError(*problems[0])
        if plan.deferral:
            LOG.warning("%s", plan.deferral)
        return ids

    def privacy(
        self,
        *,
        precision: str | None = None,
        show_time: str | None = None,
        details: bool | None = None,
        clean: bool | None = None,
    ) -> dict[str, Any]:
        """Changes the standing choices that are given. Returns all, as `privacy --json` does."""
        given = {"precision": precision, "show_time": show_time, "details": details, "clean": clean}
        if any(value is not None for value in given.values()):
            choices.set_choices(self._party, **given)
        return choices.privacy_of(self._party).to_json()

    def hide(self, name: str, near: str | Sequence[float], radius: str) -> list[str]:
        """Lists nothing from now on around a position or a town. Returns the ids on sale there."""
        zone = choices.hide(self._party, name, parse_place(near).position, parse_distance(radius))
        if notice := originals_notice(self._party):
            LOG.warning("%s", notice)
        return [own.id for own in on_sale_in(self._party, zone.box)]

    def unhide(self, name: str) -> None:
        """Removes a hidden zone."""
        choices.unhide(self._party, name)

    def exposure(self) -> dict[str, Any]:
        """What a stranger who bought every search would know, as `exposure --json` gives it."""
        return exposure_of(self._party).to_json()

    def status(self) -> dict[str, Any]:
        """Listings, offers, earnings and what to do next, as `status --json` gives them."""
        return status_of(self._party, ask_issuers=True)

    def serve(self) -> None:
        """Answers the offers that wait, and collects what is due, once."""
        finish(serve_once(self._party))


def _names(given: Iterable[AnyPath]) -> list[str]:
    return [
        os.fspath(each) for each in ([given] if isinstance(given, str | os.PathLike) else given)
    ]


def _leave_out(fault: Notice, allowed: bool) -> None:
    if not allowed:
        raise InputError(*fault)
    LOG.warning("skipped: %s", fault)
