"""Every offline command follows a hand-written edits file, and says so."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pulsewire
from pulsewire.analysis.segmentation import segment
from pulsewire.cli import main
from pulsewire.errors import InputError

A, EDITS = "study/a.csv", Path("study/a.edits.csv")
HEADER = "action,channel,time_s,end_s\n"
SPAN = "exclude,,5,8\n"
COUNT = "Applied 2 of 3 edits from a.edits.csv."


@pytest.fixture(scope="module")
def found(simulated_study):
    return pulsewire.analyze(simulated_study / A)


@pytest.fixture
def edited(study, found):
    """One R peak is removed, 3 s are excluded, and a third edit lies midway between two beats."""
    r_s = found.ecg.time_s
    rows = f"remove,ECG,{r_s[11]:.2f}\n{SPAN}ectopic,ECG,{r_s[1:3].mean():.2f}\n"
    EDITS.write_text(HEADER + rows)


def inside(times_s):
    return int(np.sum((np.asarray(times_s) > 5) & (np.asarray(times_s) < 8)))


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_cohort_applies_counts_and_names_them(edited, found, capsys, jobs):
    Path("study/gone.edits.csv").write_text(HEADER + SPAN)
    line = ["analyze", "study", "--window", "10", "--summary", "s.csv", "--json", "--jobs", jobs]
    assert main(line) == 0
    out, err = capsys.readouterr()
    first, second = json.loads(out)["records"]
    assert first["channels"][0]["beats"] == len(found.ecg) - 1 - inside(found.ecg.time_s)
    assert first["edits"]["applied"] == 2 and second["edits"]["applied"] == 0
    assert [one["action"] for one in first["edits"]["unmatched"]] == ["ectopic"]
    assert err.index("[1/2]") < err.index(COUNT) < err.index("ectopic 'ECG'") < err.index("[2/2]")
    assert err.count("a.edits.csv") == 1 and err.count("is absent: gone.edits.csv.") == 1
    table = pd.read_csv("s.csv")
    assert table.edits.tolist() == [2] * 4 + [0] * 4
    assert table.note.str.contains("1 edit not applied").tolist() == [True] * 4 + [False] * 4


def test_another_file_or_none_or_a_deleted_one_changes_the_next_run(edited, found, as_json):
    def counts(more=""):
        (record,) = as_json(f"analyze {A} {more}")["records"]
        return record["edits"]["applied"], record["channels"][0]["beats"]

    Path("mine.csv").write_text(HEADER + SPAN)
    assert counts("--edits mine.csv") == (1, len(found.ecg) - inside(found.ecg.time_s))
    assert counts("--edits none") == (0, len(found.ecg))
    EDITS.unlink()
    assert counts() == (0, len(found.ecg))


@pytest.mark.parametrize(
    ("command", "pulses"),
    [
        ("ensemble", lambda record: record["channels"][0]["pulses"]),
        ("segment", lambda record: record["pulses"]),
        ("segment", lambda record: record["methods"]["haar"]["starts"]),
    ],
)
def test_the_pulses_in_an_excluded_span_are_gone(edited, as_json, command, pulses):
    before, after = (as_json(f"{command} {A} {x}")["records"][0] for x in ("--edits none", ""))
    assert 3 <= pulses(before) - pulses(after) <= 4
    assert (before["edits"]["applied"], after["edits"]["applied"]) == (0, 2)


def test_identify_models_no_excluded_pulse_and_stores_the_count(edited, found, capsys):
    assert main(["identify", A, "-o", "m.json", "--summary", "r.csv", "--jobs", "1"]) == 0
    (record,) = json.loads(Path("m.json").read_text())["records"]
    assert inside(found.sites[0].track.time_s) == 3
    assert len(record["beats"]) > 5 and not inside([beat["time_s"] for beat in record["beats"]])
    assert record["edits"]["applied"] == pd.read_csv("r.csv").edits[0] == 2
    assert f"a: {COUNT}" in capsys.readouterr().err


def test_a_mask_is_of_the_edited_pulses(edited, as_json):
    assert as_json(f"mask build --group g {A} -o m.json")["records"][0]["edits"]["applied"] == 2
    same, other = (
        as_json(f"mask compare {A} --masks m.json {more}")["records"][0]["masks"][0]
        for more in ("", "--edits none")
    )
    assert same["difference_percent"] < 1e-3 < other["difference_percent"]


def test_the_report_gives_the_count_on_its_page_and_in_json(edited, as_json):
    assert as_json(f"report {A} -o r.html")["records"][0]["edits"]["applied"] == 2
    assert COUNT.removesuffix(".") in Path("r.html").read_text(encoding="utf-8")


def test_python_functions_take_them_too(edited):
    with pytest.warns(UserWarning, match="Not applied: ectopic"):
        assert not inside(pulsewire.find_pulses(A).upslope_s)
    with pytest.warns(UserWarning, match="Not applied: ectopic"):
        assert not inside(segment(A)["haar"])
    assert inside(pulsewire.find_pulses(A, edits="none").upslope_s) == 3
    study = pulsewire.summarize(A)
    assert study.rows[0]["edits"] == 2 and any("Not applied: ectopic" in n for n in study.notes)
    with pytest.raises(InputError, match="one recording, but there are 2"):
        pulsewire.summarize("study", edits=EDITS)


@pytest.mark.parametrize(
    "command", ["analyze", "identify", "ensemble", "mask build -o m --group g"]
)
def test_a_wrong_flag_is_refused_before_any_work(edited, capsys, command):
    assert main([*command.split(), "study", "--edits", str(EDITS)]) == 2
    assert main([*command.split(), A, "--edits", "nowhere.csv"]) == 2
    out, err = capsys.readouterr()
    assert "one recording, but there are 2" in err and "nowhere.csv: no such file" in err
    assert not out


@pytest.mark.parametrize(
    "line",
    [
        f"analyze {A} -o {EDITS}",
        f"analyze {A} --edits none --summary {EDITS}",
        f"analyze {A} --edits mine.csv --table mine.csv",
        f"identify {A} --edits mine.csv --table mine.csv",
        f"report {A} --edits mine.csv -o mine.csv",
        f"convert {A} -o {EDITS} --force",
    ],
)
def test_no_output_replaces_edits(edited, capsys, line):
    text = Path(shutil.copy(EDITS, "mine.csv")).read_text()
    assert main(line.split()) == 2 and "edits" in capsys.readouterr().err
    assert EDITS.read_text() == Path("mine.csv").read_text() == text


def test_an_earlier_result_takes_other_edits_and_no_output_replaces_them(edited, found):
    mine = shutil.copy(EDITS, "mine.csv")
    result = pulsewire.analyze(found, edits=mine)
    assert not inside(result.ecg.time_s) and not inside(segment(result)["haar"])
    assert pulsewire.summarize(result, edits="none").rows[0]["beats"] == len(found.ecg)
    with pytest.raises(InputError, match="edits"):
        pulsewire.analyze(found, edits=mine, output=mine)


@pytest.mark.parametrize("command", ["analyze", "ensemble", "identify", "segment", "report"])
def test_a_damaged_file_fails_its_recording(study, as_json, command):
    EDITS.write_text(HEADER + "remove,ECG,soon\n")
    more = "a.edf --jobs 1" * (command == "analyze")
    bad, *others = as_json(f"{command} {A} {more}", 2)["records"]
    assert "a.edits.csv: line 2: time_s" in bad["error"] and not any(o["error"] for o in others)


def test_a_shell_pattern_does_not_make_a_recording_of_them(edited, as_json):
    assert [one["path"] for one in as_json(f"analyze {A} {EDITS}")["records"]] == [A]
    assert "holds edits" in as_json(f"analyze {EDITS}", 2)["records"][0]["error"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("replay --target reference", "a.edits.csv: Not applied, since replay"),
        ("score", "a.edits.csv: Not applied, since score"),
        ("convert -o b.edf --no-beats --start 2", "copy it to b.edits.csv, and subtract 2 s"),
        ("denoise -o b.csv", "copy it to b.edits.csv."),
    ],
)
def test_other_commands_say_that_they_leave_them_out(edited, capsys, line, said):
    assert main([*line.split(), A]) == 0
    assert capsys.readouterr().err.count(said) == 1
