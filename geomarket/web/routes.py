"""The routes that start a job, which the page then follows. Only `confirm` spends."""

from collections.abc import Callable
from functools import partial

from fastapi import FastAPI

from geomarket.roles.status import Json
from geomarket.web import forms
from geomarket.web.actions import privacy
from geomarket.web.session import Session

_QUOTING = "Working out the cost"


def add_jobs(app: FastAPI, session: Session) -> None:
    def start(title: str, action: Callable[..., Json], *arguments: object) -> Json:
        return session.work.start(title, partial(action, *arguments)).report()

    @app.get("/api/jobs/{id_}")
    def job(id_: str) -> Json:
        return session.work.job(id_).report()

    @app.post("/api/confirm/{proposal}")
    def confirm(proposal: str) -> Json:
        return session.work.confirm(proposal).report()

    _add_buyers_jobs(app, session, start)
    _add_owners_jobs(app, session, start)


def _add_buyers_jobs(app: FastAPI, session: Session, start: Callable[..., Json]) -> None:
    @app.post("/api/issuers/new")
    def new_issuers(form: forms.SearchForm) -> Json:
        return start("Looking for issuers", session.searching.new_issuers, form)

    @app.post("/api/issuers/trust")
    def trust(form: forms.TrustForm) -> Json:
        return start("Saving", session.searching.trust, form)

    @app.post("/api/quote/search")
    def quote_search(form: forms.SearchForm) -> Json:
        return start("Asking the issuers", session.searching.quote, form)

    @app.post("/api/quote/purchase")
    def quote_purchase(form: forms.PurchaseForm) -> Json:
        return start(_QUOTING, session.buying.quote_purchase, form)

    @app.post("/api/bought/save")
    def save_again(form: forms.Selection) -> Json:
        return start("Saving", session.buying.save_again, form)

    @app.post("/api/quote/dispute")
    def quote_dispute(form: forms.ObjectForm) -> Json:
        return start(_QUOTING, session.buying.quote_dispute, form)

    @app.post("/api/quote/claim")
    def quote_claim(form: forms.ClaimForm) -> Json:
        return start(_QUOTING, session.buying.quote_claim, form)

    @app.post("/api/quote/complaint")
    def quote_complaint(form: forms.ObjectForm) -> Json:
        return start(_QUOTING, session.buying.quote_complaint, form)

    @app.post("/api/quote/closing")
    def quote_closing() -> Json:
        return start(_QUOTING, session.changing.quote_closing)


def _add_owners_jobs(app: FastAPI, session: Session, start: Callable[..., Json]) -> None:
    @app.post("/api/uploads/read")
    def read() -> Json:
        return start("Finding positions", session.selling.read)

    @app.post("/api/uploads/options")
    def set_options(form: forms.OptionsForm) -> Json:
        return start("Finding positions", session.selling.set_options, form)

    @app.post("/api/uploads/remove")
    def remove(form: forms.Selection) -> Json:
        return start("Removing files", session.selling.remove, form)

    @app.post("/api/quote/sale")
    def quote_sale(form: forms.SaleForm) -> Json:
        return start(_QUOTING, session.selling.quote_sale, form)

    @app.post("/api/quote/repricing")
    def quote_repricing(form: forms.RepriceForm) -> Json:
        return start(_QUOTING, session.changing.quote_repricing, form)

    @app.post("/api/quote/withdrawal")
    def quote_withdrawal(form: forms.Selection) -> Json:
        return start(_QUOTING, session.changing.quote_withdrawal, form)

    @app.post("/api/quote/lost")
    def quote_withdrawing_lost() -> Json:
        return start("Looking for what is lost", session.changing.quote_withdrawing_lost)

    @app.post("/api/privacy/choices")
    def set_choices(form: forms.ChoicesForm) -> Json:
        return start("Saving", privacy.set_choices, session.party, form)

    @app.post("/api/privacy/hide")
    def hide(form: forms.ZoneForm) -> Json:
        return start("Hiding the zone", privacy.hide, session.party, form)

    @app.post("/api/privacy/unhide")
    def unhide(form: forms.NameForm) -> Json:
        return start("Removing the zone", privacy.unhide, session.party, form)
