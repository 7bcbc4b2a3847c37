"""``analyze``, ``report`` and ``review`` on a simulated night in the format of ``download``."""

import csv
import re
import shutil
from dataclasses import replace
from urllib.request import urlopen

import numpy as np
import pytest
from nights import START, Night

import pulsewire
from pulsewire import InputError
from pulsewire.analysis.timing.runs import run_lines
from pulsewire.analysis.trends import trends_of
from pulsewire.beats import Beat
from pulsewire.cli import main
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.lists.night import StatusRow, save_night
from pulsewire.views.review import open_review

SHORT = Night(hour_s=60)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return SHORT.save(tmp_path_factory.mktemp("night") / "night.csv")


@pytest.fixture
def night(saved, tmp_path, monkeypatch):
    shutil.copytree(saved.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "night.csv"


def rewrite(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), flags=re.MULTILINE)
    assert count
    path.write_text(text)


def test_the_trends_follow_the_night(request, tmp_path):
    truth = Night(3600 if request.config.getoption("thorough") else 900)
    found = pulsewire.analyze(truth.save(tmp_path / "night.csv"))
    spans = {name: found.spans(name) for name in found.tracks}
    trends = trends_of(found.recording, spans, found.breathing)
    at_s, figures = trends.times_s, trends.figures
    assert len(at_s) == 8 * truth.hour_s / 300
    lead_off = (truth.lead_off_s[0] < at_s) & (at_s < truth.lead_off_s[1])
    assert lead_off.sum() == truth.hour_s / 900
    for values, true, within in (
        (figures["rate_bpm"]["IR"], truth.bpm(at_s), 0.2),
        (figures["tracked_rate_bpm"]["IR"], truth.bpm(at_s), 0.2),
        (figures["rate_bpm"]["ECG"], np.where(lead_off, np.nan, truth.bpm(at_s)), 0.2),
        (figures["pat_ms"]["IR"], np.where(lead_off, np.nan, truth.pat_ms(at_s)), 1),
        (figures["spo2_percent"]["IR"], truth.spo2(at_s), 0.3),
        (trends.breaths_per_min, truth.breaths(at_s), 0.4),
    ):
        np.testing.assert_allclose(values, true, atol=within)
    swing_ms = 30 * np.sqrt(2) * np.sin(np.pi * truth.breaths(at_s) / truth.bpm(at_s))
    rmssd_ms = np.hypot(swing_ms, 6 * np.sqrt(2))
    np.testing.assert_allclose(
        figures["rmssd_ms"]["ECG"][~lead_off], rmssd_ms[~lead_off], rtol=0.08
    )


def test_each_run_has_its_rows(night, capsys):
    assert main(["analyze", "night.csv", "--summary", "summary.csv"]) == 0
    out = capsys.readouterr().out
    assert "night: 480.0 s in 2 runs" in out and "jumps" not in out
    assert "run 1: 180.0 s, with no time of day\n" in out
    assert "from 23:40 to 23:45 (switched on 2026-03-01 UTC+01:00), an unknown time after" in out
    assert "ECG leads off for 20.0 s; nothing logged (a damaged block) for 40.0 s" in out
    rows = list(csv.DictReader(night.with_name("summary.csv").read_text().splitlines()))
    spans = [(row["condition"], int(row["start_s"]), int(row["end_s"])) for row in rows]
    assert spans == [("run 1", 0, 180), ("run 2", 240, 540)] * 2
    assert float(rows[0]["rate_bpm"]) == pytest.approx(SHORT.bpm(np.arange(180)).mean(), abs=0.2)
    assert float(rows[2]["spo2_percent"]) == pytest.approx(96, abs=0.2)


def test_a_gap_of_unknown_length_is_given_none(night):
    rewrite(night.with_name("night.status.csv"), r"^gap,2,420,460", "gap,2,420,420")
    assert run_lines(as_beats_or_recording(night))[1].endswith("block) for an unknown time")


def test_no_window_or_event_reaches_across_runs(saved):
    found = pulsewire.analyze(saved, ecg="ECG")

    def spans(**options):
        return [
            (row["start_s"], row["end_s"]) for row in pulsewire.summarize(found, **options).rows
        ]

    assert spans(window_s=150) == [(0, 150), (150, 180), (240, 390), (390, 540)]
    assert spans(events=[(100, 300, "both")]) == [(100, 180), (240, 300)]
    part = as_beats_or_recording(saved, start=120, seconds=200)
    assert part.known_s == 140 and "from 23:40 to 23:41" in run_lines(part)[1]


def test_a_run_is_not_judged_by_the_one_before(tmp_path):
    beats, rows = [], []
    for run, (start_s, ms, count) in enumerate([(0, 1100, 200), (300, 500, 40)], 1):
        rows.append(StatusRow("run", run, start_s, start_s + ms * count / 1000))
        first = Beat(kind="r", channel="ECG", time_s=start_s, quality=90, interval_ms=ms)
        beats += [replace(first, time_s=start_s + n * ms / 1000) for n in range(count)]
    save_night(tmp_path / "two.csv", beats, rows)
    rows = pulsewire.summarize(tmp_path / "two.csv").rows
    assert [row["normal_intervals"] for row in rows] == [199, 39]


def test_the_report_shows_the_night(saved):
    page = pulsewire.report(saved)
    hours = page[page.index("Over the hours") : page.index("Summary of run 1")]
    for text in (
        *("Heart rate", "RMSSD", "Pulse arrival time", "Breathing", "Largest movement"),
        *("SpO2, an uncalibrated estimate", "20.0 s: ECG leads off", "40.0 s: nothing logged"),
        *(">+1 min<", ">23:42<", "run 1 has none", "between runs: an unknown time"),
    ):
        assert text in hours
    assert hours.count('class="across"') == 1
    assert "Summary of run 2" in page and "pool" not in page and "clock jumps" not in page


@pytest.mark.parametrize("stale", [False, True])
def test_without_its_companion(night, stale):
    companion = night.with_name("night.status.csv")
    if stale:
        rewrite(companion, r"^run,2,240,540", "run,2,240,300")
    else:
        companion.unlink()
    found = pulsewire.analyze(night)
    assert any("movement and the causes of gaps are missing" in n for n in found.recording.notes)
    first, second = found.recording.runs
    assert (first.midnight_s, second.start_s, second.time_of_day(300)) == (None, 240, "23:41")
    assert found.summary.channels["IR"].spo2_percent == pytest.approx(96, abs=0.3)
    assert found.summary.channels["IR"].tracked_rate_bpm is None


@pytest.mark.parametrize(
    ("resaved", "read"),
    [
        (r"\3/\2/\1 \4:\5", "23:40"),
        (r"\2/\3/\1 11:\5:\6 PM", "23:40"),
        (r"\3.\2.\1 \4:\5:\6", "23:40"),
        ("46082.986111111", "23:40"),
        (r"\5:\6.0", ""),  # as Excel shows a time with a fraction
    ],
)
def test_times_of_day_that_a_spreadsheet_saved(night, resaved, read):
    stamp = r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)\.\d+\+01:00"
    rewrite(night.with_name("night.status.csv"), stamp, resaved)
    assert as_beats_or_recording(night).runs[1].day.startswith(f"{START:%Y-%m-%d}")
    rewrite(night, stamp, resaved)
    recording = as_beats_or_recording(night)
    assert recording.runs[1].time_of_day(240) == read
    assert any("time of day" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r",1$", ",2", "night.status.csv: line 2: its format is version 2"),
        (r"^signal,1,5,", "signal,1,five,", "night.status.csv: line 3: time_s is 'five'"),
    ],
)
def test_a_damaged_companion_is_named(night, pattern, replacement, message):
    rewrite(night.with_name("night.status.csv"), pattern, replacement)
    with pytest.raises(InputError, match=message):
        pulsewire.analyze(night)


def test_the_companion_is_no_recording_and_no_output(night, capsys):
    assert main(["simulate", "-o", "other.csv", "--seconds", "10"]) == 0
    study = pulsewire.summarize(".")
    assert {row["record"] for row in study.rows} == {"night", "other"} and not study.errors
    assert not any("night" in note for note in study.notes)
    before = {path: path.read_bytes() for path in night.parent.glob("night*")}
    assert main(["analyze", "night.csv", "--summary", "night.status.csv"]) == 2
    assert main(["analyze", "other.csv", "-o", "night.csv"]) == 2
    assert main(["analyze", "night.status.csv"]) == 2
    assert "companion of a downloaded log" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in before}
    night.unlink()
    assert {row["record"] for row in pulsewire.summarize(".").rows} == {"other"}


def test_edits_and_review(night):
    before = pulsewire.summarize(night).rows
    night.with_name("night.edits.csv").write_text("action,channel,time_s,end_s\nexclude,,0,90\n")
    after = pulsewire.summarize(night).rows
    assert after[0]["rate_bpm"] == pytest.approx(SHORT.bpm(np.arange(90, 180)).mean(), abs=0.3)
    assert after[1]["rmssd_ms"] == before[1]["rmssd_ms"]
    with open_review(night) as server, urlopen(f"{server.url}state") as answer:
        assert '"applied":1' in answer.read().decode()
