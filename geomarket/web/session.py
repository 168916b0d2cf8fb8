"""One party behind one page: its work, its files, and what it has done unattended."""

import time
from collections import deque
from functools import partial
from pathlib import Path

from geomarket.party.activity import Activity, describe
from geomarket.party.party import Party
from geomarket.roles.duties import serve_once
from geomarket.roles.status import Json
from geomarket.web.buying import Buying
from geomarket.web.selling import Selling
from geomarket.web.uploads import Uploads
from geomarket.web.views import page_state
from geomarket.web.wording import FAILURES, word
from geomarket.web.work import Work

_ACTIVITIES_KEPT = 50


class Session:
    """All that one run of the page holds."""

    def __init__(self, party: Party, uploads: Path, bought: Path) -> None:
        self.party = party
        self.work = Work()
        self.uploads = Uploads(uploads)
        self.buying = Buying(party, self.work, bought)
        self.selling = Selling(party, self.work, self.uploads)
        self._activity: deque[Json] = deque(maxlen=_ACTIVITIES_KEPT)
        self._troubles: list[str] = []
        party.progress = self.work.progress

    def do_duties(self) -> list[Activity]:
        activities: list[Activity] = []
        for duty in (partial(serve_once, self.party), self.buying.collect):
            try:
                activities += duty()
            except FAILURES as error:
                activities.append(Activity(*describe(error), failed=True))
        self._troubles = list(
            dict.fromkeys(word(activity.notice) for activity in activities if activity.failed)
        )
        now = int(time.time())
        self._activity.extendleft(
            {"time": now, "text": word(s.notice)} for s in activities if not s.failed
        )
        return activities

    def state(self) -> Json:
        job = self.work.running
        return {
            **page_state(self.party),
            "uploads": [upload.to_json() for upload in self.uploads.all()],
            "searches": self.buying.searches,
            "faults": dict(self.buying.faults),
            "activity": list(self._activity),
            "troubles": self._troubles,
            "job": job and job.id,
        }
