"""Lists of intervals and BEATS.csv as input: the values read, and what is said of them."""

import csv
import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas
import pytest

from pulsewire import InputError, Recording, analyze, open_recording, replay, simulate, summarize
from pulsewire.cli import main

MS = (850 + 25 * np.sin(1.5 * np.arange(200)) + np.random.default_rng(1).normal(0, 8, 200)).round(1)
ENDS_S = MS.cumsum() / 1000
SLOW = (850 + 120 * np.sin(0.5 * np.arange(200))).round()  # deep breathing, or a pulse wave


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def polar():
    """The phone stamps each second's packet as it arrives."""
    late_s = np.ceil(ENDS_S) + np.random.default_rng(2).uniform(0, 0.1, len(MS))
    times = [datetime(2024, 5, 1, 23, 59) + timedelta(seconds=s) for s in np.sort(late_s)]
    stamps = np.array([time.isoformat(timespec="milliseconds") for time in times])
    return "Phone timestamp;RR-interval [ms]\n" + rows("{};{}", stamps, MS)


SAVED = {
    "bare": rows("{}", MS),
    "seconds": rows("{:.4f}", MS / 1000),
    "bom and crlf": "\ufeff" + ("RR\n" + rows("{}", MS)).replace("\n", "\r\n"),
    "comments": "# strap\nA rest, in one line of prose.\n" + rows("{}", MS) + "# end\n\n",
    "decimal commas": rows("{}", MS).replace(".", ","),
    "commas in seconds": "IBI (s)\n" + rows("{:.4f}", MS / 1000).replace(".", ","),
    "row numbers": ",rr\n" + rows("{},{}", range(200), MS),
    "bare row numbers": rows("{} {}", range(1, 201), MS),
    "ends": "time;RR\n" + rows("{:.3f};{}", ENDS_S, MS).replace(".", ","),
    "starts": rows("{:.4f}\t{:.4f}", ENDS_S - MS / 1000, MS / 1000),
    "bare ms": rows("{:.0f},{}", 1000 * ENDS_S, MS),
    "epoch and rate": "timestamp,hr,rr_ms\n"
    + rows("{:.0f},{:.0f},{}", 1.7e12 + 1000 * ENDS_S, 60_000 / MS, MS),
    "quoted": '"","rr"\n' + rows('"{}","{}"', range(200), MS),
    "units row": "RR\nms\n\n" + rows("{}", MS),
    "units and remarks": rows("{} ms  # fine", MS),
    "double spaced": rows("{}\n", MS),
    "one line": "RR: " + ", ".join(map(str, MS)) + "\n",
    "polar": polar(),
}


@pytest.fixture
def file(tmp_path):
    def write(text, name="strap.txt"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8", newline="")
        return path

    return write


def intervals(result):
    return [beat.interval_ms for beat in result.beats if beat.interval_ms]


def notes(result):
    return " ".join(result.recording.notes)


@pytest.mark.parametrize("form", SAVED)
def test_a_list_gives_its_own_intervals_however_it_is_saved(file, form):
    result = analyze(file(SAVED[form]))
    assert intervals(result) == MS.tolist()
    assert [beat.time_s for beat in result.beats] == pytest.approx([0, *ENDS_S])
    assert {beat.kind for beat in result.beats} == {"r"}
    figures = result.summary.channels["RR"]
    assert figures.rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(MS) ** 2)), abs=0.01)
    assert figures.sdnn_ms == pytest.approx(MS.std(ddof=1), abs=0.01)
    assert ("in seconds" if "seconds" in form or form == "starts" else "in milli") in notes(result)


def test_arrays_frames_and_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for value in ("RR", *MS):
        book.active.append([value])
    book.save(tmp_path / "strap.xlsx")
    for source in (tmp_path / "strap.xlsx", pandas.DataFrame({"ibi": MS})):
        assert intervals(analyze(source)) == MS.tolist()
    assert intervals(analyze(rr=MS / 1000)) == MS.tolist()


def test_durations_are_intervals_and_an_empty_list_is_named():
    durations = pandas.to_timedelta(MS, unit="ms")
    assert intervals(analyze(rr=durations)) == pytest.approx(MS.tolist(), abs=1e-3)
    table = pandas.DataFrame({"elapsed": durations.to_series().cumsum(), "rr_ms": durations})
    for source in (table, table[["rr_ms"]], pandas.Series(durations)):
        assert intervals(analyze(source.reset_index(drop=True))) == pytest.approx(MS, abs=1e-3)
    with pytest.raises(InputError, match="not empty"):
        analyze(rr=[])


def test_samples_that_are_called_intervals_are_refused():
    with pytest.raises(InputError, match="no intervals between beats: only"):
        analyze(rr=np.sin(np.arange(2000) / 9))


def test_the_header_can_say_that_they_are_pulses(file):
    result = analyze(file("PP-interval [ms];error estimate [ms]\n" + rows("{};10", MS)))
    assert {beat.kind for beat in result.beats} == {"pulse"}
    assert intervals(result) == MS.tolist()
    assert "not used: 'error estimate [ms]'" in notes(result)


@pytest.mark.parametrize("cell", ["0", "-1", "45", "9000", "", "NaN", "#DIV/0!", "lost"])
def test_a_bad_interval_is_named_and_no_difference_is_taken_across_it(file, cell):
    result = analyze(file("RR\n" + rows("{}", [*MS[:50], cell, *MS[51:]])))
    assert intervals(result) == np.delete(MS, 50).tolist()
    assert "line 52" in notes(result)
    assert result.summary.channels["RR"].used["RMSSD"] == 197


@pytest.mark.parametrize("cell", ["NaN", "about 800"])
def test_a_bad_first_interval_is_not_taken_for_a_title(file, cell):
    result = analyze(file("RR\n" + rows("{}", [cell, *MS])))
    assert intervals(result) == MS.tolist()
    assert "line 2" in notes(result)


@pytest.mark.parametrize("form", ["ends", "starts", "row numbers", "polar"])
def test_rows_that_a_clock_or_a_count_shows_to_be_lost_leave_a_gap(file, form):
    lines = SAVED[form].splitlines(keepends=True)
    result = analyze(file("".join(lines[:-120] + lines[-110:])))
    assert [n for n, beat in enumerate(result.beats) if not beat.interval_ms] == [0, 81]
    assert result.beats[-1].time_s == pytest.approx(ENDS_S[-1], abs=0.3)
    assert f"before line {len(lines) - 119}" in notes(result)


def test_numbers_that_could_be_either_get_a_question_that_each_flag_answers(file, capsys):
    path = str(file(rows("{:.0f}", SLOW)))
    assert main(["analyze", path]) == 2
    assert "--rr 1 if these are intervals between beats, or --fs HZ" in capsys.readouterr().err
    assert main(["analyze", path, "--rr", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["records"][0]["channels"][0]["beats"] == 201
    assert analyze(path, fs=15, ppg=1).recording.listed is None
    assert intervals(analyze(file("RR\n" + rows("{}", SLOW)))) == SLOW.tolist()


@pytest.mark.parametrize("kind", [0, 1])
def test_a_converters_counts_are_not_taken_for_intervals(file, kind):
    samples = simulate(seconds=20).recording.channels[kind].samples[::2]
    path = file(rows("{:.0f}", 400 + 400 * (samples - samples.min()) / np.ptp(samples)))
    with pytest.raises(InputError, match="--fs HZ"):
        analyze(path)


def test_start_and_seconds_keep_the_files_clock(file):
    result = analyze(file(SAVED["bare"]), start=60, seconds=30)
    inside = (ENDS_S >= 60) & (ENDS_S < 90)
    assert [beat.time_s for beat in result.beats] == pytest.approx(ENDS_S[inside])
    assert intervals(result) == MS[inside][1:].tolist()
    assert (result.recording.start_s, result.recording.duration_s) == (60, 30)
    with pytest.raises(InputError, match="nothing to read"):
        analyze(file(SAVED["bare"]), start=600)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """The analysis of an ECG and two sites with a hole in them, and its BEATS.csv."""
    made = simulate(seconds=70, pat_ms=[200, 280]).recording
    ecg, near, far = (channel.samples.copy() for channel in made.channels)
    fs = made.channels[0].rate_hz
    for samples in (ecg, near, far):
        samples[round(30 * fs) : round(34 * fs)] = np.nan
    path = tmp_path_factory.mktemp("table") / "b.csv"
    return analyze(Recording.from_arrays(fs, ecg, {"wrist": near, "=toe": far}), output=path), path


def test_our_table_gives_the_same_figures_and_is_written_again_unchanged(table, tmp_path):
    first, path = table
    again = analyze(path, output=tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == path.read_text()
    assert list(again.tracks) == ["ECG", "wrist", "=toe"]
    for name in first.tracks:
        for span in ((-1, 99), (10, 50)):
            expected = first.spans(name).summary(*span).figures()
            found = again.spans(name).summary(*span).figures()
            assert found == pytest.approx(expected, abs=1e-3)
    assert again.summary.channels["=toe"].ptt_ms == pytest.approx(80, abs=3)
    np.testing.assert_allclose(again.table.pat_ms, first.table.pat_ms, atol=0.02)


def test_the_firmwares_table_and_one_saved_by_a_spreadsheet(table, tmp_path, file):
    played = replay(simulate(seconds=30).recording, "reference", output=tmp_path / "r.csv")
    for name, channel in analyze(tmp_path / "r.csv").summary.channels.items():
        own = played.summary.channels[name]
        assert (channel.beats, channel.trusted) == (own.beats, own.trusted)
        assert channel.pat_ms == own.pat_ms
        assert channel.heart_rate_bpm == pytest.approx(own.heart_rate_bpm)
    text = table[1].read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    assert analyze(file("\ufeff" + text)).beats == analyze(table[1]).beats


def test_naming_a_channel_drops_the_delays_from_the_others(table):
    beats = analyze(table[1], ppg="=toe").beats
    assert {(beat.channel, beat.pat_ms, beat.ptt_ms) for beat in beats} == {("=toe", None, None)}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "is empty"),
        ("r,ECG,soon,1", "line 2: time_s is 'soon'"),
        ("q,ECG,1,1", "kind must be r or pulse"),
        ("r,ECG,1,2", "version 2"),
        ("r,I,1,1\nr,II,1,1", "only one of kind r"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(file, body, message):
    with pytest.raises(InputError, match=message):
        analyze(file(f"kind,channel,time_s,format_version\n{body}\n"))


def test_what_needs_a_waveform_says_so(table, file, capsys):
    for path in (table[1], file(SAVED["row numbers"])):
        for use in (open_recording, lambda path: replay(analyze(path))):
            with pytest.raises(InputError, match="A waveform is needed"):
                use(path)
        assert main(["ensemble", str(path)]) == 2
        assert "A waveform is needed" in capsys.readouterr().err


def test_a_folder_counts_each_subject_once_and_names_the_rest(table, file, tmp_path, capsys):
    beats, ours = table[1].read_text(), rows("{:.2f}", MS)
    subjects = {"a.txt": SAVED["polar"], "b.rr.txt": ours, "c.beats.csv": beats}
    results = {"a.rr.txt": ours, "b.rest.rr.txt": ours, "c.rr.txt": ours, "out/a.beats.csv": beats}
    results |= {"last.csv": beats, "d/b2.csv": beats, "README.txt": "Three"}
    for name, text in (subjects | results).items():
        file(text, name)
    study = summarize(tmp_path, window_s=600)
    assert [row["record"] for row in study.rows] == ["a", "b", "c", "c", "c"]
    assert all(name.rpartition("/")[2] in " ".join(study.notes) for name in results)
    assert main(["analyze", str(tmp_path), "--jobs", "1", "--summary", "-"]) == 0
    out, err = capsys.readouterr()
    assert {row["record"] for row in csv.DictReader(out.splitlines())} == {"a", "b", "c"}
    assert "b.rest.rr.txt" in err
