"""The page's searches, and the filters on what they found."""

import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from geomarket.chain.units import ether, parse_limit
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.party.party import Party
from geomarket.readers.area import read_polygon
from geomarket.roles.buyer.cards import preview_of
from geomarket.roles.buyer.finding.availability import as_now, ask_issuers
from geomarket.roles.buyer.finding.last_search import Filters, last_search
from geomarket.roles.buyer.finding.results import Findings, Gone, Result, findings_json
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import SearchPlan, plan_search
from geomarket.roles.buyer.finding.trust import new_issuers, set_trust
from geomarket.roles.status import Json
from geomarket.store.saved_files import safe_name
from geomarket.web.forms import PolygonForm, ResultsForm, SearchForm, TrustForm
from geomarket.web.glance import Glance
from geomarket.web.wording import explain, word
from geomarket.web.work import Work

_ASK_EVERY_S = 10
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg", ".qmd", ".qix", ".sbn", ".sbx")


def polygon_of(form: PolygonForm) -> Json:
    polygon = _dropped(form) if form.files else read_polygon(form.drawn)
    return {"within": polygon.to_geojson(), "box": polygon.bounds.degrees}


def _dropped(form: PolygonForm) -> Polygon:
    with tempfile.TemporaryDirectory(prefix="geomarket-") as folder:
        paths = [Path(folder, safe_name(file.name)) for file in form.files]
        for path, file in zip(paths, form.files, strict=True):
            path.write_bytes(file.content)
        main = [path for path in paths if path.suffix.lower() not in _BESIDE_A_SHAPEFILE]
        if len(main) != 1:
            raise InputError("give one file, or a Shapefile's .shp with the files beside it")
        return read_polygon(main[0], main[0].name)


def _changeable(result: Result) -> Json:
    return {
        "gone": result.gone,
        "bonded": result.bonded,
        "reputation": result.reputation._asdict(),
        "instant": result.is_instant,
        "owned_as": result.owned_as,
    }


class Searching:
    """Quotes and runs a page's searches, and keeps what the last one found."""

    def __init__(self, party: Party, work: Work) -> None:
        self.searches = 0
        self._party = party
        self._work = work
        self._lock = threading.Lock()
        self._findings: Findings | None = None
        self._glance = Glance(_ASK_EVERY_S)
        self._heard: tuple[Findings | None, list[Result]] = None, []
        """The results of some findings, with what their issuers have said of them since."""
        self._current: tuple[object, list[Result]] = None, []

    def new_issuers(self, form: SearchForm) -> Json:
        """The issuers that the user must first agree to. Finding them tells nobody the area."""
        issuers = [] if form.issuer else new_issuers(self._party, Box.parse(form.box))
        return {"issuers": [{"name": issuer.name, "uri": issuer.uri} for issuer in issuers]}

    def quote(self, form: SearchForm) -> Json:
        limit = parse_limit(form.max_fee)
        without = []
        if form.agreed is not None:  # this also leaves out one that came since the question
            new = self.new_issuers(form)["issuers"]
            without = [issuer["name"] for issuer in new if issuer["name"] not in form.agreed]
        plan = plan_search(
            self._party,
            Polygon.from_geojson(form.within) if form.within else Box.parse(form.box),
            form.issuer or None,
            limit,
            coarse=form.coarse,
            tight=form.tight,
            without=without,
        )
        return {
            **self._work.propose("Searching", plan.cost, partial(self._search, plan)),
            "area": plan.area.degrees,
            "inquiries": [
                {
                    "issuer": query.issuer.name,
                    "area": query.request.area.degrees,
                    "fee": ether(query.fee),
                }
                for query in plan.queries
            ],
            "omitted": [{"issuer": o.issuer, "reason": explain(o.error)} for o in plan.skipped],
            "warnings": [word(warning) for warning in plan.warnings],
        }

    def trust(self, form: TrustForm) -> Json:
        set_trust(self._party, [form.name], is_trusted=form.trusted)
        return {}

    def findings(self) -> Json | None:
        findings = self._last()
        if findings is None:
            return None
        within, question = findings.within, findings.question
        asked = within.bounds if within else question.box if question else findings.area
        return {
            **findings_json(Filters(unplaced=True).apply(findings), word),
            "asked": asked.degrees,
            "question": {**(question._asdict() if question else {}), "box": str(asked)},
            "off_sale": findings.off_sale,
            "within": within and within.to_geojson(),
            "shown": [result.id for result in Filters().apply(findings).results],
            "widens": bool(findings.wider and findings.wider.is_by_coarse),
        }

    def edition(self) -> list[int]:
        """A value that changes whenever the page should filter again, to learn what has changed."""
        tick = int(time.monotonic() / _ASK_EVERY_S)
        return [self._party.market.revision, self._glance.taken, tick]

    def filter(self, form: ResultsForm) -> Json:
        """What passes now. What has gone off sale still does, so that no card moves."""
        filters, findings = Filters.parse(**form.model_dump()), self._last()
        if findings is None:
            raise InputError("there is nothing to filter: search an area first")
        self._glance.take(partial(self._ask_issuers, findings), id(findings))
        current = self._as_now(findings)
        kept = [result for result in current if result.gone != Gone.TAKEN_DOWN]
        shown = filters.apply(replace(findings, results=kept))
        return {
            "ids": [result.id for result in shown.results],
            "taken_down": findings.taken_down + len(current) - len(kept),
            "undated": shown.undated,
            "filtered_out": shown.filtered_out,
            "changes": {
                now.id: _changeable(now)
                for now, found in zip(current, findings.results, strict=True)
                if now != found
            },
        }

    def preview(self, id_: str) -> bytes:
        jpeg = preview_of(self._party, id_)
        if jpeg is None:
            raise InputError("this card has no preview that can be shown")
        return jpeg

    def _last(self) -> Findings | None:
        """The findings of the page's last search, or else of the home's, which was paid for."""
        with self._lock:
            if self._findings is None:
                with suppress(GeomarketError):  # it has made none, or that cannot be read now
                    self._findings = last_search(self._party)
            return self._findings

    def _ask_issuers(self, findings: Findings) -> None:
        self._heard = findings, ask_issuers(self._party, self._latest_of(findings))

    def _latest_of(self, findings: Findings) -> list[Result]:
        about, results = self._heard
        return results if about is findings else findings.results

    def _as_now(self, findings: Findings) -> list[Result]:
        known, results = self._current
        if known != (key := (findings, self._party.market.revision, self._glance.taken)):
            results = as_now(self._party, self._latest_of(findings))
            self._current = key, results
        return results

    def _search(self, plan: SearchPlan) -> Json:
        findings = search(self._party, plan)
        with self._lock:
            self._findings = findings
            self.searches += 1
        return {}
