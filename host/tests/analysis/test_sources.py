"""Whatever a function is given, alone or among others, it gives the same values."""

import inspect
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pulsewire
from pulsewire import InputError, analyze, summarize
from pulsewire.analysis.cohort import run_all
from pulsewire.analysis.segmentation import segment
from pulsewire.analysis.timing import heartbeats

RATES = {"s01": 60, "s01_txt": 90, "day2/s01": 75}


def table(bpm=60):
    recording = pulsewire.simulate(15, heart_rate_bpm=bpm).recording
    columns = {one.name: one.samples.round(5) for one in recording.channels}
    return pd.DataFrame({"time": np.arange(15 * 250) / 250} | columns)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "day2").mkdir()
    for name, bpm in zip(("s01.csv", "s01.txt", "day2/s01.csv"), RATES.values(), strict=True):
        table(bpm).to_csv(folder / name, index=False)
    (folder / "bad.csv").write_text("nothing here")
    return folder


def times(result):
    return [beat.time_s for beat in result.beats]


def rate(result):
    return result.summary.channels[result.ecg.name].heart_rate_bpm


def spans(frame):
    return pd.to_timedelta(frame.time, "s").rename(None)


FRAMES = {
    "column": lambda f: f,
    "index": lambda f: f.set_index("time"),
    "unnamed index": lambda f: f.set_index("time").rename_axis(None),
    "index and column": lambda f: f.set_index("time", drop=False),
    "durations": lambda f: f.set_index(spans(f)).drop(columns="time"),
    "dates": lambda f: f.assign(time=pd.Timestamp("2024-03-01", tz="UTC") + spans(f)),
    "joined": lambda f: f.set_axis(np.arange(len(f)) % 1000),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_dataframe_is_read_as_its_csv(folder, kind):
    frame = FRAMES[kind](table())
    before = frame.copy()
    result, saved = analyze(frame), analyze(folder / "s01.csv")
    assert times(result) == pytest.approx(times(saved), abs=1e-5) and len(result.beats) > 25
    notes = " ".join(result.recording.notes)
    assert "250 Hz" in notes
    assert ("no name" in notes) == (kind in ("unnamed index", "durations", "joined"))
    assert frame.equals(before) and result.recording.files == ()


def test_a_dataframe_takes_the_reading_options_and_names_what_it_lacks():
    frame = table(90).drop(columns="time").set_axis(["a", "b"], axis=1)
    assert rate(analyze(frame, fs=250, ecg="a", start=3)) == pytest.approx(90, abs=2)
    with pytest.raises(InputError, match=r"^table: .*--fs"):
        analyze(frame, ecg="a")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_gives_each_result_by_name_and_names_the_bad(folder, tmp_path, jobs):
    shares = []
    with pytest.warns(UserWarning, match="left out: .*bad.csv"):
        results = analyze(folder, jobs=jobs, output=tmp_path, progress=shares.append)
    assert {name: rate(one) for name, one in results.items()} == pytest.approx(RATES, abs=2)
    assert [error.partition(": ")[0] for error in results.errors] == [str(folder / "bad.csv")]
    assert shares == sorted(shares) and shares[-1] == 1
    alone = analyze(folder / "s01.txt", output=tmp_path / "alone.csv")
    assert (tmp_path / "s01_txt.beats.csv").read_text() == (tmp_path / "alone.csv").read_text()
    assert np.array_equal(results["s01_txt"].recording.ecg.samples, alone.recording.ecg.samples)
    assert summarize(results).errors == results.errors


def test_a_list_may_mix_every_kind_of_source(folder):
    first = analyze(folder / "s01.txt")
    with ThreadPoolExecutor(2) as pool:
        results = analyze([folder / "s01.csv", table(75), first, first.recording], executor=pool)
    assert list(results) == ["s01", "table 2", "s01_3", "s01_4"]
    assert [rate(one) for one in results.values()] == pytest.approx([60, 75, 90, 90], abs=2)
    assert {"jobs", "executor"} <= set(inspect.signature(analyze).parameters)
    with pytest.raises(InputError, match="must be one"):
        analyze([first], output="beats.csv")
    with pytest.raises(TypeError, match="landmrk"):
        analyze(folder, landmrk="foot")


def test_events_tell_named_dataframes_and_files_of_one_name_apart(folder):
    events = [(0, 15, "slow", "anna"), (0, 15, "fast", "s01.txt")]
    sources = {"anna": table(75), "a": folder / "s01.csv", "b": folder / "s01.txt"}
    rows = [row for row in summarize(sources, events=events).rows if row["kind"] == "r"]
    assert [row["condition"] for row in rows] == ["slow", "all", "fast"]
    assert [row["rate_bpm"] for row in rows] == pytest.approx([75, 60, 90], abs=2)


def test_an_earlier_result_keeps_its_heartbeats(folder, monkeypatch):
    path = folder / "s01.csv"
    result, rows = analyze(path), summarize(path).rows
    monkeypatch.setattr(heartbeats, "find_tracks", pytest.fail)
    assert summarize(result).rows == summarize(pickle.loads(pickle.dumps(result))).rows == rows
    again = analyze(result, landmark="foot")
    assert times(again) == times(result) and again.table.landmark == "foot"
    assert analyze(again).table.landmark == "upslope"


def test_summarize_takes_arrays():
    (row,) = summarize(fs=250, ecg=table(90).ECG).rows
    assert row["rate_bpm"] == pytest.approx(90, abs=2)


VALUES = {
    pulsewire.find_pulses: lambda pulses: pulses.start_s,
    pulsewire.ensemble_average: lambda ensemble: ensemble.average,
    pulsewire.pulse_signature: lambda signature: signature,
    pulsewire.denoise: lambda denoised: denoised.samples,
    segment: lambda starts_s: starts_s["minima"],
}


@pytest.mark.parametrize("function", VALUES, ids=lambda function: function.__name__)
def test_pulse_shape_is_the_same_from_every_source(folder, function, monkeypatch):
    frame, path, values = table(90), folder / "s01.txt", VALUES[function]
    ppg, result = frame.iloc[:, -1], analyze(path)
    expected = pytest.approx(values(function(ppg.to_numpy(), 250)), abs=1e-5)
    for samples in (list(ppg), [*map(str, ppg)], ppg, ppg.to_frame()):
        assert values(function(ppg=samples, fs=250)) == expected
    for source in (path, frame, result.recording):
        assert values(function(source)) == expected
    assert values(function([path, folder / "s01.csv"], jobs=2)["s01"]) == expected
    if function is not pulsewire.denoise:  # which looks for pulses in its own output
        monkeypatch.setattr(heartbeats, "find_tracks", pytest.fail)
    assert values(function(result)) == expected


def test_pulse_shape_says_which_ppg_it_takes():
    recording = pulsewire.simulate(15, pat_ms=[200, 300]).recording
    with pytest.warns(UserWarning, match="using 'PPG1'"):
        first = pulsewire.find_pulses(recording)
    second = pulsewire.find_pulses(recording, channel="PPG2")
    after_s = np.subtract.outer(second.upslope_s, first.upslope_s)
    assert np.median(np.abs(after_s).min(axis=1)) == pytest.approx(0.1, abs=0.005)
    with pytest.raises(InputError, match="only 'PPG1', 'PPG2'"):
        pulsewire.find_pulses(recording, channel="toe")
    with pytest.raises(InputError, match="rate as fs"):
        pulsewire.find_pulses(recording.ppg[0].samples)


def test_replay_and_report_take_every_source(folder, tmp_path):
    path = folder / "s01.txt"
    results = pulsewire.replay([path, table(90), analyze(path)], "reference", jobs=2)
    expected = pytest.approx(times(pulsewire.replay(path, "reference")))
    assert [times(one) for one in results.values()] == [expected] * 3
    pages = pulsewire.report({"anna": table(90)}, tmp_path)
    assert (tmp_path / "anna.report.html").read_text("utf-8") == pages["anna"]
    assert "anna" in pages["anna"]


def squared_unless_first(number, progress):
    return number**2 if number else os._exit(1)


def test_a_worker_that_dies_costs_only_its_own_recording():
    lost, *rest = run_all(squared_unless_first, [(f"{n}.csv", n) for n in range(5)], jobs=2)
    assert lost.reason.startswith("0.csv: memory ran out") and rest == [1, 4, 9, 16]


def test_pulses_that_are_cut_already_are_one_source():
    recording = pulsewire.simulate(15).recording
    pulses = pulsewire.find_pulses(recording)
    assert pulsewire.find_pulses(pulses) is pulses
    averages = (pulsewire.ensemble_average(one).average for one in (pulses, recording))
    assert np.array_equal(*averages)
    assert np.array_equal(*map(pulsewire.pulse_signature, (pulses, recording)))
