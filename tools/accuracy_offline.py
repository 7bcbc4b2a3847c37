"""``analyze`` under the firmware's scoring rules, for accuracy.py and the regression guard."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.errors import InputError
from pulsewire.recordings import Channel, Recording, open_recording
from pulsewire.scoring import Labels, RecordScore, Score, read_labels, score_recording
from pulsewire.scoring.rates import measure_trust
from pulsewire.scoring.record import measure, tracks


class Both(NamedTuple):
    """The scores of the firmware and of ``analyze``."""

    firmware: Score = Score()
    analyze: Score = Score()

    def pooled(self, other: "Both") -> "Both":
        """With another record's scores added."""
        return Both(self.firmware + other.firmware, self.analyze + other.analyze)


Moving = dict[tuple[int, bool], Both]  # by the PPG's number from 1, and the accelerometer's use


def scorable(records: list[RecordScore]) -> list[RecordScore]:
    """Without those whose labels all lie in the first seconds or in skipped spans.

    Raises InputError for any other error.
    """
    kept = [one for one in records if "no label is left to score" not in (one.error or "")]
    if errors := [one.error for one in kept or records if one.error]:
        raise InputError("\n".join(errors))
    return kept


def analyzed(recording: Recording, labels: Labels) -> Score:
    """Against rates if there are any, else beats. In a refused recording, every beat is missed."""
    labels = labels.until(recording.duration_s)
    beats = heartbeats_if_any(recording).beats
    if len(labels.rates):
        return measure_trust(labels.rates, beats)
    return measure(recording.name, labels, tracks(recording, labels, beats), [])


def analyzed_file(path: Path) -> Score:
    """The same for a record and its labelled beats."""
    return analyzed(open_recording(path), read_labels(path.with_suffix(".ref.csv")))


def alone(recording: Recording, channel: Channel, accelerometer: bool = False) -> Recording:
    """One channel, with no help from the others."""
    motion = recording.motion if accelerometer else ()
    return replace(recording, channels=(channel,), motion=motion, board=None)


def moving(path: Path) -> Moving:
    """Against reference rates: the first PPG with the accelerometer, then each PPG without."""
    whole, labels = open_recording(path), read_labels(path.with_suffix(".values.csv"))
    scores = {}
    for number, used in [(1, True), *((n + 1, False) for n in range(len(whole.ppg)))]:
        one = alone(whole, whole.ppg[number - 1], used)
        scores[number, used] = Both(score_recording(one, labels), analyzed(one, labels))
    return scores
