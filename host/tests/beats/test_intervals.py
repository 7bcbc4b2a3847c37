"""Which intervals count toward which figure."""

import numpy as np
import pytest

from pulsewire import analyze, replay, simulate
from pulsewire.beats import Beat, Summary
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import open_recording

STEADY = [800] * 15


def beats(intervals_ms, kind="pulse", channel="A", **fields):
    times_s = np.cumsum([0, *intervals_ms]) / 1000
    return [
        Beat(kind, channel, time_s, interval_ms=ms, quality=90, **fields)
        for time_s, ms in zip(times_s, [None, *intervals_ms], strict=True)
    ]


def disordered(count):
    return np.random.default_rng(1).uniform(550, 1050, count)


def summed(found):
    summary = Summary(sorted({beat.channel for beat in found}), False)
    for beat in found:
        summary.add(beat)
    return summary


def live(found):
    vitals = Vitals(["A"])
    for beat in found:
        vitals.add(beat)
    return vitals.read(found[-1].time_s).leader


@pytest.mark.parametrize("kind", ["r", "pulse"])
@pytest.mark.parametrize("at", [0, 2, 27])
def test_a_missed_beat_bends_no_figure(kind, at):
    found = beats([800] * at + [1600] + [800] * (30 - at), kind)
    one = summed(found).channels["A"]
    assert (one.heart_rate_bpm, one.sdnn_ms, one.rmssd_ms, one.missed) == (75, 0, 0, 1)
    assert "rate from 30 intervals (left out: 1 across a missed beat)" in str(summed(found))
    assert live(found).heart_rate_bpm == 75


@pytest.mark.parametrize("at", [0, 15])
def test_a_premature_beat_and_its_pause_count_toward_the_rate_alone_even_unflagged(at):
    one = summed(beats([800] * at + [300, 1300] + STEADY * 2)).channels["A"]
    assert (one.heart_rate_bpm, one.rmssd_ms, one.missed) == (75, 0, 0)
    assert "left out: 2 at early or late beats" in one.basis()


def test_the_pauses_of_an_ecg_count_toward_its_rate():
    intervals = [750, 750, 750, 1900] * 10
    rate_bpm = summed(beats(intervals, "r")).channels["A"].heart_rate_bpm
    assert rate_bpm == pytest.approx(60_000 / np.mean(intervals))


@pytest.mark.parametrize("kind", ["r", "pulse"])
def test_fibrillation_keeps_its_long_intervals(kind):
    intervals = 1000 * np.diff(simulate(600, irregular=True).r_s)
    rate_bpm = summed(beats(intervals, kind)).channels["A"].heart_rate_bpm
    assert rate_bpm == pytest.approx(60_000 / intervals.mean(), rel=0.01)


def test_deep_breaths_count_toward_variability():
    wearer = simulate(120, sites=0, heart_rate_bpm=65, rate_variation=0.12)
    result = analyze(wearer.recording)
    assert sum(beat.rhythm in ("early", "late") for beat in result.beats) > 5
    true_ms = 1000 * np.diff(wearer.r_s).std(ddof=1)
    assert result.summary.channels["ECG"].sdnn_ms == pytest.approx(true_ms, rel=0.02)


def test_a_lasting_halving_of_the_rate_is_followed():
    assert live(beats([500] * 30 + [1000] * 17)).heart_rate_bpm == 60


def test_too_few_beats_give_dashes_and_no_verdict():
    found = beats([800] * 4, irregular=True, pat_ms=200)
    one, now = summed(found).channels["A"], live(found)
    assert {one.heart_rate_bpm, one.sdnn_ms, one.rmssd_ms, one.pat_ms} == {None}
    assert {now.heart_rate_bpm, now.rhythm, now.pat_ms} == {None}
    assert "too few" in str(summed(found)) and "irregular" not in str(summed(found))
    assert "irregular" in str(summed(beats(disordered(15), irregular=True)))


def test_a_slow_pulse_has_live_figures():
    now = live(beats([2000] * 14, irregular=False, pat_ms=200))
    assert (now.heart_rate_bpm, now.pat_ms, now.rhythm) == (30, 200, "regular")


@pytest.mark.parametrize(("doubtful", "warnings"), [(2, 0), (15, 1)])
def test_ambiguity_is_warned_of_once_and_only_if_common(doubtful, warnings):
    found = [
        beat
        for name in "AB"
        for count, flag in ((doubtful, True), (15, False))
        for beat in beats([800] * count, channel=name, pat_ms=200, pat_ambiguous=flag)
    ]
    assert str(summed(found)).count("another R peak") == warnings


@pytest.mark.parametrize("run", [analyze, lambda recording: replay(recording, "reference")])
def test_real_records_get_the_same_figures_from_both_commands(data_dir, run):
    def channels(pattern):
        recording = open_recording(next(data_dir.glob(pattern)), seconds=60)
        return run(recording).summary.channels.values()

    ecg, ppg = channels("capnobase/0016*.hea")
    assert ppg.heart_rate_bpm == pytest.approx(ecg.heart_rate_bpm, abs=0.5)
    ecg, _ = channels("bidmc/bidmc_03.hea")
    assert ecg.rmssd_ms == pytest.approx(2.4, abs=0.6)
    ecg, _ = channels("mimic_perform/mimic_perform_af_001.hea")
    assert not ecg.missed and "as early or late" in ecg.withheld()["sdnn_ms"]


def test_a_run_of_premature_beats_is_left_out_whole():
    one = summed(beats(STEADY + [420] * 20 + STEADY, "r")).channels["A"]
    assert (one.figure("mean_nn_ms"), one.sdnn_ms) == (800, 0)


def test_the_start_of_a_run_after_a_pause_is_left_out():
    one = summed(beats([*STEADY, 1900, 740, 770, *STEADY], "r")).channels["A"]
    assert (len(one.normal), one.sdnn_ms) == (30, 0)
