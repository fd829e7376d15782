"""The part of the report that lists every seizure and false alarm, and shows the EEG of those that went wrong."""

from collections.abc import Sequence
from functools import cache, partial
from html import escape

from ictus_signals.channels import format_labels
from ictus_signals.errors import IctusError
from ictus_training.evaluation import paper
from ictus_training.evaluation.comparing import Trial
from ictus_training.evaluation.events import Event
from ictus_training.evaluation.excerpts import Excerpt, Excerpts
from ictus_training.evaluation.markup import Markup, table
from ictus_training.patient import LabelledRecording

_OUTCOMES = {"found": "Found", "missed": "Missed", "false_alarm": "False alarm"}


def mistakes_section(trial: Trial, recordings: Sequence[LabelledRecording], *, prefix: str, most_pictures: int) -> str:
    """Return the table and the pictures, whose ids begin with `prefix`."""
    events = [event for event, _ in trial.events]
    wrong = [index for index, event in enumerate(events) if event.outcome != "found"]
    drawn = sorted(_worst(wrong, events)[:most_pictures])
    rows = [_row(event, f"{prefix}-{index}" if index in drawn else None) for index, event in enumerate(events)]
    heading = ["Outcome", "Recording", "At (s)", "Length (s)", "Fold", "Delay (s)", "Peak score", "Changed most"]
    parts = ["<h3>Seizures and false alarms</h3>", table([heading, *rows]) if rows else "<p>There was none.</p>"]
    if wrong:
        parts.append("<h3>The EEG of misses and false alarms</h3>")
    if len(drawn) < len(wrong):
        parts.append(
            f"<p>To keep this file small, {len(drawn)} of {len(wrong)} are drawn: the longest misses and the "
            "false alarms with the highest scores. <code>ictus evaluate --json</code> lists them all.</p>"
        )
    excerpts = cache(partial(Excerpts, recordings, trial.recipe))
    for index in drawn:
        event, trace = trial.events[index]
        try:
            excerpt = excerpts().around(event, trace, trial.folds[event.fold - 1].model)
            picture = f'<div class="wide">{paper.draw(excerpt, event, trace)}</div><p>{escape(_key(excerpt))}</p>'
        except IctusError:  # the figures took long, and hold without it
            picture = "<p>The recording could not be read again.</p>"
        parts.append(f'<figure id="{prefix}-{index}"><figcaption>{_caption(event)}</figcaption>{picture}</figure>')
    return "".join(parts)


def _worst(wrong: Sequence[int], events: Sequence[Event]) -> list[int]:
    """Take misses and false alarms by turns, so that a flood of one kind does not hide the other."""
    misses = sorted((i for i in wrong if events[i].outcome == "missed"), key=lambda i: -events[i].duration_s)
    false = sorted((i for i in wrong if events[i].outcome != "missed"), key=lambda i: -(events[i].peak_score or 0))
    places = {index: place for kind in (misses, false) for place, index in enumerate(kind)}
    return sorted(places, key=places.__getitem__)


def _row(event: Event, anchor: str | None) -> list[str]:
    outcome = _OUTCOMES[event.outcome]
    return [
        Markup(f'<a href="#{anchor}">{outcome}</a>') if anchor else outcome,
        event.recording,
        f"{event.onset_s:.2f}",
        f"{event.duration_s:.1f}",
        str(event.fold),
        "" if event.delay_s is None else f"{event.delay_s:.2f}",
        "not judged" if event.peak_score is None else f"{event.peak_score:.2f}",
        ", ".join(event.channels),
    ]


def _caption(event: Event) -> str:
    title = f"{_OUTCOMES[event.outcome]}: {event.recording}, at {event.onset_s:.2f} s"
    facts = [f"It lasted {event.duration_s:.1f} s."]
    why = f" ({', '.join(event.reasons)})" if event.reasons else ""
    if event.peak_score is None:
        facts.append(f"None of it was judged{why}.")
    else:
        facts.append(f"The score reached {event.peak_score:.2f}; fold {event.fold}'s threshold is {event.threshold:g}.")
        if event.unjudged:
            facts.append(f"{max(event.unjudged, 0.01):.0%} of it was not judged{why}.")
        if event.outcome == "missed" and event.peak_score >= event.threshold:
            facts.append("That was too brief for the alarm rule, or an alarm had been on since long before.")
    if event.channels:
        facts.append(f"{format_labels(event.channels)} changed most.")
    return f"<strong>{escape(title)}</strong><br>{escape(' '.join(facts))}"


def _key(excerpt: Excerpt) -> str:
    shown, read = len(excerpt.labels), len(excerpt.read)
    parts = [f"{excerpt.preparation}. Negative is up."]
    if shown < excerpt.n_channels:
        which = "the model's best, and those" if 0 < read < excerpt.n_channels else "those"
        parts.append(f"{shown} of {excerpt.n_channels} channels: {which} that changed most.")
    parts.append("● The model reads this channel." if read else "The model reads every channel.")
    return " ".join(parts)
