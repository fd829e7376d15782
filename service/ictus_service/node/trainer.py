"""This node's trainings: one at a time, in a worker of their own, so that no request waits behind one."""

import asyncio
import logging
import shutil
import uuid
from datetime import UTC, datetime
from pathlib import Path

from ictus_models.recipe import built_in_recipes
from ictus_service.cluster import Cluster
from ictus_service.errors import BusyError, ConflictError, NotFoundError, RefusalError, TooLargeError, UnavailableError
from ictus_service.jobs import training
from ictus_service.jobs.worker import Worker
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Document, Erasure
from ictus_service.models.registry import Registry
from ictus_service.node.briefing import Briefing
from ictus_service.runtime.logs import fields
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.stays import Admission
from ictus_service.schemas.trainings import Failure, Progress, Training, TrainingRequest
from ictus_service.settings import Settings
from ictus_service.storage.database import DISK_ERRORS
from ictus_signals.errors import IctusError

_MOST_WAITING = 32
_MOST_IN_A_STAY = 200
_log = logging.getLogger(__name__)


class Trainer:
    """A job's state is in the ledger, so every node can tell it. Only its progress is here alone."""

    def __init__(
        self,
        settings: Settings,
        spool: Path,
        *,
        briefing: Briefing,
        ledger: Ledger,
        registry: Registry,
        cluster: Cluster,
    ) -> None:
        self._spool = spool
        self._briefing = briefing
        self._ledger = ledger
        self._registry = registry
        self._cluster = cluster
        self._worker = Worker(
            max_mb=settings.max_worker_mb,
            max_s=settings.max_training_s,
            nice=settings.worker_nice,
            limit="max_training_s",
        )
        self._turn = asyncio.Lock()
        self._tasks = Tasks()
        self._jobs: dict[str, tuple[Training, asyncio.Task[None]]] = {}
        self._learning: dict[str, Training] = {}
        """The job that is running, by each earlier stay that it reads."""

    async def start(self) -> None:
        """Close the jobs that the last process left."""
        self._ledger.listeners.append(self._follow)
        for admission in self._ledger.admissions:
            for job in self._ledger.of_kind(Training, admission):
                if job.is_active and job.node == self._cluster.node:
                    self._fail(job, "interrupted", "the service was restarted in mid-job; train again")
        await asyncio.to_thread(shutil.rmtree, self._spool, ignore_errors=True)

    async def stop(self) -> None:
        """End the jobs, and the worker."""
        for job, _ in list(self._jobs.values()):
            self._fail(job, "interrupted", "the service was stopped in mid-job; train again")
        await self._tasks.stop()
        await self._worker.close()

    def listed(self, admission: str) -> list[Training]:
        """Return a stay's jobs, the latest first."""
        jobs = sorted(self._ledger.of_kind(Training, admission), key=lambda job: job.asked_at, reverse=True)
        return [self._as_seen(job) for job in jobs]

    def find(self, stream_id: str, job_id: str) -> Training:
        """Return a job of any stay on a bed."""
        for stay in self._ledger.stays(stream_id):
            if isinstance(job := self._ledger.find(stay.id, job_id), Training):
                return self._as_seen(job)
        raise NotFoundError(f"stream {stream_id!r} has no training {job_id!r}; /v1/streams/ID/trainings lists them")

    def submit(self, stream_id: str, request: TrainingRequest, *, by: str) -> Training:
        """Queue a job on a bed's present stay."""
        record = self._briefing.bed(stream_id)
        stay, earlier = record.stay, self.listed(record.stay.admission.id)
        if request.recipe not in built_in_recipes():
            raise RefusalError(f"there is no recipe {request.recipe!r}; give one of {', '.join(built_in_recipes())}")
        if active := next((job for job in earlier if job.is_active), None):
            raise ConflictError(f"training {active.id} of this stay is {active.state}; wait for it, or cancel it")
        if len(earlier) >= _MOST_IN_A_STAY:
            raise ConflictError(f"this stay has had its limit of {_MOST_IN_A_STAY} trainings; use ictus export")
        if len(self._jobs) >= _MOST_WAITING:
            raise BusyError(f"{len(self._jobs)} trainings are waiting on this node; try again later")
        self._registry.check_room()
        job = Training(
            id=uuid.uuid4().hex,
            stream=stream_id,
            admission=stay.admission.id,
            node=self._cluster.node,
            request=request,
            by=by,
            asked_at=datetime.now(UTC),
            current_model=record.model,
            current_threshold=stay.threshold if record.model == stay.model else None,
        )
        self._ledger.put(job)
        self._jobs[job.id] = (job, self._tasks.start(self._run(job)))
        return job

    def cancel(self, job: Training, *, by: str) -> Training:
        """End a job of this node, unless it has ended."""
        self._fail(job, "cancelled", f"{by} cancelled it")
        return self.find(job.stream, job.id)

    def _as_seen(self, job: Training) -> Training:
        if job.state == "running" and job.id in self._jobs:
            news = self._worker.news
            progress = news if isinstance(news, Progress) else Progress(stage="Gathering the record", share=0)
            return job.model_copy(update={"progress": progress})
        if job.is_active and any(n.name == job.node and n.state in ("dead", "left") for n in self._cluster.nodes()):
            detail = f"its node, {job.node}, has stopped; train again"
            return job.model_copy(update={"state": "failed", "failure": "interrupted", "detail": detail})
        return job

    def _follow(self, document: Document) -> None:
        for job, _ in list(self._jobs.values()):
            discharged = isinstance(document, Admission) and document.id == job.admission and document.discharged_at
            if discharged or (isinstance(document, Erasure) and document.admission == job.admission):
                self._fail(job, "cancelled", "the stay has ended")
        if isinstance(document, Erasure) and (reader := self._learning.get(document.admission)):
            self._fail(reader, "cancelled", "an earlier stay that it was learning from has been erased; train again")

    async def _run(self, job: Training) -> None:
        async with self._turn:
            self._worker.news = None
            self._update(job, state="running")
            self._learning = {stay.id: job for stay in self._briefing.earlier_stays(job)}
            try:
                await self._train(job)
            except training.NoSeizureError as error:
                self._fail(job, "no_seizure", str(error))
            except (UnavailableError, TooLargeError, *DISK_ERRORS) as error:
                self._fail(job, "worker", getattr(error, "strerror", None) or str(error))
            except IctusError as error:
                self._fail(job, "data", str(error))
            except Exception:
                _log.exception("training failed")
                self._fail(job, "worker", "it met a fault of Ictus; see the service's log")
            finally:
                self._learning = {}
                self._worker.end()
                await asyncio.to_thread(shutil.rmtree, self._spool, ignore_errors=True)

    async def _train(self, job: Training) -> None:
        notes: list[str] = []
        reviewed = await self._briefing.reviewed(self._ledger.admissions[job.admission])
        brief = await self._briefing.brief(job, self._spool, notes)
        outcome = await self._worker.run(training.train, brief)
        await self._registry.add(brief.name, outcome.model_file, self._worker)
        await self._cluster.share_model(brief.name)
        for finding in outcome.findings:
            self._ledger.put(finding)
        del self._jobs[job.id]
        results = {name: getattr(outcome, name) for name in ("candidate", "current", "seizures", "curve")}
        notes = [*outcome.notes, *notes]
        self._update(
            job, state="done", ended_at=datetime.now(UTC), model=brief.name, reviewed=reviewed, notes=notes, **results
        )

    def _fail(self, job: Training, failure: Failure, detail: str) -> None:
        _, task = self._jobs.pop(job.id, (None, None))
        if task is not None and task is not asyncio.current_task():
            task.cancel()
        self._update(job, state="failed", ended_at=datetime.now(UTC), failure=failure, detail=detail)

    def _update(self, job: Training, **changes: object) -> None:
        if isinstance(held := self._ledger.find(job.admission, job.id), Training) and held.is_active:
            self._ledger.put(changed := held.model_copy(update=changes))
            _log.info("training", extra=fields(stream=job.stream, state=changed.state, failure=changed.failure))
