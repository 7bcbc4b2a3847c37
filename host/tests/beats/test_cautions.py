"""What is said beside a doubtful figure, and for every empty cell."""

import csv
import io

import pytest

import pulsewire
from pulsewire.analysis.study_rows import COLUMNS, conditions_text, rows_of
from pulsewire.beats import Beat, Summary
from pulsewire.beats.figures import INDICES, PRESSURES
from pulsewire.beats.updates import Losses
from pulsewire.cli.status import status_text
from pulsewire.link.vitals import Vitals
from pulsewire.recordings.conditions import Condition

# The words by which a note explains each column that can be empty.
VARIABILITY = ("mean_nn_ms", "sdnn_ms", "rmssd_ms", "pnn50", "sd1_ms", "sd2_ms")
WORDS = dict.fromkeys(VARIABILITY, ("variability", "RMSSD")) | {
    "rate_bpm": ("for a rate",),
    "tracked_rate_bpm": ("tracked rate",),
    "lf_ms2": ("LF power", "variability"),
    "hf_ms2": ("HF power", "variability"),
    "lf_hf": ("F power", "variability"),
    "pat_ms": ("PAT",),
    "pat_ambiguous_percent": ("PAT",),
    "ptt_ms": ("PTT",),
    "amplitude": ("amplitude",),
    "irregular_percent": ("judge the rhythm",),
    **dict.fromkeys(("breaths_per_min", "breathing_source"), ("no breathing rate",)),
    **{name: (one.title, "pulse's shape needs") for name, one in INDICES.items()},
    **dict.fromkeys(PRESSURES, ("pressures need",)),
    "spo2_percent": ("SpO2",),
    "unit": ("unit",),
    "path": ("no path",),
}


def saved(study):
    study.write(file := io.StringIO())
    return list(csv.DictReader(io.StringIO(file.getvalue())))


@pytest.mark.parametrize("settings", [{"sites": 2}, {"ecg": False}, {"irregular": True}], ids=str)
def test_every_empty_cell_has_its_reason(settings):
    recording = pulsewire.simulate(40, **settings).recording
    for row in saved(pulsewire.summarize(recording, events=[(0, 40, "all"), (10, 13, "brief")])):
        empty = {name for name in COLUMNS if not row[name]} - {"error"}
        assert empty >= {"tracked_rate_bpm", "path"}
        for name in empty:
            assert any(word in row["note"] for word in WORDS[name]), name


def test_a_failed_recordings_row_points_to_its_error(tmp_path):
    (tmp_path / "empty.csv").write_text("")
    (row,) = saved(pulsewire.summarize(tmp_path / "empty.csv"))
    assert row["error"] and "see error" in row["note"]


@pytest.mark.parametrize(("pat_ms", "remarked"), [(250, False), (571, True)])
def test_a_pat_that_no_body_gives_is_remarked_on_everywhere(pat_ms, remarked):
    recording = pulsewire.simulate(30, pat_ms=pat_ms, heart_rate_bpm=60).recording
    result, replayed = pulsewire.analyze(recording), pulsewire.replay(recording, "reference")
    rows = rows_of(result, [Condition(0, 30, "rest")])
    assert rows[1]["pat_ms"] == pytest.approx(pat_ms, abs=10)
    for text in result.summary, replayed.summary.as_dict(), rows[1]["note"], conditions_text(rows):
        assert ("that a body gives" in str(text)) == remarked
    assert "blank" not in conditions_text(rows)
    vitals = Vitals(list(replayed.summary.channels), has_ecg=True)
    for beat in replayed.beats:
        vitals.add(beat)
    assert ("implausible" in status_text(30, vitals.read(30), Losses())) == remarked


@pytest.mark.parametrize(("trusted", "remarks"), [(31, ["only 30% of the time"]), (61, [])])
def test_figures_from_a_small_part_of_the_time_say_so(trusted, remarks):
    summary = Summary(["PPG"], has_ecg=False)
    summary.note_jumps([], 100, 0)
    for second in range(100):
        summary.add(Beat("pulse", "PPG", second, interval_ms=1000, quality=90 * (second < trusted)))
    assert summary.channels["PPG"].heart_rate_bpm == 60
    assert all(a in b for a, b in zip(remarks, summary.remarks(), strict=True))


def test_a_runners_scattered_pulses_say_so(data_dir):
    rows = pulsewire.summarize(data_dir / "spc2015/DATA_03_TYPE02.hea").rows
    assert ["cover only" in row["note"] for row in rows[:2]] == [False, True]
