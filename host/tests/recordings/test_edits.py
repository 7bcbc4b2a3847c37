"""The edits file: its name, its reader and its writer."""

import pytest

from pulsewire.errors import InputError
from pulsewire.outputs import check_result
from pulsewire.recordings.edits import Edit, edits_path, read_edits, sharing_notes, write_edits

EDITS = (Edit("remove", "ECG", 12.5), Edit("exclude", "", 80.25, 90))
CLEAN = "action,channel,time_s,end_s\nremove,ECG,12.5,\nexclude,,80.25,90\n"
SAMPLES = "time,ecg\n0,1\n0.004,2\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "walk.edits.csv"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        b"My edits\n\n Action , Channel , Time (s), END_S\n REMOVE , ECG , 12.5 s\n,,,\n"
        b"# later\nExclude,,1:20.25,0:01:30",
        b"end_s,time_s,note,action,channel\nNA,12.5,x,remove,ECG\n90,80.25,,exclude,\n",
        b"remove,ECG,12.5\nexclude,,80.25,90,moved\n",
    ],
)
def test_a_file_reads_however_it_was_saved(file, content):
    file.write_bytes(content)
    assert read_edits(file) == EDITS


@pytest.mark.parametrize(
    ("text", "edits"), [("", ()), ("action,time_s\nadd,3\n", (Edit("add", "", 3),))]
)
def test_columns_and_rows_may_be_missing(file, text, edits):
    file.write_text(text)
    assert read_edits(file) == edits


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "\ndelete,ECG,3,", "line 5: the action 'delete'"),
        (CLEAN + "add,ECG,soon,", "line 4: time_s must be"),
        (CLEAN + "exclude,,3,", "line 4: exclude needs an end_s"),
        (CLEAN + "exclude,,3,2", "line 4: the span ends at 2 s"),
        (CLEAN + "add,ECG,12,5", "line 4: add names one beat"),
        (CLEAN + "exclude,,1,5,2,5", "line 4: .* decimal comma"),
        ("remvoe,ECG,3\nadd,ECG,4", "line 1 is neither"),
        ("action,time_s,format_version\nadd,3,2", "version 2"),
    ],
)
def test_a_bad_row_is_named_and_its_file_never_replaced(file, text, cause):
    file.write_text(text)
    for use in (read_edits, lambda path: write_edits(path, EDITS)):
        with pytest.raises(InputError, match=cause):
            use(file)
    assert file.read_text() == text


def test_a_rewrite_keeps_notes_and_comments_and_text_stays_text(file):
    file.write_text("# by AB\nnote,action,channel,time_s\n=1+1,add,-V1,3\n")
    edits = (*read_edits(file), Edit("normal", "@a;b", 1 / 3))
    for _ in range(2):
        write_edits(file, edits)
        assert file.read_text().splitlines() == [
            "# by AB",
            "action,channel,time_s,end_s,format_version,note",
            "add,'-V1,3,,1,'=1+1",
            "normal,'@a;b,0.33333,,1,",
        ]
        written, edits = edits, read_edits(file)
        assert edits == written


def test_no_result_replaces_edits(tmp_path, file):
    for path in (file, tmp_path / "mine.csv"):
        write_edits(path, EDITS)
        with pytest.raises(InputError, match="choose another name"):
            check_result(path)


@pytest.mark.parametrize(
    ("files", "given", "name"),
    [
        *(("a.hea a.dat", given, "a") for given in ("a", "a.hea", "a.dat")),
        ("a.1.hea a.1.dat", "a.1", "a.1"),
        ("a.csv.gz", "a.csv.gz", "a"),
        ("a.1.csv a.2.csv", "a.1.csv", "a.1"),
        ("a.csv a.edf", "a.csv", "a.csv"),
        ("a.csv a.edf a.edits.csv", "a.csv", "a"),
        ("a.csv a.csv.edits.csv a.edits.csv", "a.csv", "a.csv"),
        ("a.beats.csv a.edits.csv", "a.beats.csv", "a.beats"),
        ("a.rr.txt a.edf a.edits.csv", "a.rr.txt", "a.rr"),
        ("a.rr.txt a.edits.csv", "a.rr.txt", "a"),
    ],
)
def test_each_recording_has_its_own_name(tmp_path, files, given, name):
    for one in files.split():
        header = f"{one[:-4]} 1 250 10\n{one[:-4]}.dat 16 200 16 0 0 0 0 ECG\n"
        other = "kind,time_s\nr,1\n" if "beats" in one else SAMPLES
        (tmp_path / one).write_text(header if one.endswith(".hea") else other)
    path = edits_path(tmp_path / given)
    assert path == tmp_path / f"{name}.edits.csv"
    shared = files == "a.csv a.edf a.edits.csv"
    assert ("also applies to a.edf" in str(sharing_notes(path, [tmp_path / given]))) == shared
