"""Events tables as people save them, and the conditions that they give."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

from pulsewire import InputError, Recording
from pulsewire.recordings.conditions import Condition, conditions_of, event_notes, read_events
from pulsewire.recordings.names import same_site
from pulsewire.recordings.recording import Annotation

EXPECTED = [Condition(0, 60.5, "rest"), Condition(90, 120, "cold, left")]
RECORDING = Recording.from_arrays(50, ppg=np.sin(np.arange(5000) / 8), polarity=1, name="0009")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('start,end,label\n0,60.5,rest\n90,120,"cold, left"\n', "utf-8"),
        ('0,60.5,rest\r\n\r\n90, 120, "cold, left"', "utf-8-sig"),
        ("Pilot\nCondition;Start (s);End (s)\nrest;0;60,5\ncold, left;90;120\n;;\n", "cp1252"),
        ("onset\tduration\ttrial_type\n0\t60.5\trest\n90\t30\tcold, left\n", "utf-16"),
        ('# pilot\nfrom,to,phase\n0:00,1:00.5,rest\n00:01:30,2:00,"cold, left"\n', "utf-8"),
        ('Start (msec),Dur (msec),label\n0,60500,rest\n90000,30000,"cold, left"\n', "utf-8"),
        ('start_ms,end_ms,label\n0,60500,rest\n90000,120000,"cold, left"\n', "utf-8"),
    ],
)
def test_a_table_gives_the_same_events_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "e.csv").write_bytes(text.encode(encoding))
    assert read_events(tmp_path / "e.csv") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,label\n", "no event"),
        ("start,end,label\n0,soon,rest\n", "line 2: the end must be in seconds"),
        ("start,end,label\n9,3,rest\n", "line 2: 'rest' ends at 3 s"),
        ("start_sample,end_sample,label\n0,50,rest\n", "'start_sample' and 'end_sample' are not"),
        ("Beginn (min),Ende (min),Phase\n0,5,rest\n", "not understood"),
        ("0,l0,rest\n10,20,task\n", "line 1"),
    ],
)
def test_a_bad_table_is_refused_by_its_line(tmp_path, text, message):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_events(tmp_path / "e.csv")


def test_an_event_that_names_a_record_holds_for_that_one():
    events = [Condition(0, 9, name, name) for name in ("9", "a/0009.hea", "", "00090", "0009.1")]
    assert [one.label for one in conditions_of(RECORDING, events)] == ["9", "a/0009.hea", ""]


def test_windows_cut_the_events_or_else_the_whole():
    assert [one[:3] for one in conditions_of(RECORDING, None, 60)] == [
        (0, 60, "window 1"),
        (60, 100, "window 2"),
    ]
    cut = conditions_of(RECORDING, [Condition(70, 1e9, "task")], 20)
    assert [one[:3] for one in cut] == [(70, 90, "task"), (90, 100, "task")]


def test_markers_last_until_the_next():
    marked = replace(RECORDING, annotations=(Annotation(5, None, "a"), Annotation(40, None, "b")))
    spans = [one[:3] for one in conditions_of(marked)]
    assert spans == [(0, 100, "all"), (5, 40, "a"), (40, 100, "b")]
    assert [one.label for one in conditions_of(marked, [])] == ["all"]


@pytest.mark.parametrize(
    ("names", "same"),
    [
        (("IR", "Red"), True),
        (("irValue", "redValue"), True),
        (("PPG_IR_finger", "ppg red finger"), True),
        (("Pleth 660nm", "Pleth 940nm"), True),
        (("IR (counts)", "green (counts)"), True),
        (("IR (ear)", "Red (toe)"), False),
        (("ir1", "red2"), False),
        (("IR", "PPG"), False),
        (("IR", "IR #2"), False),
    ],
)
def test_names_that_differ_only_in_colour_are_one_site(names, same):
    assert same_site(*names) == same


def test_a_folder_in_an_event_tells_equal_names_apart():
    names = ("pre/0009", "study\\Post\\0009.csv", "./0009", "other/post/0009", "0009.rest")
    events = [Condition(0, 9, name, name) for name in names]
    post = replace(RECORDING, files=(Path("study/post/0009.csv"),))
    assert [one.label for one in conditions_of(post, events)] == list(names[1:3])


def test_a_dataframe_is_read_as_its_file_would_be():
    table = pandas.DataFrame({"ID": [9], "label": ["a"], "start_min": [1], "end_min": [1.5]})
    assert read_events(table) == [Condition(60, 90, "a", "9")]


def test_an_artefact_is_no_condition():
    notes = Annotation(5, None, "a"), Annotation(20, 3, "BAD_motion")
    marked = replace(RECORDING, annotations=notes)
    assert [one[:3] for one in conditions_of(marked)] == [(0, 100, "all"), (5, 100, "a")]


@pytest.mark.parametrize(
    ("event", "window_s", "step_s", "start_s", "expected"),
    [
        (None, 60, 20, 0, [(0, 60), (20, 80), (40, 100)]),
        (None, 60, 30, 0, [(0, 60), (30, 90), (60, 100)]),
        (None, 10, 45, 0, [(0, 10), (45, 55), (90, 100)]),
        (None, 200, 10, 0, [(0, 100)]),
        ((10, 45), 20, 10, 0, [(10, 30), (20, 40), (30, 45)]),
        ((0, 60), 20, 10, 35, [(30, 50), (40, 60)]),
        ((0, 60), 5, 20, 30, [(40, 45)]),
    ],
)
def test_windows_start_a_step_apart(event, window_s, step_s, start_s, expected):
    events = event and [Condition(*event, "task")]
    windows = conditions_of(replace(RECORDING, start_s=start_s), events, window_s, step_s)
    assert [one[:2] for one in windows] == expected


@pytest.mark.parametrize(
    ("text", "labels", "unused"),
    [
        ("label,start,end\n#1 rest,0,20\ntask,20,40\n", ["#1 rest", "task"], []),
        ("label,start,end\n#rest,0,20\ntask,20,40\n", ["task"], ["line 2 ('#rest,0,20')"]),
        ("start,end,label\n#DIV/0!,9,a\n20,40,b\n", ["b"], ["line 2 ('#DIV/0!,9,a')"]),
        ("# day,2,am\nstart,end,label\n0,9,a\n", ["a"], ["line 1 ('# day,2,am')"]),
        ("0,9\n9,20,b,x\n", ["b"], ["line 1 ('0,9')", "column 4"]),
        ("start,end,dur,label,x\n0,9,9,a,,b\n", ["a"], ["the column 'dur', column 6"]),
        ('start,end,label\n0,9,"a\n\nb"\n#\n', ["a b"], ["line 5 ('#')"]),
        ('label;"start\r\n(s)";end\r\n"a, b\r\n""c""";0;9\r\n', ['a, b "c"'], []),
        ('start,end,label\n0,9,"a\n9,20,"b\n20,30,5" c\n', ["a", "b", '5" c'], []),
    ],
)
def test_each_row_and_column_is_used_or_named(tmp_path, text, labels, unused):
    (tmp_path / "e.csv").write_bytes(text.encode())
    events = read_events(tmp_path / "e.csv")
    assert [one.label for one in events] == labels
    assert event_notes(events, []) == [f"Not used from the events: {one}." for one in unused]


@pytest.mark.parametrize(
    ("first_s", "last", "end_s", "doubted"),
    [
        ("0.5", "1,300", 1300, False),
        ("0,5", "1.300", 1300, False),
        ("0,5", "1,300", 1.3, False),
        ("0.000", "1.300", 1.3, False),
        ("0", "1,300", 1.3, True),
    ],
)
def test_the_other_times_tell_thousands_from_decimals(tmp_path, first_s, last, end_s, doubted):
    (tmp_path / "e.csv").write_text(f"start;end;label\n{first_s};{last};rest\n")
    events = read_events(tmp_path / "e.csv")
    assert events[0].end_s == end_s
    assert ["taken as 1.3" in note for note in event_notes(events, [])] == [True] * doubted
