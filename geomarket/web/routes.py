"""The routes that start a job, which the page then follows. Only `confirm` spends."""

from collections.abc import Callable
from functools import partial, wraps

from fastapi import FastAPI

from geomarket.roles.status import Json
from geomarket.web.actions import privacy
from geomarket.web.session import Session
from geomarket.web.work import Effect

_QUOTING = "Working out the cost"
_ONLY_ASKING = ("quote/", "issuers/new", "watches/issuers")
"""These routes need the node, and leave nothing behind."""
_ONLY_READING = ("license/read", "uploads/read", "uploads/options", "uploads/position")
_WITHOUT_NODE = ("privacy/", "issuers/trust")
"""These change only the home, and what keeps her private must not wait for the node."""


def add_jobs(app: FastAPI, session: Session) -> None:
    @app.get("/api/jobs/{id_}")
    def job(id_: str) -> Json:
        return session.work.job(id_).report()

    @app.post("/api/jobs/{id_}/cancel")
    def cancel(id_: str) -> Json:
        return session.work.cancel(id_).report()

    @app.post("/api/jobs/{id_}/issuer")
    def probe_issuer(id_: str) -> Json:
        return {"is_back": session.work.is_issuer_back(id_)}

    @app.post("/api/confirm/{proposal}")
    def confirm(proposal: str) -> Json:
        return session.work.confirm(proposal).report()

    @app.get("/api/couriers")
    def couriers() -> Json:
        return session.outage.read(session.couriers.on_offer)

    @app.post("/api/wanted")
    def wanted() -> Json:
        session.outage.require_none()
        return session.requests.read()

    app.post("/api/send/shown")(session.sending.acknowledge)
    app.post("/api/wanted/matches")(session.requests.matches)

    jobs: dict[str, tuple[str, Callable[..., Json]]] = {
        "issuers/new": ("Looking for issuers", session.searching.new_issuers),
        "issuers/trust": ("Saving", session.searching.trust),
        "quote/search": ("Asking the issuers", session.searching.quote),
        "watches/issuers": ("Looking for issuers", session.watching.new_issuers),
        "quote/watch": ("Preparing the watch", session.watching.quote),
        "watches/read": ("Saving", session.watching.mark_read),
        "watches/remove": ("Removing the watch", session.watching.remove),
        "quote/purchase": (_QUOTING, session.buying.quote_purchase),
        "bought/save": ("Saving", session.buying.save_again),
        "quote/dispute": (_QUOTING, session.buying.quote_dispute),
        "quote/claim": (_QUOTING, session.buying.quote_claim),
        "quote/complaint": (_QUOTING, session.buying.quote_complaint),
        "quote/closing": (_QUOTING, session.changing.quote_closing),
        "quote/send": (_QUOTING, session.sending.quote),
        "license/read": ("Reading the terms", session.selling.read_license),
        "uploads/read": ("Finding positions", session.selling.read),
        "uploads/options": ("Finding positions", session.selling.set_options),
        "uploads/position": ("Finding positions", session.selling.set_position),
        "uploads/remove": ("Removing files", session.selling.remove),
        "quote/sale": (_QUOTING, session.selling.quote_sale),
        "quote/repricing": (_QUOTING, session.changing.quote_repricing),
        "quote/withdrawal": (_QUOTING, session.changing.quote_withdrawal),
        "quote/lost": ("Looking for what is lost", session.changing.quote_withdrawing_lost),
        "quote/appointment": (_QUOTING, session.couriers.quote),
        "couriers/decline": ("Saving", session.couriers.decline),
        "privacy/choices": ("Saving", partial(privacy.set_choices, session.party)),
        "privacy/hide": ("Hiding the zone", partial(privacy.hide, session.party)),
        "privacy/unhide": ("Removing the zone", partial(privacy.unhide, session.party)),
    }
    for path, (title, action) in jobs.items():
        app.post(f"/api/{path}")(_as_job(session, path, title, action))


def _as_job(
    session: Session, path: str, title: str, action: Callable[..., Json]
) -> Callable[..., Json]:
    """A route that starts `action` as a job. FastAPI reads the form from the action's signature."""
    effect = Effect.NONE if path.startswith(_ONLY_ASKING + _ONLY_READING) else Effect.SAVES

    @wraps(action)
    def start(**form: object) -> Json:
        if path.startswith(_ONLY_ASKING):
            session.outage.require_none()
        work = partial(action, **form)
        if path.startswith(_WITHOUT_NODE):
            work = partial(session.outage.offline_if_need_be, work)
        return session.work.start(title, effect, work).report()

    return start
