"""Spans that an EDF file marks as BAD_ reach no offline figure."""

from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

import pulsewire
from pulsewire.cli import main
from pulsewire.recordings.labels import Labels
from pulsewire.recordings.recording import Annotation
from pulsewire.scoring.segmentation import study_segmentation

NOTE = "20.0 s in 1 span marked BAD_"


@pytest.fixture
def marked(tmp_path, monkeypatch):
    """A minute at 60 bpm and a PAT of 200 ms. Its marked middle third has 100 bpm and 300 ms."""
    monkeypatch.chdir(tmp_path)
    good, bad = (
        pulsewire.simulate(20, heart_rate_bpm=bpm, pat_ms=[pat_ms]).recording
        for bpm, pat_ms in ((60, 200), (100, 300))
    )
    signals = [
        edfio.EdfSignal(np.concatenate([a.samples, b.samples, a.samples]), 250, label=a.name)
        for a, b in zip(good.channels, bad.channels, strict=True)
    ]
    marks = [edfio.EdfAnnotation(20, 12, "BAD_motion"), edfio.EdfAnnotation(30, 10, "bad_cable")]
    edfio.Edf(signals, annotations=marks).write("m.edf")
    return pulsewire.open_recording("m.edf")


def test_the_summary_and_the_tables_leave_it_out(marked, capsys):
    assert (
        main(["analyze", "m.edf", "-o", "b.csv", "--summary", "s.csv", "--intervals", "m.rr.txt"])
        == 0
    )
    assert f"{NOTE}, out of 60.0 s" in capsys.readouterr().err
    rows, beats = pd.read_csv("s.csv"), pd.read_csv("b.csv")
    assert rows.rate_bpm.tolist() == pytest.approx([60, 60], abs=1.5)
    assert rows.note.str.contains(NOTE).all() and np.loadtxt("m.rr.txt").min() > 850
    assert not beats.time_s.between(20, 40).any() and beats.interval_ms.max() < 1200
    assert beats.pat_ms.dropna().between(170, 230).all()
    windows = pulsewire.summarize(marked, window_s=15).rows[:4]
    assert ["left out: 10.0 s" in row["note"] for row in windows] == [False, True, True, False]


def test_pulses_and_the_report_leave_it_out(marked, capsys):
    feet_s = pulsewire.ensemble_average(marked, ellipse_size=None).foot_s
    assert len(feet_s) > 30 and not ((feet_s > 19.1) & (feet_s < 40)).any()
    assert (
        main(
            [
                "identify",
                "m.edf",
                "--start",
                "12",
                "--seconds",
                "36",
                "--jobs",
                "1",
                "--table",
                "p.csv",
            ]
        )
        == 0
    )
    assert NOTE in capsys.readouterr().err and 10 < len(pd.read_csv("p.csv")) <= 16
    assert main(["report", "m.edf"]) == 0
    rate_bpm = pulsewire.analyze(marked).summary.channels["ECG"].heart_rate_bpm
    page = Path("m.report.html").read_text("utf-8")
    assert NOTE in page and f"{rate_bpm:.1f} bpm" in page


def test_nothing_reaches_across_a_brief_mark_and_a_mark_may_name_its_channel(marked):
    plain = pulsewire.analyze(replace(marked, annotations=()))
    r_s = plain.ecg.time_s[5]
    marks = Annotation(r_s + 0.05, None, "BAD_pop@@ECG"), Annotation(0, 60, "BAD_eye@@Fp1")
    result = pulsewire.analyze(replace(marked, annotations=marks))
    changed = [(a, b) for a, b in zip(plain.beats, result.beats, strict=True) if a.time_s > r_s]
    (pulse, unpaired), (r, first) = changed[:2]
    assert pulse.pat_ms and unpaired.pat_ms is None and unpaired.interval_ms == pulse.interval_ms
    assert r.interval_ms and first.interval_ms is None


def test_a_recording_that_is_all_marked_has_no_figure(marked):
    rows = pulsewire.summarize(replace(marked, annotations=(Annotation(0, 99, "BAD_"),))).rows
    assert [(row["beats"], row["rate_bpm"]) for row in rows] == [(0, None)] * 2
    assert "left out: 60.0 s" in rows[0]["note"]


@pytest.mark.parametrize("command", ["convert --no-beats", "denoise"])
def test_a_copy_keeps_the_marks_or_says_that_it_cannot(marked, capsys, command):
    assert main([*command.split(), "m.edf", "-o", "copy.bdf"]) == 0
    assert pulsewire.open_recording("copy.bdf").annotations == marked.annotations
    assert "not copied" not in capsys.readouterr().err
    assert main([*command.split(), "m.edf", "-o", "copy.csv"]) == 0
    assert "will include the 2 marked BAD_" in capsys.readouterr().err


def test_the_marks_of_a_copied_part_follow_its_clock_and_its_names(marked):
    part = pulsewire.open_recording("m.edf", start=25, seconds=10)
    long = replace(part.ppg[0], name="PPG of the left index finger")
    more = Annotation(5, 20, "rest"), Annotation(33, None, f"BAD_pop@@{long.name}")
    part = replace(part, channels=(part.ecg, long), annotations=(*part.annotations, *more))
    pulsewire.convert(part, "part.edf", beats=False)
    copy = edfio.read_edf("part.edf")
    assert list(copy.annotations) == [
        (0, 7, "BAD_motion"),
        (5, 5, "bad_cable"),
        (8, None, f"BAD_pop@@{copy.labels[1]}"),
    ]


def test_segments_are_neither_counted_nor_scored_in_it(marked):
    whole = replace(marked, annotations=())
    labels = Labels(pulse_s=pulsewire.analyze(whole).track(whole.ppg[0].name).peak_s[1:-1])
    plain, study = (study_segmentation(one, labels) for one in (whole, marked))
    for key, starts_s in plain.starts_s.items():
        outside = starts_s[(starts_s < 20) | (starts_s > 40)]
        assert study.starts_s[key].tolist() == outside.tolist() != starts_s.tolist()
    assert study.scores["haar"].missed == 0 and 30 <= study.scores["haar"].true <= 34
