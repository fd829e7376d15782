"""Two nodes have acted for one seizure, and each hears of the other's changes after its own."""

import asyncio
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from ictus_service.alerts import changes
from ictus_service.cluster.reconciling import Reconciler
from tests.support.alert_log import opened_log

RAISED = changes.raised(kind="seizure", message="Seizure detected", stream="bed", alarm_s=10.0)


def closing(outcome, end_s):
    return changes.closed(RAISED.alert, outcome, message=f"{outcome} at {end_s}", end_s=end_s)


@given(st.sampled_from(["ended", "interrupted"]), st.integers(10, 29), st.integers(0, 3))
def test_adopters_interruption_gives_the_same_end_wherever_it_falls(tmp_path_factory, outcome, lost_s, place):
    told = [closing("interrupted", 20), changes.resumed(RAISED.alert), closing(outcome, 30)]
    told.insert(place, closing("interrupted", lost_s))

    async def run():
        async with opened_log(tmp_path_factory.mktemp("log")) as (log, _):
            for seq, change in enumerate([RAISED, *told], start=1):
                log.apply(change, seq=seq)
            await log.settle()
            return await log.get(RAISED.alert.id), await log.history(RAISED.alert.id)

    alert, history = asyncio.run(run())
    for found in (alert, history[-1]):
        assert (found.state, found.outcome, found.end_s, found.message) == (outcome, outcome, 30, f"{outcome} at 30")


def test_overtaken_interruption_is_not_news_after_a_restart(tmp_path):
    told = [RAISED, closing("ended", 30), changes.acknowledged(RAISED.alert, "nurse"), closing("interrupted", 20)]

    async def hear_it_all():
        async with opened_log(tmp_path) as (log, _):
            for seq, change in enumerate(told, start=1):
                log.apply(change, seq=seq)
            await log.settle()
            return await log.get(RAISED.alert.id)

    for _ in range(2):
        alert = asyncio.run(hear_it_all())
        assert (alert.outcome, alert.end_s, alert.acknowledged_by) == ("ended", 30, "nurse")


def test_owner_that_saw_the_end_says_so_again_when_old_news_reopens_the_seizure(tmp_path):
    ended = closing("ended", 30)
    stream = SimpleNamespace(faults=SimpleNamespace(active={}), seizures=SimpleNamespace(alert=ended.alert))

    async def run():
        async with opened_log(tmp_path) as (log, _):
            for change in (RAISED, ended, changes.resumed(RAISED.alert)):
                log.apply(change)
            reconciler = Reconciler(log, {"bed": stream})
            reconciler.check()
            assert log.latest(RAISED.alert.id).active
            reconciler.check()
            return log.latest(RAISED.alert.id)

    alert = asyncio.run(run())
    assert (alert.active, alert.outcome, alert.end_s) == (False, "ended", 30)
