"""An owner's couriers on the page: who is on offer, appointing them, and what they cover."""

from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.roles.owner.couriers import appointing
from geomarket.roles.owner.couriers.cover import Cover, cover_of
from geomarket.roles.owner.couriers.report import CourierReport
from geomarket.roles.protocol.couriers import require_couriers
from geomarket.roles.status import Json
from geomarket.web.forms import AppointmentForm
from geomarket.web.wording import explain, word_for
from geomarket.web.work import Work


class Couriers:
    """Quotes each change of couriers. It is made once the user confirms it."""

    def __init__(self, party: Party, work: Work) -> None:
        self._party = party
        self._word = word_for(party)
        self._work = work
        self._covered: tuple[list[Json], Cover] | None = None

    def state(self, listings: list[Json]) -> Json:
        """The cover is that of all on sale, and is worked out anew whenever `listings` are."""
        if self._covered is None or self._covered[0] is not listings:
            self._covered = listings, cover_of(self._party)
        cover, why_not = self._covered[1], None
        try:
            require_couriers(self._party.market)
        except InputError as error:
            why_not = explain(error)
        return {
            "why_not": why_not,
            "suggested": appointing.suggested_couriers(self._party),
            "may_leave": cover.is_whole,
            "cover": [self._word(notice) for notice in cover.notices],
        }

    def on_offer(self) -> Json:
        return {"couriers": CourierReport(self._party).on_offer_json()}

    def decline(self) -> Json:
        appointing.decline_suggestion(self._party)
        return {}

    def quote(self, form: AppointmentForm) -> Json:
        plan = appointing.plan_appointment(self._party, form.names, form.threshold)

        def appoint() -> Json:
            cover, problems = appointing.appoint(self._party, plan)
            return {
                "gaps": [self._word(gap) for gap in problems + cover.gaps],
                "is_new": plan.is_new,
            }

        title = "Appointing couriers" if plan.couriers else "Dismissing couriers"
        return {
            **self._work.propose(title, plan.cost, appoint),
            "is_new": plan.is_new,
            "nothing": None if plan.is_new or plan.couriers else ["you have no couriers"],
            "explanation": plan.explanation,
            "warnings": [self._word(warning) for warning in plan.warnings],
        }
