import csv
import io

import numpy as np
import pytest

from pulsewire import InputError
from pulsewire.beats import Beat, BeatWriter, Overdue, Summary, open_table, parse_event
from pulsewire.beats.reports import Status
from pulsewire_fw import constants as c


def event(**fields):
    words = [c.UNKNOWN] * c.EVENT_WORDS
    for name, value in fields.items():
        words[getattr(c, f"EVENT_{name.upper()}")] = value
    return words


def table(*beats):
    file = io.StringIO()
    writer = BeatWriter(file)
    for beat in beats:
        writer.write(beat)
    return file.getvalue()


def summarise(intervals_ms, **changes):
    summary, time_s = Summary(["ECG", "PPG"], has_ecg=True), 0
    for index, interval in enumerate([None, *intervals_ms]):
        time_s += (interval or 0) / 1000
        fields = {"quality": 90, "rhythm": "normal", "pat_ms": 200 + index}
        fields.update(changes.get(f"beat{index}", {}))
        summary.add(Beat("pulse", "PPG", time_s, interval_ms=interval, **fields))
    return summary


def test_an_event_becomes_a_row():
    words = event(kind=c.KIND_PULSE, channel=1, age=1121, foot=-400, peak=360, pat=961, quality=80)
    words[c.EVENT_RHYTHM], words[c.EVENT_IRREGULAR], words[c.EVENT_DUE_TO] = c.RHYTHM_EARLY, 0, 4000
    assert table(parse_event(words, 10, ["II", "PLETH"])).splitlines() == [
        "kind,channel,time_s,foot_s,accel_s,peak_s,interval_ms,pat_ms,ptt_ms,rhythm,irregular,"
        "quality,reported_s,pat_ambiguous,next_from_s,next_to_s,after_gap,amplitude,odd_shape,"
        "edited,format_version",
        "pulse,PLETH,0.99975,0.89975,,1.08975,,240.25,,early,0,80,1.28000,,,1.99975,0,,,,1",
    ]


def test_an_overdue_event_is_not_a_beat():
    words = event(kind=c.KIND_OVERDUE, channel=0, age=120)
    assert parse_event(words, 10, ["II"]) == Overdue("II", 1.25, 1.28)


@pytest.mark.parametrize("name", ["=1+1", "+A", "-aVR", "@x", " =1", "\tx"])
def test_a_name_is_never_a_formula(name):
    (row,) = csv.DictReader(io.StringIO(table(Beat("r", name, 1.0))))
    assert row["channel"] == f"'{name}"


def test_an_awkward_name_survives():
    (row,) = csv.DictReader(io.StringIO(table(Beat("r", 'µV, "left"\narm', 1.0))))
    assert row["channel"] == 'µV, "left"\narm'


@pytest.mark.parametrize("output", ["in.csv", "link.csv", "record.dat"])
def test_a_recording_is_never_overwritten(tmp_path, output):
    for name in ("in.csv", "record.dat"):
        (tmp_path / name).write_text("precious")
    (tmp_path / "link.csv").hardlink_to(tmp_path / "in.csv")
    with (
        pytest.raises(InputError, match="choose another name"),
        open_table(tmp_path / output, source=tmp_path / "in.csv"),
    ):
        pass
    assert (tmp_path / output).read_text() == "precious"


def test_a_live_table_is_on_disk_at_once(tmp_path):
    with open_table(tmp_path / "live.csv", live=True) as writer:
        writer.write(Beat("r", "ECG", 1.0))
        assert (tmp_path / "live.csv").read_text().count("\n") == 2


def test_the_figures_follow_their_definitions():
    intervals = [800, 820, 790, 850] * 6
    ppg = summarise(intervals).channels["PPG"]
    assert ppg.heart_rate_bpm == pytest.approx(60_000 / np.mean(intervals))
    assert ppg.sdnn_ms == pytest.approx(np.std(intervals, ddof=1))
    assert ppg.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(intervals) ** 2)))
    assert ppg.pat_ms == 212


def test_an_untrusted_beat_spoils_both_its_intervals_and_nothing_else():
    ppg = summarise([1000, 300, 700] + [1000] * 5, beat2={"quality": 49, "pat_ms": 1}).channels[
        "PPG"
    ]
    assert (ppg.beats, ppg.trusted, ppg.heart_rate_bpm, ppg.rmssd_ms) == (9, 8, 60, None)
    assert ppg.pats.quantile(0) == 200


def test_an_early_beat_counts_toward_rate_but_not_variability():
    ppg = summarise([1000, 600, 1400] + [1000] * 20, beat2={"rhythm": "early"}).channels["PPG"]
    assert (ppg.heart_rate_bpm, ppg.sdnn_ms) == (60, 0)


def test_no_trusted_beats_gives_dashes_and_the_reason():
    summary = summarise([1000] * 6)
    summary.add(Status(1.0, ("flat", "good"), ((), ())))
    _, ecg, ppg, _, remark = str(summary).splitlines()
    assert ecg.split() == ["ECG", "ECG", "0", "0", "-", "-", "-"]
    assert "60.0 bpm" in ppg
    assert remark == "ECG: no trusted beats: the signal is flat (100% of the time)"
