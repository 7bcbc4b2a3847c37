"""The offline judge keeps the intervals of breathing, and leaves out those of ectopic beats."""

from collections import Counter

import numpy as np
import pytest

import pulsewire
from pulsewire.analysis.timing.judging import judge, odd_shapes
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel
from pulsewire.scoring import read_labels

FS = 250


def track_of(ms, kind="r"):
    time_s = 1 + np.append(0, np.cumsum(ms)) / 1000
    quality = np.full(len(time_s), 100.0)
    return Track("x", kind, *[time_s] * 4, np.append(np.nan, ms), quality, Counter())


def left_out(ms, kind="r", channel=None):
    track = track_of(ms, kind)
    intervals = judge(track, channel and odd_shapes(track, channel)).intervals()
    assert [one.ms for one in intervals] == pytest.approx(ms, abs=0.01)
    assert all(one.normal != bool(one.reason) for one in intervals)
    return {index: one.reason for index, one in enumerate(intervals) if not one.normal}


def breathing(period_ms=800, per_min=15, swing=0.03, skew=0.0, count=120):
    rng, ms = np.random.default_rng(1), []
    for _ in range(count):
        phase = 2 * np.pi * per_min * sum(ms) / 60_000
        wave = np.sin(phase + skew * np.sin(phase))
        ms.append(period_ms * (1 + swing * wave + rng.normal(0, 0.005)))
    return ms


def with_(*inserted):
    steady = breathing()
    return [*steady[:60], *inserted, *steady[60:]]


def rmssd(ms):
    return np.sqrt(np.mean(np.diff(ms) ** 2))


@pytest.mark.parametrize("period_ms", [600, 800, 1100])
@pytest.mark.parametrize(("per_min", "swing"), [(6, 0.2), (10, 0.15), (18, 0.1)])
@pytest.mark.parametrize("skew", [0, 0.9])
def test_breathing_loses_no_interval(period_ms, per_min, swing, skew):
    assert not left_out(breathing(period_ms, per_min, swing, skew))


def test_a_sprint_and_its_recovery_lose_no_interval():
    assert not left_out(with_(*np.linspace(800, 400, 25), *np.linspace(400, 800, 25)))


@pytest.mark.parametrize(
    ("inserted", "reasons"),
    [
        ([560, 1040], ["early beat", "after an early beat"]),
        ([560, 820], ["early beat", "after an early beat"]),
        ([1600], ["missed beat"]),
        ([300, 500], ["extra beat"] * 2),
        ([690, 110], ["extra beat"] * 2),
        ([2000], ["pause"]),
        ([400] * 30 + [900], ["fast run"] * 30 + ["after an early beat"]),
    ],
)
def test_a_fault_costs_only_its_own_intervals(inserted, reasons):
    assert left_out(with_(*inserted)) == dict(enumerate(reasons, 60))


def test_a_gentle_bigeminy_is_no_variability():
    assert left_out(with_(*[740, 860] * 20)).keys() >= {*range(62, 98)}


def test_intervals_among_repeated_pauses_are_not_normal():
    assert left_out(with_(*[2100, 800, 800, 800] * 6)).keys() >= {*range(60, 84)}


def test_no_difference_is_taken_across_a_left_out_or_untrusted_beat():
    track = track_of(with_(560, 1040))
    track.quality[20] = 0
    intervals = judge(track).intervals()
    unpaired = [one.end_s for one in intervals if one.normal and one.step_ms is None]
    assert unpaired == list(track.time_s[[1, 22, 63]])


@pytest.mark.parametrize(
    ("kind", "ms", "width", "height"), [("ecg", (790, 810), 4, 1), ("ppg", (730, 870), 1, 0.4)]
)
def test_a_beat_that_is_nearly_on_time_is_known_by_its_shape(kind, ms, width, height):
    ms, beats = with_(*ms), "r" if kind == "ecg" else "pulse"
    time_s, usual_s = track_of(ms).time_s, 0.02 if kind == "ecg" else 0.08
    at_s = np.arange(0, time_s[-1] + 1, 1 / FS)[:, None] - time_s
    odd = np.arange(len(time_s)) == 61
    waves = np.exp(-((at_s / (usual_s * np.where(odd, width, 1))) ** 2)) * np.where(odd, height, 1)
    if kind == "ecg":  # a ventricular beat's T wave points the other way
        waves[:, 61] -= 0.5 * np.exp(-(((at_s[:, 61] - 0.13) / 0.04) ** 2))
    channel = Channel("x", kind, FS, "", waves.sum(axis=1))
    assert not left_out(ms, beats)
    assert left_out(ms, beats, channel) == {60: "unusual shape", 61: "after an early beat"}


def test_premature_beats_bend_no_figure_of_the_summary():
    wearer = pulsewire.simulate(120, premature=0.08)
    steady = pulsewire.analyze(pulsewire.simulate(120).recording).summary.channels
    assert rmssd(1000 * np.diff(wearer.r_s)) > 3 * steady["ECG"].rmssd_ms
    for name, channel in pulsewire.analyze(wearer.recording).summary.channels.items():
        assert channel.rmssd_ms == pytest.approx(steady[name].rmssd_ms, rel=0.1)


@pytest.mark.parametrize(
    ("name", "true_ms"),
    [("deep_breathing_ecg", 74), ("deep_breathing_ppg", 74), ("quick_breathing_ppg", 104)],
)
def test_exported_breathing_has_its_true_variability(data_dir, name, true_ms):
    summary = pulsewire.analyze(data_dir / "as_exported" / f"{name}.csv").summary
    (channel,) = summary.channels.values()
    assert channel.rmssd_ms == pytest.approx(true_ms, rel=0.05)
    assert len(channel.normal) == channel.beats - 1 and "irregular" not in str(summary)


def test_a_smooth_change_of_rate_has_the_raters_variability(data_dir):
    ms = 1000 * np.diff(read_labels(data_dir / "capnobase/0333.ref.csv").r_s)
    ecg, _ = pulsewire.analyze(data_dir / "capnobase/0333.hea").summary.channels.values()
    assert (ecg.rmssd_ms, ecg.sdnn_ms) == pytest.approx((rmssd(ms), ms.std()), rel=0.05, abs=1.5)


def test_a_gentle_fibrillation_has_no_variability(data_dir):
    result = pulsewire.analyze(data_dir / "mimic_perform/mimic_perform_af_005.hea", seconds=300)
    for channel in result.summary.channels.values():
        assert "in an irregular rhythm" in channel.withheld()["rmssd_ms"]


def test_a_table_of_beats_keeps_the_verdicts_on_their_shapes(data_dir, tmp_path):
    table = tmp_path / "beats.csv"
    recorded = pulsewire.analyze(data_dir / "mitdb/208.hea", seconds=300, output=table)
    listed, name = pulsewire.analyze(table), recorded.ecg.name
    reasons = [[one.reason for one in result.spans(name).judged] for result in (recorded, listed)]
    assert reasons[0] == reasons[1] and reasons[0].count("unusual shape") > 20
    rmssd_ms = recorded.summary.channels[name].rmssd_ms
    assert listed.summary.channels[name].rmssd_ms == pytest.approx(rmssd_ms)
    assert not any("shapes" in note for note in listed.recording.notes)
