"""Gathering what a training needs, and finding the node that has most of it."""

import asyncio
import re
import time
from collections import Counter
from pathlib import Path

from ictus_service.alerts.extract import Extract
from ictus_service.alerts.log import AlertLog
from ictus_service.alerts.store import AlertFilter
from ictus_service.cluster import Cluster
from ictus_service.errors import NotFoundError
from ictus_service.jobs.training import Brief, StayRecord
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.teaching import count_reviewed, guessed_onsets, list_detections
from ictus_service.models.registry import Registry
from ictus_service.node.added import AddedFiles
from ictus_service.node.library import Library
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.stays import Admission
from ictus_service.schemas.trainings import Detection, Reviewed, Training
from ictus_service.settings import Settings
from ictus_service.streams.marks import runs_so_far
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.ward import Ward

_MOST_ALERTS = 5000


class Briefing:
    """It answers on any node, since every node has the ledger and the alerts."""

    def __init__(
        self,
        settings: Settings,
        *,
        ward: Ward,
        ledger: Ledger,
        log: AlertLog,
        library: Library,
        registry: Registry,
        cluster: Cluster,
        added: AddedFiles,
    ) -> None:
        self._bounds = (settings.min_threshold, settings.max_threshold)
        self._ward = ward
        self._ledger = ledger
        self._log = log
        self._library = library
        self._registry = registry
        self._cluster = cluster
        self._added = added

    def bed(self, stream_id: str) -> StreamRecord:
        """Return a bed's record, from whichever node has it."""
        stream = self._ward.streams.get(stream_id)
        if (record := stream.record if stream else self._cluster.peek(stream_id)) is None:
            raise NotFoundError(f"there is no stream {stream_id!r}; /v1/streams lists them")
        return record

    def best_node(self, stream_id: str) -> str:
        """Return the living node that has the stay's added files, or else most of its signal."""
        admission = self.bed(stream_id).stay.admission.id
        held_s: Counter[str] = Counter()
        for run in runs_so_far(self._ledger, admission, self._ward.streams.get(stream_id)):
            for node, from_s, until_s in run.received_by(run.end_s or run.clock[-1][0]):
                held_s[node] += round(until_s - from_s)
        wished = [*(each.node for each in self._added.listed(admission)), *(node for node, _ in held_s.most_common())]
        alive = {node.name for node in self._cluster.nodes() if node.state == "alive"}
        return next((node for node in wished if node in alive), self._cluster.owner(stream_id) or self._cluster.node)

    async def alerts(self, stay: Admission) -> list[Alert]:
        """Return a stay's latest alerts that may be seizures."""
        await self._log.settle()
        wanted = AlertFilter(stream=stay.stream, admission=stay.id, reviewable=True)
        return [alert for _, alert in await self._log.find(wanted, limit=_MOST_ALERTS)]

    async def reviewed(self, stay: Admission) -> Reviewed:
        """Count what a training would learn from now."""
        alerts = await self.alerts(stay)
        return await asyncio.to_thread(count_reviewed, self._ledger.marks(stay.id), self._ledger.runs(stay.id), alerts)

    def earlier_stays(self, job: Training) -> list[Admission]:
        """Return the patient's other stays, if a job is to learn from them."""
        stay = self._ledger.admissions[job.admission]
        others = (each for each in self._ledger.admissions.values() if each.id != stay.id)
        return [each for each in others if job.request.earlier_stays and each.patient == stay.patient is not None]

    async def brief(self, job: Training, spool: Path, notes: list[str]) -> Brief:
        """Gather the record. Other nodes' signal is copied to `spool`, and `notes` hears of what is left out."""
        stay = self._ledger.admissions[job.admission]
        others = self.earlier_stays(job)
        if job.request.earlier_stays and not others:
            notes.append("No other stay has this patient's pseudonym.")
        if away := {each.node for each in self._added.listed(stay.id)} - {self._cluster.node}:
            notes.append(f"The files that were added on {', '.join(sorted(away))} are left out.")
        await self._cluster.fetch_model(job.current_model)
        bed = self.bed(job.stream)
        stem = re.sub(r"[^A-Za-z0-9]+", "-", job.stream)[:40].strip("-") or "bed"
        number = sum(each.state == "done" for each in self._ledger.of_kind(Training, stay.id)) + 1
        return Brief(
            job=job,
            name=f"{stem}-v{number}-{job.id[:6]}",
            stay=await self._record(stay, bed, spool, notes),
            earlier=[await self._record(each, bed, spool, notes) for each in others],
            added=self._added.folder_of(stay.id),
            signal=bed.signal,
            current_file=await self._registry.file(job.current_model) if job.current_model in self._registry else None,
            threshold_bounds=self._bounds,
        )

    async def _record(self, stay: Admission, bed: StreamRecord, spool: Path, notes: list[str]) -> StayRecord:
        async def as_it_is(extract: Extract) -> Extract:
            return extract

        files, silent = await self._library.files(stay.stream, stay.id, spool)
        notes += [f"The signal that {node} holds is left out: it is out of reach." for node in silent]
        stream, is_present = self._ward.streams.get(stay.stream), bed.stay.admission.id == stay.id
        spells = await self._ledger.spells(stay.id)
        if is_present and stream is not None:
            spells += stream.open_spell(time.time())
        elif is_present and bed.stay.spell:
            spells.append(bed.stay.spell.model_dump_json())
        await self._log.settle()
        alerts = await self._log.export(AlertFilter(stream=stay.stream, admission=stay.id), as_it_is)
        runs, is_replayed = runs_so_far(self._ledger, stay.id, stream), is_present and bed.is_replay
        marks, detections = self._ledger.marks(stay.id), self._ledger.of_kind(Detection, stay.id)
        listed = list_detections(detections, marks, await self.alerts(stay))
        unreviewed: list[Detection] = await asyncio.to_thread(lambda: [d for d in listed if not (d.mark or d.alert)])
        return StayRecord(
            runs, marks, spells, alerts, files, is_replayed, guessed_onsets(marks, detections), unreviewed
        )
