"""The candidate beside the present model, as the API gives it."""

from collections.abc import Iterator, Sequence
from statistics import median

from ictus.teaching.classes import Taught
from ictus_models.model import Model
from ictus_service.ledger.documents import moment_of
from ictus_service.schemas.trainings import ComparedSeizure, Figures, Moment
from ictus_signals.intervals import total_s
from ictus_training.teaching.candidate import Candidate
from ictus_training.teaching.traces import Trace, outcome_at

_MOST_TIMES = 200
_THRESHOLDS = [step / 20 for step in range(4, 20)]


def compared_seizures(record: Sequence[Taught]) -> list[ComparedSeizure]:
    """List the stay's seizures, in the order of every `delays_s`."""
    return [
        ComparedSeizure(
            run_id=run.id,
            start_s=seizure.onset_s,
            end_s=seizure.end_s,
            at=moment_of(run.time_of(seizure.onset_s)),
            onset_is_set=is_set,
        )
        for run, lesson, onsets_set in record
        for seizure, is_set in zip(lesson.seizures, onsets_set, strict=True)
    ]


def figures(model: Model, threshold: float, traces: Sequence[Trace], record: Sequence[Taught]) -> Figures:
    """Score a model's traces."""
    outcome = outcome_at(threshold, model, traces, [each.lesson for each in record])
    found_s = [delay_s for delay_s in outcome.delays_s if delay_s is not None]
    alarms = ((record[index].run, at_s) for index, at_s in outcome.false_alarms[:_MOST_TIMES])
    background_s = sum(total_s(each.lesson.background) for each in record)
    return Figures(
        threshold=threshold,
        seizures=len(outcome.delays_s),
        detected=len(found_s),
        median_delay_s=round(median(found_s), 2) if found_s else None,
        false_alarms=len(outcome.false_alarms),
        background_h=round(background_s / 3600, 4),
        judged_h=round(min(outcome.judged_s, background_s) / 3600, 4),
        delays_s=outcome.delays_s,
        false_alarms_at=[
            Moment(run_id=run.id, start_s=at_s, end_s=None, at=moment_of(run.time_of(at_s))) for run, at_s in alarms
        ],
    )


def held_out_figures(candidate: Candidate, threshold: float, record: Sequence[Taught]) -> Figures:
    """Score a candidate, and leave out whatever could not be held out."""
    result = figures(candidate.model, threshold, candidate.traces, record)
    if not candidate.seizures_held_out:
        result.detected, result.median_delay_s, result.delays_s = None, None, [None] * result.seizures
    if not candidate.background_held_out:
        result.false_alarms, result.false_alarms_at = None, []
    return result


def curve(candidate: Candidate, record: Sequence[Taught], *, bounds: tuple[float, float]) -> list[Figures]:
    """Score a candidate at its own threshold, and at those that the ward may set."""
    thresholds = {candidate.model.manifest.threshold, *(each for each in _THRESHOLDS if bounds[0] <= each <= bounds[1])}
    points = (held_out_figures(candidate, threshold, record) for threshold in sorted(thresholds))
    return [point.model_copy(update={"false_alarms_at": []}) for point in points]


def caveats(
    candidate: Candidate, own: Figures, current: Figures | None, seizures: Sequence[ComparedSeizure]
) -> Iterator[str]:
    """Say plainly what the candidate's figures cannot show."""
    if not own.seizures:
        yield "This stay has no seizure to compare on, so whether the candidate finds one is unmeasured."
    elif own.detected is None:
        yield (
            "There is too little to hold a seizure out of training, so whether the candidate finds a new one is "
            "unmeasured. Run it in shadow, or train again after the next seizure."
        )
    if own.false_alarms is None:
        yield "There is too little background to hold any out, so the candidate's false alarms are unmeasured."
    elif own.background_h < 1:
        yield f"{60 * own.background_h:.1f} min of background is too little to estimate a rate of false alarms."
    for who, each in (("candidate", own), ("present model", current)):
        if each and each.false_alarms is not None and each.judged_h < 0.9 * each.background_h:
            yield f"The {who} could judge only {each.judged_h / each.background_h:.0%} of the background."
    if n_unset := sum(not each.onset_is_set for each in seizures):
        yield (
            f"{n_unset} seizure(s) have no onset set, and count from where a model first saw them. "
            "Set onset and end in the review: a model that learns the true onset finds the next one sooner."
        )
    if n_findings := len(candidate.findings) - candidate.n_crowded:
        yield (
            f"{n_findings} detection(s) in the background may be seizures that nobody saw, and were not learnt. "
            "Those over the threshold count as false alarms here. Review them, and train again."
        )
    if candidate.n_crowded:
        yield (
            f"So much of the background looks ictal that {candidate.n_crowded} more detection(s) were learnt as "
            "background. If they are seizures, the candidate may miss their like: review them before you adopt it."
        )
