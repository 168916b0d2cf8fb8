"""What the user asked for, done beside the server so that it outlasts a reload of the page."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from geomarket.errors import InputError
from geomarket.party.plan import Cost
from geomarket.roles.status import Json
from geomarket.web.wording import FAILURES, explain

Action = Callable[[], Json]

_KEPT = 16
_REPLY_WITHIN_S = 0.4


@dataclass
class Job:
    """One piece of work, whose progress and result the page polls for."""

    title: str
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    progress: tuple[str, int, int] | None = None
    result: Json | None = None
    error: str | None = None
    ended: threading.Event = field(default_factory=threading.Event)

    def report(self) -> Json:
        """Waits a moment for the end, so that short work needs no second request."""
        ended = self.ended.wait(_REPLY_WITHIN_S)
        outcome = {"ended": ended, "result": self.result, "error": self.error}
        return {"id": self.id, "title": self.title, "progress": self.progress, **outcome}


class Work:
    """One job at a time. Whatever spends is proposed first, and then done once, as it was shown."""

    def __init__(self) -> None:
        self.running: Job | None = None
        self._lock = threading.RLock()
        self._own = threading.local()
        self._jobs: dict[str, Job] = {}
        self._proposals: dict[str, tuple[str, Action]] = {}

    def start(self, title: str, action: Action) -> Job:
        with self._lock:
            if self.running is not None:
                raise InputError(f"wait until this has ended: {self.running.title.lower()}")
            job = self.running = Job(title)
            self._jobs = dict([*self._jobs.items(), (job.id, job)][-_KEPT:])
        threading.Thread(target=self._run, args=(job, action), daemon=True).start()
        return job

    def job(self, id_: str) -> Job:
        if (job := self._jobs.get(id_)) is None:
            raise InputError("this work is no longer known: reload the page")
        return job

    def propose(self, title: str, cost: Cost, action: Action) -> Json:
        id_ = secrets.token_hex(8)
        with self._lock:
            self._proposals = dict([*self._proposals.items(), (id_, (title, action))][-_KEPT:])
        return {"proposal": id_, "cost": cost.to_json()}

    def confirm(self, id_: str) -> Job:
        with self._lock:
            if id_ not in self._proposals:
                raise InputError("this quote is used or too old: ask for a new one")
            job = self.start(*self._proposals[id_])
            del self._proposals[id_]
        return job

    def progress(self, task: str, done: int, total: int) -> None:
        """Other threads report here too, and are not heard."""
        if job := getattr(self._own, "job", None):
            job.progress = (task, done, total) if done < total else None

    def _run(self, job: Job, action: Action) -> None:
        self._own.job = job
        try:
            job.result = action()
        except FAILURES as error:
            job.error = explain(error)
        except Exception:
            job.error = "geomarket has a bug: the terminal shows where"
            raise
        finally:
            self.running = None
            job.ended.set()
