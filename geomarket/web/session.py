"""One party behind one page: its work, its files, and what it has done unattended."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from geomarket.party.activity import Activity, describe
from geomarket.party.party import Party
from geomarket.roles.duties import urgent_duties
from geomarket.roles.status import Json
from geomarket.web.actions.buying import Buying
from geomarket.web.actions.changing import Changing
from geomarket.web.actions.redress import Redress
from geomarket.web.actions.searching import Searching
from geomarket.web.actions.selling import Selling
from geomarket.web.uploads import Uploads
from geomarket.web.views import page_state
from geomarket.web.wording import FAILURES, word
from geomarket.web.work import Work

_ACTIVITIES_KEPT = 50


class Session:
    """All that one run of the page holds."""

    def __init__(self, party: Party, home: Path, uploads: Path) -> None:
        self.party = party
        self.work = Work()
        self.uploads = Uploads(uploads)
        self.searching = Searching(party, self.work)
        self.buying = Buying(party, self.work, home / "bought")
        self.redress = Redress(party, self.work, home / "cases")
        self.selling = Selling(party, self.work, self.uploads)
        self.changing = Changing(party, self.work)
        self._activity: deque[Json] = deque(maxlen=_ACTIVITIES_KEPT)
        self._troubles: dict[str, list[str]] = {"urgent": [], "saving": []}
        """What failed in the last pass of each duty."""
        party.progress = self.work.progress

    def do_urgent_duties(self) -> list[Activity]:
        return self._watch("urgent", lambda: urgent_duties(self.party))

    def save_deliveries(self) -> list[Activity]:
        """It needs a thread of its own, or a slow download would hold up a dispute."""
        return self._watch("saving", self.buying.collect)

    def log(self, activity: Activity) -> None:
        entry = {"time": int(time.time()), "text": word(activity.notice), "failed": activity.failed}
        self._activity.appendleft(entry)

    def state(self) -> Json:
        job, faults = self.work.running, dict(self.buying.faults)
        troubles = [text for some in self._troubles.values() for text in some]
        return {
            **page_state(self.party),
            "uploads": [upload.to_json() for upload in self.uploads.all()],
            "searches": self.searching.searches,
            "faults": {id_: word(fault) for id_, fault in faults.items()},
            "to_dispute": [
                id_
                for id_, fault in faults.items()
                if fault.remedy and fault.remedy.names == ("dispute",)
            ],
            "activity": list(self._activity),
            "troubles": list(dict.fromkeys(troubles)),
            "job": job and job.id,
        }

    def _watch(self, name: str, duty: Callable[[], list[Activity]]) -> list[Activity]:
        try:
            activities = duty()
        except FAILURES as error:
            activities = [Activity(*describe(error), failed=True)]
        self._troubles[name] = [word(each.notice) for each in activities if each.failed]
        for activity in activities:
            if not activity.failed:
                self.log(activity)
        return activities
