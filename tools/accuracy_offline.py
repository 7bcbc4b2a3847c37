"""``analyze`` beside the firmware on a record's first PPG, for accuracy.py."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.beats import Beat
from pulsewire.recordings import open_recording
from pulsewire.scoring import Score, read_labels
from pulsewire.scoring.rates import measure_trust
from pulsewire.scoring.record import measure, tracks
from pulsewire.targets.replaying import replay


def scores(path: Path, accelerometer: bool) -> tuple[Score, Score]:
    """The scores of ``analyze`` and of the firmware: against rates if there are any, else beats."""
    whole = open_recording(path)
    alone = replace(whole, channels=whole.ppg[:1], motion=whole.motion if accelerometer else ())
    rates = path.with_suffix(".values.csv")

    def scored(beats: Sequence[Beat]) -> Score:
        if rates.exists():
            return measure_trust(read_labels(rates).rates, beats)
        labels = read_labels(path.with_suffix(".ref.csv"))
        return measure(path.stem, labels, tracks(alone, labels, beats), [])

    found = heartbeats_if_any(alone)
    return scored(found.beats if found.sites else []), scored(replay(alone, "reference").beats)
