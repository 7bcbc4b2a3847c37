"""Several files and folders, and where each recording's outputs go."""

import pickle
import shutil
from pathlib import Path

import pytest

from pulsewire import open_recording
from pulsewire.cli import build_parser, main
from pulsewire.cli.folders import plan


def files(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*")}


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        ("analyze", "beats.csv"),
        ("replay", "beats.csv"),
        ("segment", "starts.csv"),
        ("ensemble", "ensemble.json"),
        ("ensemble --format csv", "ensemble.csv"),
        ("convert --format bdf", "bdf"),
        ("denoise --format edf", "edf"),
        ("report", "report.html"),
    ],
)
def test_each_recording_gets_a_file_and_a_bad_one_stops_nothing(study, capsys, command, ending):
    words = [*command.split(), "bad.csv", "study", "a.edf"]
    assert main([*words, "-o", "out"]) == 2
    assert files("out") == {f"{name}.{ending}" for name in ("a", "study/a", "study/day2/a")}
    assert len({Path("out", file).read_bytes() for file in files("out")}) == 3
    err = capsys.readouterr().err
    assert "pulsewire: bad.csv: " in err and "1 of 4 recordings failed" in err
    for place in ("one.file", "-"):
        assert main([*words, "-o", place]) == 2
        assert "the output must be one" in capsys.readouterr().err


def test_a_recording_gets_the_same_file_alone_as_among_others(study):
    assert main(["replay", "study", "a.edf", "-o", "out", "--rates", "out"]) == 0
    assert main(["replay", "study/day2/a.hea", "-o", "beats.csv", "--rates", "rates.csv"]) == 0
    for name in ("beats.csv", "rates.csv"):
        assert Path(name).read_text() == Path(f"out/study/day2/a.{name}").read_text()


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("x", "a y/a"),
        ("x z/b.csv", "x/a x/y/a b"),
        ("x/a.csv z/b.csv", "a b"),
        ("x/a.csv z/A.csv", "x/a z/A"),
        ("x/y/a.csv z/y/a.csv", "x/y/a z/y/a"),
        ("x/y z/y", "x/y/a z/y/a"),
        ("z/b.csv z/b.edf z/b_edf.csv", "b b_edf b_edf_csv"),
        ("x x/a.csv ./x/../x/a.csv", "x/a x/y/a"),
    ],
)
def test_equal_names_are_kept_apart(tmp_path, monkeypatch, paths, names):
    monkeypatch.chdir(tmp_path)
    for file in map(Path, ("x/a.csv", "x/y/a.csv", "z/y/a.csv", "z/A.csv", "z/b.csv", "z/b.edf")):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    arguments = build_parser().parse_args(["replay", *paths.split(), "-o", "out"])
    jobs = pickle.loads(pickle.dumps(plan(arguments, {"output": ".x"})))
    assert [Path(job.output) for job in jobs] == [Path("out", f"{n}.x") for n in names.split()]
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "line",
    [
        "convert study -o study/day2 --format hea --force",
        "denoise study -o study/day2 --format hea --force",
        "convert study -o study --force",
        "replay a.edf a.beats.csv -o .",
    ],
)
def test_no_output_replaces_any_input(study, capsys, line):
    Path("a.beats.csv").write_text("too short to look like a recording")
    before = {file: Path(file).read_bytes() for file in files(".")}
    assert main(line.split()) == 2
    assert "is an input" in capsys.readouterr().err
    assert {file: Path(file).read_bytes() for file in before} == before


def test_recordings_keep_their_format_unless_one_is_named(study):
    assert main(["convert", "study", "a.edf", "-o", "out", "--no-beats"]) == 0
    assert files("out") == {"a.edf", "study/a.csv", "study/day2/a.hea", "study/day2/a.dat"}
    copy, source = (open_recording(name).ppg[0].samples for name in ("out/a.edf", "a.edf"))
    assert copy == pytest.approx(source, abs=1e-3)
    assert main(["convert", "a.edf", "-o", "one", "--no-beats", "--format", "csv"]) == 0
    assert files("one") == {"a.csv"}


def test_results_beside_their_recordings_are_not_taken_for_more(study):
    command = ["analyze", "study", "-o", "study", "--table", "study"]
    assert main(command) == 0
    first = files(study)
    assert main(command) == 0
    assert files(study) == first


def test_segment_takes_a_folder_without_any_labels(study, as_json):
    Path("study/a.ref.csv").unlink()
    assert as_json("segment study")["unlabelled"] == [str(Path("study/a.csv"))]
    Path("bare").mkdir()
    shutil.copy("study/a.csv", "bare")
    (record,) = as_json("segment bare")["records"]
    assert record["pulses"] == pytest.approx(15, abs=1)
    assert {(m["true"], m["alpha"]) for m in record["methods"].values()} == {(None, None)}


def test_score_keeps_plots_of_one_name_apart_and_passes_a_folder_without_labels(study, as_json):
    pytest.importorskip("matplotlib")
    Path("empty").mkdir()
    for name in ("a.ref.csv", "study/a.ref.csv"):
        Path(name).write_text("kind,time_s\nr,7\nr,9.5\n")
    document = as_json("score empty a.edf study/a.csv --acc none --plot worst --jobs 1", 2)
    (empty,), (first, second) = (one["records"] for one in document["sets"])
    assert "has labels" in empty["error"]
    assert len(files("worst")) == len(first["plots"]) + len(second["plots"]) >= 2


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("calibrate study --apply", "--apply takes one recording"),
        ("calibrate a.edf COM3", "either one board, or recordings"),
        ("mask build -o m.json --group a study bad.csv", "bad.csv"),
    ],
)
def test_what_has_one_result_is_not_made_from_part_of_its_inputs(study, capsys, line, why):
    assert main(line.split()) == 2
    assert why in capsys.readouterr().err and not Path("m.json").exists()


@pytest.mark.parametrize(
    "command", ["analyze", "replay --target reference", "segment", "ensemble", "score"]
)
def test_files_of_one_name_are_both_read_and_jobs_change_nothing(study, capsys, command):
    shutil.copy("study/a.csv", "study/a.txt")
    printed = []
    for jobs in "12":
        assert main([*command.split(), "study", "bad.csv", "--json", "--jobs", jobs]) == 2
        printed.append(capsys.readouterr())
    assert printed[0] == printed[1]
    assert "a.csv" in printed[0].out and "a.txt" in printed[0].out
