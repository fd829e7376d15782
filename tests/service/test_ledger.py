"""The ledger among nodes, and the account that is made of it."""

import asyncio
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Entry, Erasure, Spell
from ictus_service.ledger.report import report
from ictus_service.schemas.stays import Admission
from ictus_service.storage.database import Database
from tests.support.damage import damage
from tests.support.stays import assert_adds_up

NOW = datetime.now(UTC)
STAY = Admission(id="a", stream="bed", patient="p", admitted_at=NOW)


def with_ledger(folder, scenario):
    async def run():
        database = Database(folder / "record.sqlite", durable=False)
        ledger = Ledger(database, pytest.fail)
        await ledger.start()
        try:
            return await scenario(ledger, database)
        finally:
            await ledger.stop()
            await database.close()

    return asyncio.run(run())


async def admissions(ledger, _):
    return ledger.admissions


def test_outdated_entry_is_answered_with_the_latest_and_an_erased_stay_never_returns(tmp_path):
    async def outdated(ledger, _):
        ledger.put(STAY, version=5)
        ledger.share = (shared := []).append
        ledger.receive(Entry.of(STAY.model_copy(update={"discharged_at": NOW}), 4), shared_at=1.0)
        return shared

    async def erased(ledger, _):
        ledger.put(Erasure(id="e", admission="a", stream="bed", run_ids=[], admitted_at=NOW, erased_at=NOW))
        ledger.receive(Entry.of(STAY, 2**60), shared_at=2.0)

    assert with_ledger(tmp_path, outdated) == [Entry.of(STAY, 5)]
    assert with_ledger(tmp_path, admissions) == {"a": STAY}
    with_ledger(tmp_path, erased)
    assert with_ledger(tmp_path, admissions) == {}


def test_stays_outlast_damage_to_their_database(tmp_path):
    async def scenario(ledger, database):
        ledger.put(STAY)
        await ledger.store()
        await asyncio.to_thread(damage, database.path, "deleted")
        await database.check()
        assert database.generation == 1

    with_ledger(tmp_path, scenario)
    assert with_ledger(tmp_path, admissions) == {"a": STAY}


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 30), st.sampled_from([None, "paused"])), max_size=8))
def test_only_a_judged_spell_makes_time_judged_however_spells_overlap(drawn):
    place = {"id": "s", "admission": "a", "run_id": "r", "start_s": 0, "end_s": 0}
    spells = [Spell(reason=reason, start_at=start, end_at=start + length, **place) for start, length, reason in drawn]
    answer = report(STAY, spells, [], [], period=(10, 90), asked=(10, 90))
    assert_adds_up(answer.model_dump(mode="json"))

    def covered(*reasons):
        return {
            second for s in spells if s.reason in reasons for second in range(10, 90) if s.start_at <= second < s.end_at
        }

    assert len(covered(None) - covered("paused")) <= answer.judged_s <= len(covered(None))
    assert answer.reasons.get("service_down", 0) == 80 - len(covered(None, "paused"))
