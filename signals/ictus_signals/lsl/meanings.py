"""What a marker asks for: a mark, or blanking."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

from ictus_signals.events import code_of
from ictus_signals.labels.words import announces_seizure, normalise

Action = Literal["seizure", "stimulation", "stimulation_start", "stimulation_end", "ignore"]
ACTIONS: tuple[Action, ...] = get_args(Action)

# Not `stim` or `stimulus`: an experiment's pictures and tones must not keep a bed from being judged.
_STIMULATION = re.compile(r"stimulation(?: (?:(start|begin|onset|on)|(end|stop|offset|off)))?(?: \d+)*")


class Event(NamedTuple):
    """A marker's action, in seconds from the first sample of the signal's connection."""

    action: Action
    at_s: float
    duration_s: float | None = None

    def blank_s(self, usual_s: float) -> float | None:
        """Return for how long it blanks: None until further notice, and 0 if it is that notice."""
        if self.action == "stimulation_end":
            return 0.0
        return self.duration_s or (usual_s if self.action == "stimulation" else None)


class Vocabulary:
    """The user's codes, and after them the words that files use too."""

    def __init__(self, codes: Mapping[str, Action]) -> None:
        self._codes = {code_of(code): action for code, action in codes.items()}

    def action_of(self, text: str) -> Action:
        """Tell what a marker means."""
        if action := self._codes.get(code := code_of(text)):
            return action
        if code.lstrip("-").isdecimal():
            return "ignore"
        if words := _STIMULATION.fullmatch(normalise(text)):
            return "stimulation_start" if words[1] else "stimulation_end" if words[2] else "stimulation"
        return "seizure" if announces_seizure(text) else "ignore"
