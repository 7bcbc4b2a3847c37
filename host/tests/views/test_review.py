"""``review`` without a browser: what its server answers, and what it writes."""

import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest

from pulsewire import Recording, analyze, open_recording, simulate
from pulsewire.cli import main
from pulsewire.recordings.edits import Edit, read_edits
from pulsewire.views.review import Review, open_review
from pulsewire.views.review.waves import Wave

HEADER = "action,channel,time_s,end_s\n"


class Tab:
    def __init__(self, url, name="one"):
        self.host, self.name = urlsplit(url).netloc, name

    def send(self, method, path, body=None, **headers):
        own = {"Origin": f"http://{self.host}", "Content-Type": "application/json"} | headers
        with closing(HTTPConnection(self.host, timeout=30)) as connection:
            connection.request(method, path, body, {k: v for k, v in own.items() if v is not None})
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    def get(self, path, **query):
        status, _, body = self.send("GET", f"/{path}?{urlencode(query | {'tab': self.name})}")
        assert status == 200, body
        return json.loads(body)

    def edit(self, action, time_s=None, channel="ECG", status=200, **more):
        fields = {"tab": self.name, "action": action, "channel": channel, "time_s": time_s}
        got, _, body = self.send("POST", "/edit", json.dumps(fields | more))
        assert got == status, body
        return json.loads(body)

    def lane(self, start=0, end=40, width=1000):
        return self.get("window", start=start, end=end, width=width)["channels"][0]

    def beats(self):
        return self.lane()["beats"]["time_s"]

    def doubt(self, time_s=0, direction="next"):
        return self.get("doubt", direction=direction, channel="ECG", **{"from": time_s})


def write_csv(path, recording, jump_s=0):
    time_s = np.arange(len(recording.channels[0].series)) / 250
    time_s[len(time_s) // 2 :] += jump_s
    table = np.column_stack([time_s, *(channel.samples for channel in recording.channels)])
    np.savetxt(path, table, "%.4f", ",", header="time_s,ECG,PPG", comments="")
    return path


@pytest.fixture(scope="module")
def wearer(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("review") / "wearer.csv", simulate(40).recording)


@pytest.fixture(scope="module")
def found(wearer):
    return analyze(wearer)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "wearer.edits.csv"


@pytest.fixture
def tab(found, file):
    with open_review(found, edits=file) as shown:
        yield Tab(shown.url)


@pytest.mark.parametrize("seconds", [0.5, 20, 300, 1000])
def test_a_trace_keeps_each_extreme_and_gap(seconds):
    samples = np.sin(np.arange(250_000) / 40)
    samples[[30, 60]], samples[90] = (7, -9), np.nan
    wave = Wave(Recording.from_arrays(250, ppg=samples, polarity=-1).channels[0], 100)
    time_s, value, exact = wave.trace(100, 100 + seconds, 200)
    assert exact == (seconds == 0.5)
    assert len(value) <= 3 * 200
    pixel_s = seconds / 200
    assert (np.nanmax(value), np.nanmin(value)) == (7, -9)
    assert time_s[np.nanargmax(value)] == pytest.approx(100.12, abs=pixel_s)
    assert time_s[np.isnan(value)] == pytest.approx([100.36], abs=pixel_s)
    if exact:
        np.testing.assert_array_equal(value, samples[: len(value)])


def test_waves_and_beats_keep_the_tables_clock_across_a_jump(tmp_path):
    path = write_csv(tmp_path / "jump.csv", simulate(40).recording, 5000)
    result = analyze(open_recording(path, start=4))
    with open_review(result, edits="none") as shown:
        tab = Tab(shown.url)
        state, whole, late = tab.get("state"), tab.lane(4, 5040), tab.lane(5030, 5033)
        line = tab.get("overview", width=1000)["channels"][0]
    assert (state["start_s"], state["end_s"]) == pytest.approx((4, 5040))
    drawn_s = np.array(whole["time_s"])[~np.isnan(np.array(whole["value"], float))]
    assert drawn_s.max() > 5030 and not ((drawn_s > 26) & (drawn_s < 5014)).any()
    assert line["ms"].count(None) == 1
    expected_s = [time_s for time_s in result.ecg.time_s if 5030 < time_s < 5033]
    assert late["beats"]["time_s"] == pytest.approx(expected_s, abs=1e-6)
    top_s = late["time_s"][np.argmax(late["value"])]
    assert np.abs(np.subtract(expected_s, top_s)).min() < 0.005
    assert min(late["beats"]["value"]) > 0.8 * max(late["value"])


def test_a_thinned_picture_keeps_the_doubtful_beat(tab):
    beats = tab.beats()
    tab.edit("remove", beats[20])
    line = tab.get("overview", width=3)
    assert line["places_s"] == line["channels"][0]["doubtful"]["time_s"] == [beats[21]]
    assert len(line["channels"][0]["ms"]) <= 7
    lane = tab.lane(width=8)
    assert lane["beats_thinned"] and len(lane["beats"]["state"]) <= 5
    assert "missed" in lane["beats"]["state"]


def test_doubts_are_walked_and_settled(tab):
    beats = tab.beats()
    assert tab.doubt()["place"] is None
    for beat in (10, 30):
        tab.edit("remove", beats[beat])
    first = tab.doubt()
    assert (first["remaining"], first["place"]["time_s"]) == (2, beats[11])
    assert "probably missed" in first["place"]["why"]
    assert tab.doubt(beats[11])["place"]["time_s"] == beats[31]
    assert tab.doubt(beats[31], "previous")["place"]["number"] == 1
    assert tab.doubt(beats[31])["wrapped"]
    tab.edit("add", beats[10] + 0.02)
    tab.edit("normal", beats[31])
    tab.edit("ectopic", beats[20])
    assert tab.doubt()["remaining"] == 0
    assert tab.lane()["beats"]["state"][20] == "ectopic"


def test_a_run_of_doubtful_beats_is_one_place(tab):
    beats = tab.beats()
    tab.edit("remove", beats[10])
    tab.edit("remove", beats[12])
    answer = tab.doubt()
    assert (answer["remaining"], answer["place"]["beats"]) == (1, 2)


def test_a_close_view_has_the_points_of_the_pulses_that_are_left(tab, found):
    def points(end):
        return [
            one["points"] for one in tab.get("window", start=10, end=end, width=900)["channels"]
        ]

    assert points(40) == [{}, {}]
    (ecg, ppg), table = points(14), found.to_dataframe("pulse")
    assert not ecg and len(ppg) == 9
    for name, drawn in ppg.items():
        times_s = table[f"{name}_s"]
        assert drawn["time_s"] == pytest.approx(list(times_s[times_s.between(10, 14)]), abs=1e-5)
    assert min(ppg["peak"]["value"]) > max(ppg["foot"]["value"])
    tab.edit("exclude", 9, "PPG", end_s=15)
    assert not any(drawn["time_s"] for drawn in points(14)[1].values())


def test_each_edit_is_saved_and_undone_and_the_summary_is_analyzes(tab, wearer, file, capsys):
    beats, before = tab.beats(), wearer.read_bytes()
    steps = [("remove", beats[5]), ("ectopic", beats[9]), ("normal", beats[9])]
    steps += [("add", (beats[14] + beats[15]) / 2), ("exclude", 30), ("include", 31)]
    saved = [()]
    for action, time_s in steps:
        tab.edit(action, time_s, end_s=33)
        saved.append(read_edits(file))
    assert [len(rows) for rows in saved] == [0, 1, 2, 2, 3, 4, 3]
    assert tab.lane()["removed"]["time_s"] == pytest.approx([beats[5]], abs=1e-3)
    for rows in saved[-2::-1]:
        tab.edit("undo")
        assert set(read_edits(file)) == set(rows)
    assert "nothing to undo" in tab.edit("undo", status=409)["error"]
    for rows in saved[1:-1]:
        tab.edit("redo")
        assert set(read_edits(file)) == set(rows)
    spans = tab.get("window", start=0, end=40, width=99)["excluded"]
    assert spans == [{"channel": "ECG", "start_s": 30, "end_s": 33, "edit": True}]
    (copy := file.with_name(wearer.name)).write_bytes(before)
    assert main(["analyze", str(copy)]) == 0
    assert capsys.readouterr().out == tab.get("summary")["text"] + "\n"
    assert wearer.read_bytes() == before


def test_opposite_edits_cancel(tab, file):
    beats = tab.beats()
    tab.edit("remove", beats[5])
    assert tab.edit("add", beats[5] + 0.01)["time_s"] == pytest.approx(beats[5], abs=1e-3)
    added_s = tab.edit("add", (beats[14] + beats[15]) / 2)["time_s"]
    tab.edit("ectopic", added_s)
    tab.edit("remove", added_s)
    assert (read_edits(file), tab.beats()) == ((), beats)
    tab.edit("add", beats[7], status=409)
    tab.edit("remove", (beats[14] + beats[15]) / 2, status=409)


def test_a_tab_undoes_only_its_own_edits(tab, file):
    other, beats = Tab(f"http://{tab.host}", "two"), tab.beats()
    seen = tab.edit("remove", beats[5])["revision"]
    other.edit("remove", beats[9])
    assert tab.get("state")["revision"] != seen
    tab.edit("undo")
    assert [row.time_s for row in read_edits(file)] == pytest.approx([beats[9]], abs=1e-3)
    tab.edit("normal", beats[20])
    other.edit("ectopic", beats[20])
    assert "another tab" in tab.edit("undo", status=409)["error"]
    added_s = tab.edit("add", (beats[14] + beats[15]) / 2)["time_s"]
    other.edit("ectopic", added_s)
    assert "another tab" in tab.edit("undo", status=409)["error"]
    assert len(read_edits(file)) == 4


def test_two_servers_lose_nothing(tab, found, file):
    beats = tab.beats()
    with open_review(found, edits=file) as second, ThreadPoolExecutor(2) as pool:
        tabs = tab, Tab(second.url)
        list(pool.map(lambda n: tabs[n % 2].edit("normal", beats[n]), range(16)))
    assert len(read_edits(file)) == tab.get("state")["edits"]["applied"] == 16


def test_a_file_changed_by_hand_is_followed_and_kept(tab, file):
    beats = tab.beats()
    file.write_text(f"{HEADER}remove,ECG,{beats[5]:.2f},\nremove,ECG,500,\nnormal,V9,3,\n")
    edits = tab.edit("remove", beats[9])["edits"]
    assert (edits["count"], edits["applied"]) == (4, 2)
    assert {(row["channel"], row["time_s"]) for row in edits["unmatched"]} == {
        ("ECG", 500),
        ("V9", 3),
    }
    assert Edit("remove", "ECG", 500) in read_edits(file)
    assert tab.edit("forget", 3, "V9")["edits"]["count"] == 3
    file.write_text(broken := f"{HEADER}remove,ECG,soon,\n")
    assert "soon" in tab.get("state")["edits"]["problem"]
    tab.edit("remove", beats[12], status=409)
    assert file.read_text() == broken


@pytest.mark.parametrize(
    ("status", "how"),
    [
        (403, {"Origin": "http://127.0.0.1:1"}),
        (403, {"Origin": "http://other.invalid"}),
        (403, {"Origin": "null"}),
        (403, {"Origin": None}),
        (403, {"Host": "other.invalid", "Origin": "http://other.invalid"}),
        (415, {"Content-Type": "text/plain"}),
        (405, {"method": "GET"}),
        (501, {"method": "PUT"}),
        (413, {"fields": {"more": "x" * 5000}}),
        (400, {"body": "[1]"}),
        (400, {"body": "[" * 4000}),
        *((400, {"fields": {"time_s": bad}}) for bad in (np.nan, np.inf, None, True, [], 10**400)),
        (400, {"fields": {"end_s": 1}}),
        (400, {"fields": {"channel": "V9"}}),
        (400, {"fields": {"action": "erase"}}),
        (400, {"fields": {"tab": []}}),
    ],
)
def test_only_a_sound_request_from_our_page_writes(guarded, status, how):
    tab, file = guarded
    before, how = file.read_bytes(), dict(how)
    fields = {"action": "exclude", "channel": "ECG", "time_s": 5, "end_s": 6}
    body = how.pop("body", json.dumps(fields | how.pop("fields", {})))
    assert tab.send(how.pop("method", "POST"), "/edit", body, **how)[0] == status
    assert file.read_bytes() == before


@pytest.fixture(scope="module")
def guarded(found, tmp_path_factory):
    file = tmp_path_factory.mktemp("guarded") / "edits.csv"
    with open_review(found, edits=file) as shown:
        Tab(shown.url).edit("exclude", 1, end_s=2)  # so a sound request does write
        yield Tab(shown.url), file


def test_only_plotly_is_cached_and_only_styles_may_be_inline(guarded):
    tab = guarded[0]
    _, headers, script = tab.send("GET", "/plotly.min.js")
    assert b"plotly.js" in script[:200] and "max-age" in headers["Cache-Control"]
    _, headers, _ = tab.send("GET", "/")
    assert headers["Cache-Control"] == "no-store"
    loose = [part for part in headers["Content-Security-Policy"].split("; ") if "unsafe" in part]
    assert loose == ["style-src 'self' 'unsafe-inline'"]
    assert tab.send("GET", "/state", Host="other.invalid")[0] == 403
    assert tab.send("GET", "/window?start=0&end=nan&width=9")[0] == 400


def test_a_full_disk_refuses_the_edit_until_there_is_room(tab, file, monkeypatch):
    def full(_):  # a double for the disk
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    beats = tab.beats()
    tab.edit("remove", beats[5])
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "--edits FILE" in tab.edit("remove", beats[9], status=409)["error"]
        assert "No space" in tab.get("state")["edits"]["problem"]
    assert (len(read_edits(file)), len(tab.beats())) == (1, len(beats) - 1)
    assert tab.edit("remove", beats[9])["edits"]["problem"] is None
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("place", ["none", "no folder", "protected"])
def test_where_nothing_can_be_saved_both_terminal_and_page_say_so(
    place, wearer, file, monkeypatch, capsys
):
    def look(shown):
        tab = Tab(shown.url)
        seen.append(tab.get("state")["edits"]["problem"])
        assert tab.edit("exclude", 1, end_s=2, status=409)["error"] == seen[0]
        raise KeyboardInterrupt

    seen = []
    monkeypatch.setattr(Review, "hold", look)
    file.write_text(HEADER)
    file.chmod(0o444)
    edits = {"none": "none", "no folder": file.parent / "gone" / "e.csv", "protected": file}[place]
    assert main(["review", str(wearer), "--no-browser", "--edits", str(edits)]) == 0
    assert "--edits FILE" in seen[0] and seen[0] in capsys.readouterr().err
    assert file.read_text() == HEADER


def test_the_recording_is_never_the_edits_file(wearer, capsys):
    assert main(["review", str(wearer), "--no-browser", "--edits", str(wearer)]) == 2
    assert "wearer.csv" in capsys.readouterr().err


def test_a_recording_without_beats_is_refused(tmp_path, capsys):
    (tmp_path / "flat.csv").write_text("ECG\n" + "0\n" * 5000)
    assert main(["review", str(tmp_path / "flat.csv"), "--fs", "250", "--no-browser"]) == 2
    assert "no beats to review" in capsys.readouterr().err


def test_a_list_of_intervals_is_edited_without_waves(tmp_path):
    path = tmp_path / "night.rr.txt"
    path.write_text("\n".join(map(str, [800, 810] * 10 + [1610] + [800, 810] * 10)))
    with open_review(path) as shown:
        tab = Tab(shown.url)
        state = tab.get("state")
        assert (state["waveforms"], state["doubts"], tab.lane()["value"]) == (False, 1, [])
        place = tab.get("doubt", direction="next", **{"from": 0})["place"]
        assert tab.edit("add", place["time_s"] - 0.805, place["channel"])["doubts"] == 0
    assert len(analyze(path).edits.applied) == 1


@pytest.mark.skipif(os.name == "nt", reason="needs SIGTERM")
def test_the_command_saves_beside_the_recording_and_says_so(wearer, tmp_path):
    (path := tmp_path / "own.csv").write_bytes(wearer.read_bytes())
    line = [sys.executable, "-m", "pulsewire", "review", str(path), "--no-browser", "--start", "9"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            tab = Tab(child.stdout.readline().strip())
            assert tab.edit("remove", tab.beats()[3])["time_s"] > 9
            assert len(read_edits(tmp_path / "own.edits.csv")) == 1
        finally:
            child.send_signal(signal.SIGTERM)
        said = child.communicate(timeout=30)[1]
    assert child.returncode == 0
    assert f"1 edit is in {tmp_path / 'own.edits.csv'}" in said
