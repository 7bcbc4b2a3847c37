"""Edits, applied to the beats as they were found."""

import re
from dataclasses import replace

import numpy as np
import pytest

from pulsewire import analyze, simulate
from pulsewire.analysis.timing.editing import snapped
from pulsewire.analysis.timing.excluding import paired_outside
from pulsewire.analysis.timing.heartbeats import Heartbeats, heartbeats_if_any, heartbeats_of
from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.edits import Edit, write_edits
from pulsewire.recordings.recording import Annotation

FS = 250
GAP_S = 40, 43


@pytest.fixture(scope="module")
def samples():
    channels = simulate(seconds=60, fs=FS, pat_ms=[200, 300]).recording.channels
    values = np.array([channel.samples for channel in channels])
    values[:, GAP_S[0] * FS : GAP_S[1] * FS] = np.nan
    return values


@pytest.fixture(scope="module")
def found(samples):
    return heartbeats_of(fs=FS, ecg=samples[0], ppg=samples[1:])


@pytest.fixture
def file(tmp_path, samples):
    """Its clock jumps by 1,000 s at the gap."""
    time_s = np.arange(samples.shape[1]) / FS
    rows = np.vstack([time_s + 1000 * (time_s > GAP_S[0]), samples]).T[~np.isnan(samples[0])]
    np.savetxt(tmp_path / "a.csv", rows, "%.5f", ",", header="time,ECG,PPG1,PPG2", comments="")
    return tmp_path / "a.csv"


def at(heartbeats, action, channel, beat, later_s=0.0):
    return Edit(action, channel, heartbeats.track(channel).time_s[beat] + later_s)


def without(found, channel, beat):
    """As if the finder had missed that beat."""
    removed = found.edited([at(found, "remove", channel, beat)])
    tracks = [site.track for site in removed.sites]
    return Heartbeats(found.recording, *paired_outside(found.recording, removed.ecg, tracks))


def reasons(heartbeats, channel):
    return [one.reason for one in heartbeats.spans(channel).intervals() if one.reason]


def delays(heartbeats):
    return np.array([(beat.pat_ms, beat.ptt_ms) for beat in heartbeats.beats], float)


@pytest.mark.parametrize("channel", ["ECG", "PPG1", "PPG2"])
def test_an_added_beat_is_timed_and_paired_as_the_finder_would_have(found, channel):
    true, missed = found.track(channel), without(found, channel, 20)
    assert reasons(missed, channel) == ["missed beat"]
    pointed_s = [true.time_s[20] - 0.1, true.time_s[20] + 0.1, true.foot_s[20], true.peak_s[20]]
    (time_s,) = {snapped(missed, channel, round(s, 2)) for s in pointed_s if np.isfinite(s)}
    assert snapped(missed, channel, time_s) == time_s
    mended = missed.edited([Edit("add", channel, time_s), Edit("add", channel, time_s + 0.05)])
    track = mended.track(channel)
    for name, within_s in {"time_s": 5e-4, "foot_s": 2e-3, "accel_s": 4e-3, "peak_s": 2e-3}.items():
        assert getattr(track, name) == pytest.approx(getattr(true, name), abs=within_s, nan_ok=True)
    assert track.trusted[20]
    assert not reasons(mended, channel)
    assert delays(mended) == pytest.approx(delays(found), abs=0.5, nan_ok=True)


def test_an_upside_down_ecg_snaps_to_its_troughs(samples):
    found = heartbeats_of(fs=FS, ecg=-samples[0])
    true_s = found.ecg.time_s[20]
    assert snapped(without(found, "ECG", 20), "ECG", true_s + 0.08) == pytest.approx(
        true_s, abs=1e-4
    )


def test_a_removed_beat_joins_its_intervals_but_not_across_a_gap(found):
    ms, last = found.ecg.interval_ms, np.searchsorted(found.ecg.time_s, GAP_S[0]) - 1
    edited = found.edited([at(found, "remove", "ECG", beat, 0.1) for beat in (10, last + 1)])
    assert edited.ecg.interval_ms[10] == pytest.approx(ms[10] + ms[11])
    assert np.isnan(edited.ecg.interval_ms[last])
    assert (
        sum(b.pat_ms is not None for b in edited.beats)
        == np.isfinite(delays(found)[:, 0]).sum() - 4
    )


@pytest.mark.parametrize(
    ("actions", "call"),
    [
        ("remove remove", "gone"),
        ("add remove", "gone"),
        ("remove add", "added"),
        ("ectopic normal", "normal"),
        ("normal ectopic add", "ectopic"),
        ("ectopic remove add", "added"),
    ],
)
def test_the_later_row_wins(found, actions, call):
    edited = found.edited([at(found, action, "ECG", 10) for action in actions.split()])
    calls = {beat.time_s: beat.edited for beat in edited.beats if beat.kind == "r"}
    assert calls.get(found.ecg.time_s[10], "gone") == call
    assert len(calls) == len(found.ecg) - (call == "gone")
    assert not edited.edits.unmatched
    assert edited.edited([]).beats == found.beats


def test_an_ectopic_pulse_leaves_variability_and_the_pulses(found):
    edit = at(found, "ectopic", "PPG1", 10)
    edited = found.edited([edit, at(found, "normal", "PPG1", 11)])
    assert reasons(edited, "PPG1") == ["beat called ectopic", "after a beat called ectopic"]
    lost_s = np.setdiff1d(found.pulses("PPG1").upslope_s, edited.pulses("PPG1").upslope_s)
    assert lost_s == pytest.approx([edit.time_s], abs=1e-4)


def test_normal_overrules_the_judge_and_the_quality(found):
    listed = analyze(rr=[800, 810] * 15 + [550, 1060] + [800, 810] * 15)
    (name,) = listed.tracks
    assert reasons(listed, name) == ["early beat", "after an early beat"]
    assert not reasons(listed.edited([at(listed, "normal", name, 31)]), name)
    assert len(reasons(listed.edited([at(listed, "normal", name, 32)]), name)) == 2
    quality = np.where(np.arange(len(found.ecg)) == 10, 0.0, found.ecg.quality)
    doubted = Heartbeats(found.recording, replace(found.ecg, quality=quality), found.sites)
    edited = doubted.edited([at(found, "normal", "ECG", 10)])
    assert len(edited.spans("ECG").intervals()) == len(doubted.spans("ECG").intervals()) + 2


def test_a_list_of_intervals_takes_a_beat_where_it_is_given():
    listed = analyze(rr=[800] * 20 + [1600] + [800] * 20)
    edited = listed.edited([Edit("add", "", 16.79), Edit("add", "", 8.05)])
    assert edited.ecg.interval_ms[1:] == pytest.approx([800] * 20 + [790, 810] + [800] * 20)


@pytest.mark.parametrize("channel", ["", "PPG1"])
def test_an_excluded_span_is_as_one_marked_bad(found, channel):
    marked = replace(found.recording, annotations=(Annotation(10, 5, f"BAD_@@{channel}"),))
    edited = found.edited([Edit("exclude", channel, 10, 15)])
    assert str(edited.summary) == str(heartbeats_of(marked).summary) != str(found.summary)
    assert "5.0 s in 1 span excluded by edits" in edited.edits.lines()[1]
    assert heartbeats_of(edited.recording, edits="none").beats == found.beats


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (Edit("add", "ECG", 41.5), "in a gap"),
        (Edit("add", "ECG", 70), "outside the part that was read"),
        (Edit("exclude", "", 70, 80), "outside the part that was read"),
        (Edit("add", "PPG1", 12), "in an excluded span"),
        (Edit("remove", "ECG", 41.5), "no beat is within 0.15 s"),
        (Edit("remove", "V5", 3), "not among those read"),
        (Edit("remove", "", 3), "does not say which"),
    ],
)
def test_an_edit_that_cannot_apply_is_named(found, edit, reason):
    span = Edit("exclude", "", 10, 15)
    edited = found.edited([edit, span])
    ((unmatched, why),) = edited.edits.unmatched
    assert (unmatched, edited.edits.applied) == (edit, (span,))
    assert reason in why
    assert edited.edits.lines()[0] == "Applied 1 of 2 edits."
    assert str(edit) in edited.edits.lines()[1]
    assert edited.beats == found.edited([span]).beats


def test_a_stale_edit_never_takes_the_next_beat(found):
    assert not found.edited([at(found, "remove", "ECG", 10, 0.2)]).edits.applied


def test_the_file_beside_applies_once_on_the_tables_clock(file):
    found = analyze(file)
    edits = [
        at(found, "remove", "ECG", 5),
        at(found, "ectopic", "PPG1", 15),
        Edit("exclude", "", 20, 24),
        at(found, "remove", "PPG1", -5),
        at(found, "add", "ECG", -10, 0.3),
        at(found, "normal", "ECG", -9),
    ]
    write_edits(file.with_name("a.edits.csv"), edits)
    table = file.with_name("a.beats.csv")
    fresh = analyze(file, output=table)
    assert fresh.edits.lines()[0] == "Applied 6 edits from a.edits.csv."
    assert fresh.beats == found.edited(edits[::2]).edited(edits).beats
    assert fresh.ecg.time_s[fresh.ecg.is_called("added")] > 1040

    again = analyze(table)
    assert not again.edits.lines()
    for name in fresh.tracks:
        assert reasons(again, name) == reasons(fresh, name)
    assert again.summary.rows() == fresh.summary.rows()
    counts = [re.findall(r".*: rate from .*", str(one.summary)) for one in (again, fresh)]
    assert counts[0] == counts[1] != []
    undone = again.edited([at(again, "normal", "PPG1", 15)])
    assert reasons(undone, "PPG1") == ["missed beat"]
    amplitudes = [[beat.amplitude for beat in one.beats] for one in (undone, again)]
    assert amplitudes[0] == amplitudes[1]

    part = analyze(file, start=1044, ecg="ECG")
    assert part.edits.applied == tuple(edits[4:])
    assert part.ecg.time_s[-12:] == pytest.approx(fresh.ecg.time_s[-12:], abs=1e-3)
    assert part.edits.lines()[1].startswith("Outside the part that was read, 1044.0 to")


def test_a_bad_file_is_not_taken_for_a_lack_of_heartbeats(tmp_path):
    (tmp_path / "e.csv").write_text("action,time_s\nadd,x\n")
    flat = Recording.from_arrays(FS, ppg=np.zeros(10 * FS))
    with pytest.raises(InputError, match="line 2"):
        heartbeats_if_any(replace(flat, edits=tmp_path / "e.csv"))
