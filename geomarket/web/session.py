"""One party behind one page: its work, its files, and what it has done unattended."""

import time
from collections import deque
from functools import partial
from pathlib import Path

from geomarket.party.party import Party, Step
from geomarket.roles.duties import serve_once
from geomarket.roles.status import Json
from geomarket.web.buying import Buying
from geomarket.web.selling import Selling
from geomarket.web.uploads import Uploads
from geomarket.web.views import position_of
from geomarket.web.wording import FAILURES, explain, for_page
from geomarket.web.work import Work

_STEPS_KEPT = 50


class Session:
    def __init__(self, party: Party, uploads: Path, bought: Path) -> None:
        self.party = party
        self.work = Work()
        self.uploads = Uploads(uploads)
        self.buying = Buying(party, self.work, bought)
        self.selling = Selling(party, self.work, self.uploads)
        self._activity: deque[Json] = deque(maxlen=_STEPS_KEPT)
        self._troubles: list[str] = []
        party.progress = self.work.progress

    def do_duties(self) -> list[Step]:
        steps: list[Step] = []
        for duty in (partial(serve_once, self.party), self.buying.collect):
            try:
                steps += duty()
            except FAILURES as error:
                steps.append(Step(explain(error), failed=True))
        self._troubles = list(dict.fromkeys(for_page(step.text) for step in steps if step.failed))
        now = int(time.time())
        self._activity.extendleft({"time": now, "text": s.text} for s in steps if not s.failed)
        return steps

    def state(self) -> Json:
        job = self.work.running
        return {
            **position_of(self.party),
            "uploads": [upload.to_json() for upload in self.uploads.all()],
            "searches": self.buying.searches,
            "faults": dict(self.buying.faults),
            "activity": list(self._activity),
            "troubles": self._troubles,
            "job": job and job.id,
        }
