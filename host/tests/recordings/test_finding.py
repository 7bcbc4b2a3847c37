"""Which files in a study's folder are recordings."""

import gzip

import openpyxl
import pytest

from pulsewire import InputError
from pulsewire.outputs import check_result
from pulsewire.recordings import recording_files
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.labels import find_labels
from pulsewire.recordings.suffixes import record_name

SAMPLES = "time,ppg\n0,1\n"
RECORDINGS = {
    "a.csv.gz": SAMPLES,
    "b.v2.TXT.GZ": SAMPLES,
    "c.mat": "",
    "d.xlsx": SAMPLES,
    "e.hea": "e 1 250 100\ne.mat 16+24 200 16 0 0 0 0 ECG\n",
    "e.txt": SAMPLES,
    "logger.csv": "Start time,End time\n10:00,10:05\n" + "512\n" * 500,
    "start_and_end.csv": "Start,10:00:00,End,10:05:00\n",
    "sub-01_task-rest_physio.tsv.gz": "1\t2\n",
    "with_events.csv": "start,end,ECG\n",
}
OTHERS = {
    "e.mat": "",
    "README.txt": "The ECG and PPG of 12 people",
    "LICENSE.txt": "",
    "participants.tsv": "participant_id\tage\n",
    "people.csv": "ID;Age;Sex\n",
    "sub-01_task-rest_events.tsv": "onset\tduration\n",
    "sub-01_scans.tsv": "filename\n",
    "sub-01_task-rest_stim.tsv.gz": "1\n",
    "sub-01_task-rest_physio.json": '{"SamplingFrequency": 100}',
    "phases.csv": "\ufeffStart (s);End (s);Label\r\n",
    "phases.xlsx": "record,start_s,end_s,label",
    "titled.csv": "sep=;\nMy study\n\nonset;duration;task\n0;60;ECG check\n",
    "a.rr.txt": "800\n",
    "events.csv": "0,60,rest\n",
    "old.csv.gz": "kind,channel,time_s,format_version\n",
    "a.ref.csv": "",
    "~$d.xlsx": "",
    "all.tar.gz": "",
}


@pytest.fixture
def study(tmp_path):
    for name, text in (RECORDINGS | OTHERS).items():
        if name.endswith(".xlsx"):
            book = openpyxl.Workbook()
            book.active.append(text.split("\n")[0].split(","))
            book.save(tmp_path / name)
        else:
            pack = gzip.compress if name.lower().endswith(".gz") else bytes
            (tmp_path / name).write_bytes(pack(text.encode()))
    return tmp_path


def test_only_the_recordings_are_found(study):
    found = find_recordings(study)
    assert [path.name for path in found] == list(RECORDINGS)
    assert [record_name(path) for path in found[:4]] == ["a", "b.v2", "c", "d"]
    assert find_labels(found[0]) == study / "a.ref.csv"


def test_a_sidecar_is_part_of_its_recording_but_a_result_of_that_name_is_not(study):
    table, sidecar = (study / f"sub-01_task-rest_physio.{end}" for end in ("tsv.gz", "json"))
    assert recording_files(table) == (table, sidecar)
    (shared := study / "task-rest_physio.json").write_text('{"Columns": ["cardiac"]}')
    assert recording_files(table) == (table, shared, sidecar)
    (study / "a.json").write_text('{"format_version": 1}')
    assert recording_files(study / "a.csv.gz") == (study / "a.csv.gz",)


@pytest.mark.parametrize("name", ["a.csv.gz", "c.mat", "d.xlsx", "sub-01_task-rest_physio.json"])
def test_no_result_replaces_one(study, name):
    with pytest.raises(InputError, match=name):
        check_result(study / name)
