"""What the user asked for, done beside the server so that it outlasts a reload of the page."""

import secrets
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial

from geomarket.cancelling import CANCELLED, Cancelled, stop_if_cancelled
from geomarket.chain.records import IssuerRecord
from geomarket.errors import InputError
from geomarket.party.issuer_links import UnreachableError, abilities_of, in_background
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.status import Json
from geomarket.web.outage import Outage
from geomarket.web.wording import FAILURES, explain, word_for

Action = Callable[[], Json]

_KEPT = 16
_REPLY_WITHIN_S = 0.4


class Effect(StrEnum):
    """What a job may leave behind. Only one that leaves nothing can be cancelled."""

    NONE = "none"
    SAVES = "saves"
    SPENDS = "spends"


@dataclass
class Job:
    """One piece of work, whose progress and result the page polls for."""

    title: str
    effect: Effect
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    progress: tuple[str, int, int] | None = None
    result: Json | None = None
    error: str | None = None
    lacks_node: bool = False
    """Whether it failed because the node gave no answer."""
    lacks_issuer: IssuerRecord | None = None
    proposals: list[str] = field(default_factory=list)
    cancelled: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    def report(self) -> Json:
        """Waits a moment for the end, so that short work needs no second request."""
        ended, cancelled = self.ended.wait(_REPLY_WITHIN_S), self.cancelled.is_set()
        return {
            "id": self.id,
            "title": self.title,
            "effect": self.effect,
            "progress": self.progress,
            "ended": ended,
            "cancelled": cancelled,
            "result": None if cancelled else self.result,
            "error": None if cancelled else self.error,
            "lacks": "node" if self.lacks_node else self.lacks_issuer and "issuer",
        }


class Work:
    """One job at a time. Whatever spends is proposed first, and then done once, as it was shown."""

    def __init__(self, party: Party, outage: Outage) -> None:
        self.running: Job | None = None
        self._party = party
        self._outage = outage
        self._lock = threading.RLock()
        self._own = threading.local()
        self._jobs: dict[str, Job] = {}
        self._proposals: dict[str, tuple[str, Action]] = {}
        self._probes: dict[str, Future[list[str]]] = {}

    def start(self, title: str, effect: Effect, action: Action) -> Job:
        with self._lock:
            if self.running is not None:
                raise InputError(f"wait until this has ended: {self.running.title.lower()}")
            job = self.running = Job(title, effect)
            self._jobs = dict([*self._jobs.items(), (job.id, job)][-_KEPT:])
        threading.Thread(target=self._run, args=(job, action), daemon=True).start()
        return job

    def job(self, id_: str) -> Job:
        if (job := self._jobs.get(id_)) is None:
            raise InputError("this work is no longer known: reload the page")
        return job

    def cancel(self, id_: str) -> Job:
        """Frees the page at once. The job's thread stops when what it waits for has ended."""
        with self._lock:
            job = self.job(id_)
            if job.effect != Effect.NONE:
                raise InputError(f"this may have had its effect, and goes on: {job.title.lower()}")
            job.cancelled.set()
            for proposal in job.proposals:
                self._proposals.pop(proposal, None)
            self._end(job)
        return job

    def is_issuer_back(self, id_: str) -> bool:
        """Whether the issuer that a job failed on answers again. It waits for no answer."""
        with self._lock:
            issuer, last = self.job(id_).lacks_issuer, self._probes.get(id_)
            if last and last.done() and not last.exception():
                return True
            if issuer and (last is None or last.done()):
                issuer = self._party.market.ledger.issuer(issuer.address) or issuer  # it may move
                probe = in_background(partial(abilities_of, self._party.transport, issuer))
                self._probes = dict([*self._probes.items(), (id_, probe)][-_KEPT:])
            return False

    def propose(self, title: str, cost: Cost, action: Action) -> Json:
        id_ = secrets.token_hex(8)
        with self._lock:
            stop_if_cancelled()
            if job := getattr(self._own, "job", None):
                job.proposals.append(id_)
            self._proposals = dict([*self._proposals.items(), (id_, (title, action))][-_KEPT:])
        return {"proposal": id_, "cost": cost.to_json()}

    def confirm(self, id_: str) -> Job:
        if id_ in self._proposals:
            self._outage.require_none("nothing was done or spent")
        with self._lock:
            if id_ not in self._proposals:
                raise InputError("this quote is used or too old: ask for a new one")
            title, action = self._proposals[id_]
            job = self.start(title, Effect.SPENDS, action)
            del self._proposals[id_]
        return job

    def progress(self, task: str, done: int, total: int) -> None:
        """Other threads report here too, and are not heard."""
        stop_if_cancelled()
        if job := getattr(self._own, "job", None):
            job.progress = (task, done, total) if done < total else None

    def _run(self, job: Job, action: Action) -> None:
        self._own.job = job
        CANCELLED.set(job.cancelled)
        try:
            job.result = action()
        except Cancelled:
            pass
        except FAILURES as error:
            job.error = explain(error, word_for(self._party))
            job.lacks_node = not job.cancelled.is_set() and self._outage.note(error)
            job.lacks_issuer = error.issuer if isinstance(error, UnreachableError) else None
        except Exception:
            job.error = "geomarket has a bug: the terminal shows where"
            raise
        finally:
            self._end(job)

    def _end(self, job: Job) -> None:
        with self._lock:
            if self.running is job:
                self.running = None
            job.ended.set()
