"""Decides which objects a sale of some files lists, and what its owner must be warned of."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Protocol

from geomarket.crypto.envelope import Header
from geomarket.errors import InputError, IssuerError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid, Square
from geomarket.geo.periods import FIRST_MS, LAST_MS, period_around
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, count, give, named, run
from geomarket.party.party import Party
from geomarket.readers.objects.choices import Choices, Cut, Reason
from geomarket.readers.objects.padding import padded_alike
from geomarket.readers.objects.stays import Stays
from geomarket.readers.reading import Reading
from geomarket.roles.owner.already_listed import AlreadyListed
from geomarket.roles.owner.inventory import OwnObject, path_key
from geomarket.roles.owner.listing.findability import refused_by
from geomarket.roles.owner.listing.load import overload
from geomarket.roles.owner.listing.objects import HashedObject, as_clean_copy, hash_object
from geomarket.roles.owner.listing.sold_files import UnchangedFile, remember
from geomarket.roles.owner.listing.stranded import look_for_stranded, stranded_notices
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of
from geomarket.roles.owner.privacy.exposure import EarlierSquares
from geomarket.roles.owner.privacy.withdrawn import banned_marks, marks_of, once_withdrawn
from geomarket.roles.owner.privacy.zones import originals_notice
from geomarket.roles.owner.recovery import recover
from geomarket.roles.owner.sale_plan import (
    LIST_AGAIN,
    SELL_ORIGINAL,
    SalePlan,
    check_terms,
    finish_plan,
)
from geomarket.roles.owner.sale_terms import SaleTerms

_ROWS_WORTH_GROUPING = 100
_CROSSING = (
    "its place was listed on another issuer's grid, and the two squares together would place it "
    "more finely than either; list it more coarsely, or with that issuer"
)
_UNCLEAR = Notice(
    "what is on sale from it was read in another way, or cannot be fetched to compare, so no more "
    "of it is listed",
    run("withdraw", purpose="with this file, and then sell it again"),
)
LISTED_OTHERWISE = Notice(
    "some of this is listed at another price or precision, and stays as it is",
    run("reprice", purpose="to change a price; for other choices, withdraw it first"),
)


class Source(Protocol):
    """A file that has been read. It is cut into objects once the sale's terms are known."""

    @property
    def path(self) -> Path: ...

    @property
    def row_count(self) -> int: ...

    def cut(self, grid: Grid, choices: Choices) -> Cut: ...


def plan_files(party: Party, sources: Iterable[Source], terms: SaleTerms) -> SalePlan:
    chooser = _Chooser(party, terms)
    if terms.issuer.address in look_for_stranded(party, ask=True):
        raise IssuerError(*refused_by(terms.issuer).notice)
    plan = chooser.plan_files(list(sources))
    plan.warnings += stranded_notices(party)
    return plan


def plan_sale(party: Party, objects: Sequence[GeoObject], terms: SaleTerms) -> SalePlan:
    return _Chooser(party, terms).plan_objects([(each, None) for each in objects])


def cutting_choices(grid: Grid, level: int, privacy: Privacy) -> Choices:
    """Cuts files at squares and shown periods, and leaves out the hidden zones."""

    def square_of(tag: GeoTag) -> Square:
        return grid.square_of(grid.cell_of(tag), level)

    def period_of(time_ms: int) -> tuple[int, int]:
        return period_around(min(max(time_ms, FIRST_MS), LAST_MS), privacy.show_time or "")

    return Choices(
        square_of=square_of,
        is_hidden=privacy.hides if privacy.zones else None,
        period_of=period_of if privacy.show_time else None,
    )


class _Chooser:
    """Fills one sale's plan."""

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        check_terms(party, terms)
        with party.locked_and_synced():
            recover(party, now=True)
            self._listed = AlreadyListed(party, terms)
            slots, zones = self._listed.slots, privacy_of(party).zones
            self._plan = SalePlan(terms, compared_with=slots, zones=zones)
        self._party = party
        self._terms = terms
        self._hides = Privacy(zones=self._plan.zones).hides
        self._banned = frozenset[bytes]() if terms.again else banned_marks(party)
        self._earlier = EarlierSquares(party, terms)
        self._risk = (
            "may hold a place in a hidden zone" if self._plan.zones else "may give you away"
        )
        self._seen: set[object] = set()
        self._unfinished: set[bytes | None] = set()
        """The paths of the files of which something is left to list."""
        self._holders: dict[bytes | None, list[Header]] = defaultdict(list)
        """By a file's path, the listings and new objects that hold it."""
        self._doubtful: set[bytes | None] = set()
        """The paths of the files that every sale must read, to warn of their listings."""

    def plan_files(self, sources: list[Source]) -> SalePlan:
        paths = [path_key(source.path) for source in sources]
        plan, cuts = self._plan, self._cut(sources, paths)
        objects = padded_alike([each for cut in cuts for each in cut.objects])
        origins = [path for path, cut in zip(paths, cuts, strict=True) for _ in cut.objects]
        self.plan_objects(list(zip(objects, origins, strict=True)))
        plan.finished = [
            bool(cut.objects or cut.left_out or self._holders[path])
            and not cut.left_out[Reason.BANNED]
            and path not in self._unfinished
            for path, cut in zip(paths, cuts, strict=True)
        ]
        done = [
            (source, cut, self._holders[path])
            for source, path, cut in compress(zip(sources, paths, cuts, strict=True), plan.finished)
            if isinstance(source, Reading)
            and path not in self._doubtful
            and not cut.left_out[Reason.RUNNING]
        ]
        remember(self._party, plan.zones, done)
        rows = sum(s.row_count for s, cut in zip(sources, cuts, strict=True) if cut.objects)
        if self._terms.group is None and rows >= _ROWS_WORTH_GROUPING and plan.objects:
            remedy = give("group", example="day", purpose="to sell each day's rows as one table")
            plan.warnings.append(Notice(f"each of {rows:,} rows is an object of its own", remedy))
        return plan

    def plan_objects(self, objects: Sequence[tuple[GeoObject, bytes | None]]) -> SalePlan:
        """Each object comes with the path of its file."""
        plan = self._plan
        for done, (source, path) in enumerate(objects, 1):
            try:
                self._add(source, path)
            except InputError as error:
                plan.skipped.append((source, error.notice))
                self._unfinished.add(path)
            self._party.progress("reading", done, len(objects))
        plan.already = list({own.id: own for own in plan.already}.values())
        wanted = list(plan.objects)
        finish_plan(self._party, plan)
        listed = {each.identity for each in plan.objects}
        self._unfinished.update(each.path for each in wanted if each.identity not in listed)
        for each in plan.objects:
            self._holders[each.path].append(each.header)
        plan.overload = overload(self._party, wanted, self._terms.group)
        if plan.overload and not plan.deferred:
            plan.warnings.append(plan.overload)
        self._warn_of_new_objects()
        self._warn_of_old_listings()
        return plan

    def _cut(self, sources: list[Source], paths: list[bytes]) -> list[Cut]:
        """Each file's objects, without the rows and points that are on sale."""
        plan, terms, grid = self._plan, self._terms, self._terms.issuer.grid

        def listed_between(south: int, north: int) -> list[GeoTag]:
            return [t for t in self._listed.readings_between(south, north) if not self._hides(t)]

        choices = replace(
            cutting_choices(grid, terms.level, replace(terms.privacy, zones=plan.zones)),
            group=terms.group,
            banned=self._banned,
            now_ms=self._party.market.now * 1000,
            stays=Stays(listed_between),
        )
        cuts = [source.cut(grid, choices) for source in sources]
        holdings = self._listed.holdings(cuts)
        for at, source in enumerate(sources):
            match = holdings.match(cuts[at])
            if isinstance(source, UnchangedFile):
                match = match._replace(listings=self._still_listed(source))
            self._holders[paths[at]] += [own.header for own in match.listings]
            if match.is_unclear:
                self._doubtful.add(paths[at])
            if match.held:
                cuts[at] = source.cut(grid, replace(choices, listed=match.held))
            notes = cuts[at].notes + [_UNCLEAR] * match.is_unclear
            if match.corrected and cuts[at].objects:
                ids = named(own.id for own in match.corrected)
                cause = f"it corrects readings that stay on sale with their old values, in {ids}"
                notes.append(Notice(cause, run("withdraw", purpose="on those, and sell it again")))
            plan.already += match.listings
            plan.left_out.update(cuts[at].left_out)
            plan.warnings += [note.about(source.path) for note in notes]
        return cuts

    def _still_listed(self, file: UnchangedFile) -> list[OwnObject]:
        are_listed = all(self._listed.has(own.batch, own.slot) for own in file.listings)
        if not are_listed or file.zones != self._plan.zones:
            raise InputError("your listings or zones changed while the files were read: try again")
        self._seen.update((own.header.sha256, own.header.tag) for own in file.listings)
        return file.listings

    def _add(self, source: GeoObject, path: bytes | None) -> None:
        """Files an object as new, on sale or left out. Raises if it cannot be listed."""
        plan, region = self._plan, self._terms.issuer.grid.region
        if not region.contains(source.tag):
            raise InputError(f"it is outside the issuer's region {region}")
        if plan.zones and any(map(self._hides, (source.tag, *source.points, *source.other_places))):
            raise InputError("it is in a hidden zone")
        hashed = hash_object(source, path)
        if hashed.identity in self._seen:
            raise InputError("it is a copy of another of these files")
        self._seen.add(hashed.identity)
        if listing := self._listed.listing_of(hashed):
            plan.already.append(listing)
            self._holders[path].append(listing.header)
            if not source.fingerprints and listing.header.tag.degrees != source.tag.degrees:
                cause = f"it stays on sale at another place than it now has, as {listing.id}"
                self._doubtful.add(path)
                remedy = run("withdraw", purpose="on that, and sell it again")
                plan.warnings.append(Notice(cause, remedy).about(hashed.origin))
        elif self._banned & marks_of(hashed, ()):
            plan.left_out[Reason.BANNED] += 1
            self._unfinished.add(path)
        elif self._earlier.would_cross(source.tag):
            raise InputError(_CROSSING)
        elif self._must_be_clean(source):
            plan.objects.append(self._cleaned(source, hashed))
        else:
            plan.objects.append(hashed)

    def _must_be_clean(self, source: GeoObject) -> bool:
        """A standing choice is about photos and videos. A zone, or one sale's, is about all."""
        if not self._plan.is_clean or source.is_read_whole:
            return False
        return bool(self._plan.zones or self._terms.clean or source.is_picture)

    def _cleaned(self, source: GeoObject, original: HashedObject) -> HashedObject:
        try:
            return hash_object(as_clean_copy(source, original.header.sha256), original.path)
        except InputError as error:
            raise InputError(
                f"its original {self._risk}, and no clean copy can be made, as {error.cause}",
                SELL_ORIGINAL,
            ) from None

    def _warn_of_new_objects(self) -> None:
        plan, objects = self._plan, self._plan.objects
        for each in objects if plan.zones or plan.is_clean else ():
            source = each.source
            if isinstance(source, GeoObject) and not (source.is_read_whole or source.clean_copy):
                cause = f"it is sold as it is, and {self._risk}"
                plan.warnings.append(Notice(cause).about(each.origin))
        if finer := sum(self._earlier.were_finer(each.header.tag) for each in objects):
            cause = f"the place of {count(finer, 'object')} was once listed more finely"
            plan.warnings.append(Notice(f"{cause}, and tokens still match that"))
        if returning := once_withdrawn(self._party, objects):
            number = count(len(returning), "object")
            cause = f"{number} that you withdrew, or of the same place and time, will be on sale"
            remedy = run("withdraw for good", purpose="to keep something off")
            plan.warnings.append(Notice(f"{cause}: {named(map(_label, returning))}", remedy))
        if plan.left_out[Reason.BANNED]:
            plan.warnings.append(Notice("some of this stays off sale", LIST_AGAIN))
        for each in objects:
            if others := self._listed.with_content_of(each):
                cause = f"it is on sale at another place too, as {named(o.id for o in others)}"
                remedy = run("withdraw", purpose="on that if it is wrong")
                plan.warnings.append(Notice(cause, remedy).about(each.origin))
        undated = [each.origin for each in objects if each.card and not each.card.period]
        if undated and self._terms.privacy.show_time:
            cause = f"searches by date will leave out {count(len(undated), 'object')} with no time"
            plan.warnings.append(Notice(f"{cause}: {named(undated)}"))

    def _warn_of_old_listings(self) -> None:
        plan = self._plan
        if self._listed.differ(plan.already):
            plan.warnings.append(LISTED_OTHERWISE)
        if plan.is_clean and (notice := originals_notice(self._party, plan.already)):
            plan.warnings.append(notice)


def _label(each: HashedObject) -> str:
    """A file's name, with the time where that tells its rows or pieces apart."""
    time = each.header.tag.iso_time
    return f"{each.origin} at {time}" if each.fingerprints and time else each.origin
