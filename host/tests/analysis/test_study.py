"""A folder of recordings to one table, as a library and as a command."""

import csv
import json
from concurrent.futures import ProcessPoolExecutor

import edfio
import numpy as np
import pandas
import pytest

import pulsewire
from pulsewire.analysis.study import Study
from pulsewire.cli import main

FS = 250


def two_rates(seed):
    """A minute at 60 bpm with a PAT of 200 ms, then one at 90 with 260."""
    parts = [
        pulsewire.simulate(60, seed, heart_rate_bpm=bpm, pat_ms=pat).recording.channels
        for bpm, pat in ((60, 200), (90, 260))
    ]
    return [np.concatenate([part[n].samples for part in parts]) for n in (0, 1)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(("=a", "b")):
        table = np.column_stack([np.arange(120 * FS) / FS, *two_rates(seed)])
        np.savetxt(folder / f"{name}.csv", table, "%.4f", ",", header="t,ECG,PPG", comments="")
    (folder / "bad.csv").write_text("t,ECG\n0,1\n")
    (folder / "plan.csv").write_text("start,end,label\n2,58,rest\n62,118,task\n118,200,late\n")
    return folder


def rows_in(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_command_gives_a_row_a_condition_and_a_bad_file_its_reason(study, tmp_path, capsys):
    tables = []
    for jobs in "12":
        flags = ["--events", str(study / "plan.csv"), "--summary", str(tmp_path / "s.csv")]
        assert main(["analyze", str(study), *flags, "--jobs", jobs]) == 2
        tables.append((rows_in(tmp_path / "s.csv"), capsys.readouterr()))
    assert tables[0] == tables[1] and "[3/3]" in tables[1][1].err
    *good, bad = tables[0][0]
    assert bad["record"] == "bad" and "too few rows" in bad["error"] and not bad["rate_bpm"]
    assert [row["record"] for row in good] == ["'=a"] * 6 + ["b"] * 6
    for row in good:
        if row["condition"] == "late":
            assert not row["rate_bpm"] and not row["sdnn_ms"] and "holds 2 s" in row["note"]
            continue
        bpm, pat = {"rest": (60, 200), "task": (90, 260)}[row["condition"]]
        assert float(row["rate_bpm"]) == pytest.approx(bpm, abs=1) and row["sd2_ms"]
        assert not row["lf_ms2"] and not row["ptt_ms"] and not row["error"]
        if row["kind"] == "pulse":
            assert float(row["pat_ms"]) == pytest.approx(pat, abs=3)
            assert float(row["amplitude"]) == pytest.approx(1, rel=0.1)


def test_any_executor_gives_the_figures_of_the_printed_summary(study):
    shares = []
    with ProcessPoolExecutor(2) as executor:
        result = pulsewire.summarize(study, executor=executor, progress=shares.append)
    assert result.rows == pulsewire.summarize(study).rows and shares[-1] == 1
    row = result.to_dataframe().query("record == 'b' and channel == 'PPG'").iloc[0]
    printed = pulsewire.analyze(study / "b.csv").summary.channels["PPG"]
    assert (row.condition, row.beats, row.trusted) == ("all", printed.beats, printed.trusted)
    expected = printed.heart_rate_bpm, printed.sdnn_ms, printed.rmssd_ms, printed.pat_ms
    assert (row.rate_bpm, row.sdnn_ms, row.rmssd_ms, row.pat_ms) == pytest.approx(expected)


def test_start_keeps_the_files_clock(study, capsys):
    flags = ["--start", "61", "--events", str(study / "plan.csv"), "--json"]
    assert main(["analyze", str(study / "b.csv"), *flags]) == 0
    rest, task, *_ = json.loads(capsys.readouterr().out)["records"][0]["conditions"]
    assert rest["beats"] == 0 and task["rate_bpm"] == pytest.approx(90, abs=1)
    whole, tail = (pulsewire.identify(study / "b.csv", start=at).beats for at in (80, 100))
    assert tail[-1].time_s == pytest.approx(whole[-1].time_s, abs=0.002) and tail[0].time_s > 100


def test_edf_annotations_are_conditions_unless_others_are_given(tmp_path):
    signals = [
        edfio.EdfSignal(x, FS, label=n) for x, n in zip(two_rates(0), ("ECG", "PPG"), strict=True)
    ]
    notes = [edfio.EdfAnnotation(2, 56, "rest"), edfio.EdfAnnotation(62, 56, "task")]
    edfio.Edf(signals, annotations=notes).write(tmp_path / "a.edf")

    def rates(**flags):
        rows = pulsewire.summarize(tmp_path, ecg="ECG", **flags).rows
        return {row["condition"]: round(row["rate_bpm"] / 5) * 5 for row in rows}

    assert rates() == {"rest": 60, "task": 90}
    assert rates(window_s=60) == {"window 1": 60, "window 2": 90}
    assert rates(events=[(70, 100, "mine")]) == {"mine": 90}


def test_no_output_replaces_the_events_or_a_good_table(study, tmp_path, capsys):
    plan, table = study / "plan.csv", tmp_path / "s.csv"
    before = plan.read_text()
    for flag in ("--summary", "-o"):
        assert main(["analyze", str(study / "b.csv"), "--events", str(plan), flag, str(plan)]) == 2
    table.write_text("format_version")
    assert main(["analyze", "absent.csv", "--summary", str(table)]) == 2
    assert "left as it was" in capsys.readouterr().err
    assert (plan.read_text(), table.read_text()) == (before, "format_version")


def test_the_intervals_for_kubios_give_the_tables_figures(study, tmp_path):
    out = tmp_path / "b.rr.txt"
    for _ in range(2):  # the second run replaces the first's file
        flags = ["--seconds", "59", "--intervals", str(out), "--summary", str(tmp_path / "s.csv")]
        assert main(["analyze", str(study / "b.csv"), *flags]) == 0
    ms, row = np.loadtxt(out), rows_in(tmp_path / "s.csv")[0]
    assert len(ms) == int(row["normal_intervals"]) > 50
    assert ms.std(ddof=1) == pytest.approx(float(row["sdnn_ms"]))


def test_each_pulse_has_its_amplitude_in_the_channels_unit(tmp_path):
    ppg = pulsewire.simulate(40, ecg=False).recording.ppg[0].samples
    gain = np.interp(np.arange(len(ppg)) / FS, [0, 40], [100, 300])
    pulsewire.analyze(fs=FS, ppg=5e4 - gain * ppg, start=5, output=tmp_path / "b.csv")
    beats = pandas.read_csv(tmp_path / "b.csv").query("quality >= 50")
    assert len(beats) > 35
    assert list(beats.amplitude) == pytest.approx(list(100 + 5 * beats.peak_s), rel=0.1)


@pytest.mark.parametrize("run", [pulsewire.analyze, pulsewire.replay])
def test_two_colours_of_one_sensor_have_no_ptt(run):
    sites = pulsewire.simulate(20, ecg=False, pat_ms=[200, 205, 300]).recording.ppg
    result = run(
        fs=FS, ppg=dict(zip(("IR", "Red", "toe"), (s.samples for s in sites), strict=True))
    )
    timed = result.to_dataframe().groupby("channel").ptt_ms.median()
    assert np.isnan(timed["Red"]) and timed["toe"] == pytest.approx(100, abs=4)
    assert result.summary.channels["Red"].ptt_ms is None
    if run is pulsewire.analyze:
        assert np.isnan(result.table.to_dataframe()["Red_ptt_ms"]).all()


def test_bids_events_count_from_the_start_of_the_scan(tmp_path):
    np.savetxt(tmp_path / "sub-1_physio.tsv.gz", two_rates(0)[0], "%.4f")
    sidecar = {"SamplingFrequency": FS, "Columns": ["ecg"], "StartTime": -60}
    (tmp_path / "sub-1_physio.json").write_text(json.dumps(sidecar))
    events = tmp_path / "sub-1_events.tsv"
    events.write_text("onset\tduration\ttrial_type\n2\t50\ttask\n9\tn/a\tpress\n")
    task, press = pulsewire.summarize(tmp_path, events=events).rows
    assert (task["start_s"], task["end_s"], press["beats"]) == (62, 112, 0)
    assert task["rate_bpm"] == pytest.approx(90, abs=1)


def test_events_that_may_be_meant_for_other_recordings_get_a_note(study):
    def notes(*events):
        left_out, *rest = pulsewire.summarize(study, events=events, seconds=10).notes
        assert left_out.endswith("plan.csv.")
        return "".join(rest)

    assert "'rest' overlap" in notes((0, 8, "rest"), (1, 9, "rest"))
    assert "'elsewhere/b'" in notes((0, 8, "rest", "elsewhere/b"))
    assert not notes((0, 8, "rest", f"{study.name}/b"), (0, 4, "x"), (4, 8, "x"))


def test_variability_from_a_thinned_span_says_so():
    wearers = [pulsewire.simulate(120, premature=share).recording for share in (0, 0.2)]
    steady, uneven = (pulsewire.summarize(one).rows[0] for one in wearers)
    left_out = 1 - uneven["normal_intervals"] / uneven["intervals_used"]
    assert f"leaves out {left_out:.0%}" in uneven["note"] and steady["note"].startswith("blank: ")


@pytest.mark.parametrize("rhythm", [{"premature": 0.45}, {"irregular": True}])
def test_a_span_with_few_normal_intervals_has_a_rate_but_no_variability(rhythm):
    (row,) = pulsewire.summarize(pulsewire.simulate(200, sites=0, **rhythm).recording).rows
    assert row["rate_bpm"] and row["normal_intervals"] > 20 and row["sdnn_ms"] is None
    assert "is not given" in row["note"]


@pytest.mark.parametrize("run", [pulsewire.summarize, pulsewire.identify])
def test_options_that_a_recording_cannot_take_are_not_dropped_silently(run):
    with pytest.warns(UserWarning, match="give start to open_recording"):
        run(pulsewire.simulate(8).recording, start=2)


def test_the_plot_tells_equal_names_apart():
    row = {"channel": "ECG", "condition": "all", "rate_bpm": 60}
    rows = tuple(row | {"record": path[-1], "path": path} for path in ("x/a", "y/a", "x/b"))
    (legend,) = Study(rows).plot("rate_bpm").legends
    assert [text.get_text().strip() for text in legend.texts] == ["x/a", "y/a", "b"]
