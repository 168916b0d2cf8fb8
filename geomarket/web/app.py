"""The page's routes. Names and places travel in bodies and headers, and nothing is logged."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

from fastapi import FastAPI, Header, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.requests import ClientDisconnect

from geomarket.errors import InputError
from geomarket.roles.buyer.bought.saving import safe_name
from geomarket.roles.status import Json
from geomarket.web.forms import OptionsForm, PurchaseForm, SaleForm, SearchForm, Selection
from geomarket.web.guard import Guard
from geomarket.web.previews import preview
from geomarket.web.session import Session
from geomarket.web.views import settings_of
from geomarket.web.wording import FAILURES, explain

_STATIC = Path(__file__).parent / "static"
# Not the system's table of types, which may call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_TYPES |= {".png": "image/png", ".svg": "image/svg+xml", ".json": "application/json"}


def create_app(session: Session, secret: str, port: int) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, secret=secret, port=port)
    for failure in FAILURES:
        app.add_exception_handler(failure, lambda _, error: _refusal(400, explain(error)))
    for malformed in (RequestValidationError, ClientDisconnect):
        app.add_exception_handler(
            malformed, lambda *_: _refusal(400, "the request is malformed: reload the page")
        )
    _add_views(app, session)
    _add_actions(app, session)
    _add_files(app, session)
    return app


def _add_views(app: FastAPI, session: Session) -> None:
    # A ready response spares FastAPI's slow walk over long lists.
    @app.get("/api/settings")
    def settings() -> Response:
        return JSONResponse(settings_of(session.party))

    @app.get("/api/state")
    def state() -> Response:
        return JSONResponse(session.state())

    @app.get("/api/findings")
    def findings() -> Response:
        return JSONResponse(session.buying.findings)

    @app.get("/api/jobs/{id_}")
    def job(id_: str) -> Json:
        return session.work.job(id_).report()


def _add_actions(app: FastAPI, session: Session) -> None:
    """Each starts a job. Only `confirm` spends."""
    work, buying, selling = session.work, session.buying, session.selling

    def start(title: str, action: Callable[..., Json], *form: object) -> Json:
        return work.start(title, partial(action, *form)).report()

    @app.post("/api/quote/search")
    def quote_search(form: SearchForm) -> Json:
        return start("Asking the issuers", buying.quote_search, form)

    @app.post("/api/quote/purchase")
    def quote_purchase(form: PurchaseForm) -> Json:
        return start("Working out the cost", buying.quote_purchase, form)

    @app.post("/api/quote/sale")
    def quote_sale(form: SaleForm) -> Json:
        return start("Working out the cost", selling.quote_sale, form)

    @app.post("/api/quote/withdrawal")
    def quote_withdrawal(form: Selection) -> Json:
        return start("Working out the cost", selling.quote_withdrawal, form)

    @app.post("/api/quote/closing")
    def quote_closing() -> Json:
        return start("Working out the cost", selling.quote_closing)

    @app.post("/api/confirm/{proposal}")
    def confirm(proposal: str) -> Json:
        return work.confirm(proposal).report()

    @app.post("/api/bought/save")
    def save_again(form: Selection) -> Json:
        return start("Saving", buying.save_again, form)

    @app.post("/api/uploads/read")
    def read() -> Json:
        return start("Finding positions", selling.read)

    @app.post("/api/uploads/options")
    def set_options(form: OptionsForm) -> Json:
        return start("Finding positions", selling.set_options, form)

    @app.post("/api/uploads/remove")
    def remove(form: Selection) -> Json:
        return start("Removing files", selling.remove, form)


def _add_files(app: FastAPI, session: Session) -> None:
    static = {
        path.relative_to(_STATIC).as_posix(): path
        for path in _STATIC.rglob("*")
        if path.suffix in _TYPES
    }

    @app.put("/api/uploads/{group}")
    async def upload(
        request: Request,
        group: int,
        x_name: Annotated[str, Header(max_length=4096)],
        content_length: Annotated[int, Header(ge=0)],
    ) -> Json:
        if "transfer-encoding" in request.headers:  # it would override the length
            raise InputError("an upload must state its length")
        await session.uploads.receive(group, unquote(x_name), content_length, request.stream())
        return {}

    @app.get("/api/bought/{id_}/preview")
    def look(id_: str) -> Json:
        return preview(session.buying.file_of(id_))

    @app.get("/api/bought/{id_}/download")
    def download(id_: str) -> Response:
        path = session.buying.file_of(id_)
        return FileResponse(
            path,
            media_type="application/octet-stream",
            filename=safe_name(path.name),
            headers={"content-security-policy": "default-src 'none'; sandbox"},
        )

    @app.api_route("/{name:path}", methods=["GET", "HEAD"])
    def page(name: str) -> Response:
        if (path := static.get(name or "index.html")) is None:
            return _refusal(404, "there is no such page")
        return FileResponse(path, media_type=_TYPES[path.suffix])


def _refusal(status: int, reason: str) -> Response:
    return JSONResponse({"error": reason}, status)
