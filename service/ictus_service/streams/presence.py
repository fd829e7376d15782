"""Who lies in a bed, as far as breaks in its signal can tell. Clocks are passed in."""

from ictus_service.streams.record import StreamRecord


class Presence:
    """Flat or missing samples are nobody's, and so do not end a break."""

    def __init__(self, record: StreamRecord, *, long_break_s: float) -> None:
        self.blank_s = 0.0
        """The stream time since an epoch last had a patient's signal, but for pauses."""
        self._record = record
        self._long_break_s = long_break_s

    def note_signal(self, now: float, *, is_one_patients: bool) -> bool:
        """Note an epoch with a patient's signal, and tell whether the ward must now be asked whose it is."""
        stay = self._record.stay
        break_s = 0.0 if stay.signal_at is None else max(now - stay.signal_at, self.blank_s)
        stay.signal_at, self.blank_s = now, 0.0
        is_a_patient = stay.admission.patient is not None or not self._record.is_replay
        in_doubt = break_s > self._long_break_s and is_a_patient and is_one_patients
        stay.unconfirmed |= in_doubt
        return in_doubt

    def is_newcomer(self, now: float) -> bool:
        """Tell whether a sample shows that somebody lies in a bed that was taken for empty."""
        stay = self._record.stay
        return stay.vacant and (not stay.trailing or now - stay.admission.admitted_at.timestamp() > self._long_break_s)
