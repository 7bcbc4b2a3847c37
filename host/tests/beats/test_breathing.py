"""Breathing counts toward variability and is no irregular rhythm. Fibrillation still is one."""

import numpy as np
import pytest

import pulsewire
from pulsewire.beats import Beat, ChannelSummary
from pulsewire.beats.intervals import Intervals
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import open_recording


def flagged(intervals_ms):
    """Beats that the firmware has called irregular."""
    return [
        Beat("r", "A", ms_so_far / 1000, interval_ms=ms, quality=90, irregular=True)
        for ms_so_far, ms in zip(np.cumsum([0, *intervals_ms]), [None, *intervals_ms], strict=True)
    ]


def streamed(beats):
    summary, vitals = ChannelSummary("A", True), Vitals(["A"])
    for beat in beats:
        summary.add(beat)
        vitals.add(beat)
    return summary, vitals.read(beats[-1].time_s).leader


def breaths(beats_each, swing, count=120):
    noise = np.random.default_rng(0).normal(0, 8, count)
    return 900 * (1 + swing * np.sin(2 * np.pi * np.arange(count) / beats_each)) + noise


ABRUPT = np.tile([950, 930, 880, 820, 760, 710, 670, 650, 640, 690], 12)
BREATHING = {"quick": breaths(3.5, 0.1), "deep": breaths(9, 0.25), "slowing abruptly": ABRUPT}
DISORDER = {
    "fibrillation": np.random.default_rng(0).uniform(550, 1050, 120),
    "bigeminy": [650, 950] * 60,
    "trigeminy": [800, 620, 980] * 40,
}


@pytest.mark.parametrize("name", BREATHING)
def test_breathing_keeps_every_interval_and_gets_no_verdict(name):
    intervals = BREATHING[name]
    summary, now = streamed(flagged(intervals))
    assert len(summary.normal) == len(intervals)
    assert summary.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(intervals) ** 2)))
    assert (summary.figure("irregular_percent"), now.rhythm) == (0, "regular")


@pytest.mark.parametrize("name", DISORDER)
def test_disorder_keeps_its_verdict_and_has_no_variability(name):
    summary, now = streamed(flagged(DISORDER[name]))
    assert summary.figure("irregular_percent") > 95 and now.rhythm == "irregular"
    assert "in an irregular rhythm" in summary.withheld()["rmssd_ms"]


def test_a_premature_beat_is_found_among_deep_breaths():
    intervals = breaths(9, 0.15)
    intervals[60:62] += [-300, 300]
    judged = Intervals()(flagged(intervals))
    assert [index for index, one in enumerate(judged) if not one.normal] == [60, 61]


def test_a_stream_may_end_at_any_beat():
    beats = flagged([*[800] * 14, 690, 910, 800, 1600, 800, 700, 700, *DISORDER["fibrillation"]])
    summary = ChannelSummary("A", True)
    for count, beat in enumerate(beats[:60], 1):
        summary.add(beat)
        whole = ChannelSummary("A", True)
        whole.count(beats[:count], Intervals()(beats[:count]))
        assert summary.as_dict() == whole.as_dict()
        assert len(summary.intervals) + summary.missed == (count - 1 if count > 6 else 0)


@pytest.mark.parametrize(
    ("name", "rmssd_ms"),
    [("deep_breathing_ecg", 74), ("deep_breathing_ppg", 74), ("quick_breathing_ppg", 104)],
)
def test_recorded_breathing(data_dir, name, rmssd_ms):
    recording = open_recording(data_dir / f"as_exported/{name}.csv")
    (live,) = pulsewire.replay(recording, "reference").summary.channels.values()
    assert live.rmssd_ms == pytest.approx(rmssd_ms, rel=0.05)
    assert len(live.normal) == len(live.intervals)
    (row,) = pulsewire.summarize(recording).rows
    assert live.figure("irregular_percent") == row["irregular_percent"] == 0
