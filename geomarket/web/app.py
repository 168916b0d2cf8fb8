"""The page and what it reads. Names and places travel in bodies and headers, and are not logged."""

import json
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

from fastapi import FastAPI, Header, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from starlette.requests import ClientDisconnect

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.roles.history.history import history_of
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.status import Json
from geomarket.store.saved_files import safe_name
from geomarket.web import towns
from geomarket.web.actions import privacy, searching
from geomarket.web.actions.purchases import Purchases
from geomarket.web.forms import (
    ExportForm,
    MergeForm,
    NameForm,
    PeriodForm,
    PolygonForm,
    ResultsForm,
    RidesForm,
    Selection,
    ViewForm,
)
from geomarket.web.guard import Guard
from geomarket.web.previews import preview
from geomarket.web.routes import add_jobs
from geomarket.web.session import Session, settings_of
from geomarket.web.wording import FAILURES, explain

_STATIC = Path(__file__).parent / "static"
# Not the system's table of types, which may call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_TYPES |= {".png": "image/png", ".svg": "image/svg+xml", ".gz": "application/json"}
_BYTES = "application/octet-stream"
_SANDBOX = {"content-security-policy": "default-src 'none'; sandbox"}


def create_app(session: Session, secret: str, port: int) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, secret=secret, port=port)

    def refuse(_: Request, error: Exception) -> Response:
        lacks = {"lacks": "node"} if session.outage.note(error) else {}
        return JSONResponse({"error": explain(error, session.word), **lacks}, 400)

    for failure in FAILURES:
        app.add_exception_handler(failure, refuse)
    for malformed in (RequestValidationError, ClientDisconnect):
        app.add_exception_handler(
            malformed, lambda *_: _refusal(400, "the request is malformed: reload the page")
        )
    _add_views(app, session)
    add_jobs(app, session)
    _add_files(app, session)
    _add_purchases(app, Purchases(session.party))
    _add_page(app)
    return app


def _add_views(app: FastAPI, session: Session) -> None:
    read = session.outage.read

    # A ready response spares FastAPI's slow walk over long lists.
    @app.get("/api/settings")
    def settings() -> Response:
        return JSONResponse(settings_of(session.party))

    @app.get("/api/state")
    def state(x_edition: Annotated[str | None, Header()] = None) -> Response:
        return JSONResponse(read(lambda: session.state(x_edition)))

    @app.get("/api/findings")
    def findings() -> Response:
        return JSONResponse(read(session.searching.findings))

    @app.post("/api/findings/filter")
    def filter_findings(form: ResultsForm) -> Response:
        return JSONResponse(read(lambda: session.searching.filter(form)))

    @app.post("/api/polygon")
    def polygon(form: PolygonForm) -> Response:
        return JSONResponse(searching.polygon_of(form))

    @app.post("/api/history")
    def history(form: PeriodForm) -> Response:
        session.outage.require_none()
        return JSONResponse(history_of(session.party, form.since, form.until).to_json())

    @app.get("/api/exposure")
    def exposure() -> Response:
        return JSONResponse(read(lambda: privacy.exposure(session.party)))

    @app.post("/api/towns/labels")
    def town_labels(form: ViewForm) -> Response:
        return JSONResponse(towns.labels_in(Box.parse(form.box)))

    @app.post("/api/towns/suggest")
    def suggest_towns(form: NameForm) -> Json:
        return towns.suggest(form.name)

    @app.post("/api/towns/find")
    def find_town(form: NameForm) -> Json:
        return towns.find(form.name)


def _add_files(app: FastAPI, session: Session) -> None:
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
        return _attachment(session.buying.file_of(id_))

    @app.get("/api/bought/{id_}/case")
    def case_file(id_: str) -> Response:
        return _attachment(session.buying.case_file(id_))

    @app.post("/api/bought/merge")
    def merge(form: MergeForm) -> Response:
        return Response(session.buying.merge(form), media_type=_BYTES, headers=_SANDBOX)

    @app.post("/api/bought/export")
    def export(form: ExportForm) -> Response:
        content, warnings = session.buying.export(form)
        headers = {**_SANDBOX, "x-warnings": json.dumps(warnings)}
        return Response(content, media_type=_BYTES, headers=headers)

    @app.post("/api/bought/invoice")
    def invoice(form: Selection) -> Response:
        session.outage.require_none()
        return Response(session.buying.invoice(form), media_type=_BYTES, headers=_SANDBOX)

    @app.get("/api/uploads/{id_}/picture")
    def waiting_photo(id_: str) -> Response:
        return Response(session.uploads.picture_of(id_), media_type="image/jpeg")

    @app.get("/api/quotes/{proposal}/download")
    def planned_files(proposal: str) -> Response:
        headers = {**_SANDBOX, "content-disposition": 'attachment; filename="for-buyers.zip"'}
        archive = session.selling.archive_of(proposal)
        return StreamingResponse(archive, media_type=_BYTES, headers=headers)

    @app.post("/api/history/csv")
    def history_file(form: PeriodForm) -> Response:
        session.outage.require_none()
        content = history_of(session.party, form.since, form.until).to_csv()
        return Response(content, media_type=_BYTES, headers=_SANDBOX)

    @app.get("/api/cards/{id_}/preview")
    def card_preview(id_: str) -> Response:
        return Response(session.searching.preview(id_), media_type="image/jpeg")

    @app.get("/api/listings/{id_}/picture")
    def own_photo(id_: str) -> Response:
        return Response(session.pictures.photo(id_), media_type="image/jpeg")

    @app.post("/api/listings/lines")
    def own_rides(form: RidesForm) -> Response:
        return JSONResponse(session.pictures.lines(form))

    @app.get("/api/exposure/geojson")
    def exposure_file() -> Response:
        return JSONResponse(session.outage.read(lambda: exposure_of(session.party)).to_geojson())


def _add_purchases(app: FastAPI, purchases: Purchases) -> None:
    app.post("/api/purchases/preview")(purchases.preview)
    app.post("/api/purchases/archive")(purchases.plan_archive)

    @app.get("/api/purchases")
    def all_purchases() -> Response:
        return JSONResponse(purchases.all())

    @app.get("/api/purchases/archive/{id_}")
    def archive(id_: str) -> Response:
        headers = {**_SANDBOX, "content-disposition": "attachment"}
        return StreamingResponse(purchases.archive(id_), media_type=_BYTES, headers=headers)


def _add_page(app: FastAPI) -> None:
    """It takes every path, so it comes last."""
    static = {
        path.relative_to(_STATIC).as_posix(): path
        for path in _STATIC.rglob("*")
        if path.suffix in _TYPES
    }

    @app.api_route("/{name:path}", methods=["GET", "HEAD"])
    def page(name: str) -> Response:
        if (path := static.get(name or "index.html")) is None:
            return _refusal(404, "there is no such page")
        headers = {"content-encoding": "gzip"} if path.suffix == ".gz" else None
        return FileResponse(path, media_type=_TYPES[path.suffix], headers=headers)


def _attachment(path: Path) -> Response:
    return FileResponse(path, media_type=_BYTES, filename=safe_name(path.name), headers=_SANDBOX)


def _refusal(status: int, reason: str) -> Response:
    return JSONResponse({"error": reason}, status)
