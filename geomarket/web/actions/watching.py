"""The page's watches. It cannot give one a command, since whoever has its address could."""

from functools import partial
from pathlib import Path

from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.notices import Notice
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.requests import why_not_shown
from geomarket.roles.status import Json
from geomarket.roles.watches import managing, news
from geomarket.roles.watches.standing import describe_watch, standing_lines, watch_json
from geomarket.roles.watches.watch import Public, Watch, watch_named, watches_of
from geomarket.web.forms import NameForm, NewsForm, SearchForm, WatchForm
from geomarket.web.glance import Glance
from geomarket.web.wording import word_for
from geomarket.web.work import Work

_NEWS_SHOWN = 50
_RECOUNT_EVERY_S = 20
_ASK_EVERY_S = 60


class Watching:
    """Adds and removes watches, and shows how they stand."""

    def __init__(self, party: Party, work: Work, home: Path) -> None:
        self._party = party
        self._word = word_for(party)
        self._work = work
        self._out = home / "bought"
        self._shown: tuple[object, list[Json]] = None, []
        self._glance = Glance(_ASK_EVERY_S)
        self._unshown: dict[Public, Notice] = {}
        """Why each request that should be on its board is not."""

    def new_issuers(self, form: SearchForm) -> Json:
        issuers = [] if form.issuer else managing.untold_issuers(self._party, _area(form))
        return {"issuers": [{"name": issuer.name, "uri": issuer.uri} for issuer in issuers]}

    def quote(self, form: WatchForm) -> Json:
        new = [issuer["name"] for issuer in self.new_issuers(form)["issuers"]]
        plan = managing.plan_watch(
            self._party,
            form.name,
            _area(form),
            Filters.parse(**form.filters.model_dump()),
            out=self._out if form.buys else None,
            public=form.public or None,
            issuer=form.issuer or None,
            without=[] if form.agreed is None else set(new) - set(form.agreed),
            **form.model_dump(include={"budget", "per", "max_fee", "coarse", "tight"}),
            **form.model_dump(include={"min_sales", "max_complaints", "max_per_owner"}),
        )
        return {
            **self._work.propose("Adding the watch", Cost(), partial(self._add, plan)),
            "terms": plan.terms,
            "disclosure": plan.request and plan.request.disclosure,
            "warnings": [self._word(warning) for warning in plan.warnings],
        }

    def remove(self, form: NameForm) -> Json:
        return {
            "warnings": [self._word(each) for each in managing.remove_watch(self._party, form.name)]
        }

    def mark_read(self, form: NewsForm) -> Json:
        news.mark_read_through(self._party, watch_named(self._party, form.name), form.through)
        return {}

    def state(self) -> list[Json]:
        """Counting asks the node, so it is done again only after a change, or now and then."""
        party, market = self._party, self._party.market
        if market.node.is_offline:
            return [self._uncounted(watch) for watch in watches_of(party).values()]
        self._glance.take(self._ask_issuers, party.settings.stamp())
        seen = (party.settings.stamp(), news.stamp(party), market.revision, self._glance.taken)
        if (key := (seen, market.now // _RECOUNT_EVERY_S)) != self._shown[0]:
            self._shown = key, [self._standing(watch) for watch in watches_of(party).values()]
        return self._shown[1]

    def _uncounted(self, watch: Watch) -> Json:
        """A watch as it was last shown, or else the little that is known without the node."""
        for shown in self._shown[1]:
            if shown["name"] == watch.name:
                return shown
        return {
            "name": watch.name,
            "area": watch.box.degrees,
            "polygon": watch.polygon and watch.polygon.to_geojson(),
            "terms": [*describe_watch(watch, self._party.market.coin)],
            "standing": ["What it has spent and found is shown once the node answers."],
            "new": 0,
            **{name: [] for name in ("troubles", "notices", "results", "bought")},
        }

    def _ask_issuers(self) -> None:
        party, unshown = self._party, {}
        for watch in watches_of(party).values():
            news.ask_about_finds(party, watch, _NEWS_SHOWN)
            public = watch.public
            is_open = public and public.id and public.expires > party.market.now
            if public and is_open and (why := why_not_shown(party, watch.name, public.issuer)):
                unshown[public] = why
        self._unshown = unshown

    def _standing(self, watch: Watch) -> Json:
        shown = watch_json(self._party, watch, self._word)
        unread = news.unread(self._party, watch, most=_NEWS_SHOWN)
        notices = news.unread(self._party, watch, news.NOTICE, _NEWS_SHOWN).notices
        if watch.public and (why := self._unshown.get(watch.public)):
            shown["troubles"].append(self._word(why))
        return {
            **shown,
            "standing": standing_lines(shown, self._party.market.coin.name),
            "results": unread.to_json(self._word)["results"],
            "bought": [{"id": each.id, "name": each.path.name} for each, _ in unread.bought],
            "notices": [self._word(notice) for notice in notices + unread.gone],
            "through": max((item.row for item in unread.items), default=None),
        }

    def _add(self, plan: managing.WatchPlan) -> Json:
        self._out.mkdir(mode=0o700, exist_ok=True)
        return {"name": managing.add_watch(self._party, plan).name}


def _area(form: SearchForm) -> Box | Polygon:
    return Polygon.from_geojson(form.within) if form.within else Box.parse(form.box)
