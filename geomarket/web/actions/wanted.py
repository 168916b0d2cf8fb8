"""The requests that the page shows, and the dropped files that fit them."""

from geomarket.party.party import Party
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.status import Json
from geomarket.roles.wanted.boards import Boards, open_requests, requests_json
from geomarket.roles.wanted.matches import match
from geomarket.web.forms import ChoicesForm
from geomarket.web.uploads import Uploads
from geomarket.web.wording import word


class Requests:
    """Keeps the boards as they were last read, so that dropping a file asks no issuer."""

    def __init__(self, party: Party, uploads: Uploads) -> None:
        self._party = party
        self._uploads = uploads
        self._boards = Boards([], [])

    def read(self) -> Json:
        self._boards = requests, warnings = open_requests(self._party)
        return {
            "requests": requests_json(self._party, requests),
            "warnings": [*map(word, warnings)],
        }

    def matches(self, form: ChoicesForm) -> Json:
        """Under the choices that the sale's form shows."""
        uploads = [upload for upload in self._uploads.all() if not upload.is_sidecar]
        readings = [reading for upload in uploads if (reading := upload.reading)]
        privacy = privacy_of(self._party).changed(**form.choices())
        found = match(readings, self._boards.requests, privacy)
        ids = {upload.path: upload.id for upload in uploads}
        return {
            "matches": [{"upload": ids[m.file], "request": m.request.id} for m in found.matches],
            "warnings": [*map(word, found.warnings)],
        }
