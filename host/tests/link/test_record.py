"""``stream --record``, on the firmware under CPython with a double of a front end."""

import csv
import io
import json
import subprocess
import sys
import time
from array import array

import numpy as np
import pytest
from board_doubles import PtyBoard, wearer_samples

import pulsewire
from pulsewire import Beat, InputError, open_recording, replay, stream
from pulsewire.beats.updates import Restart
from pulsewire.cli import main
from pulsewire.link.settings import apply_cutoffs
from pulsewire.recordings import to_feed
from pulsewire.recordings.pwr.beat_store import BeatStore
from pulsewire_fw.constants import GAP
from pulsewire_fw.device import Device

COMMAND = [sys.executable, "-m", "pulsewire"]
# As the first release wrote it. Every later one must read it.
FORMAT_1 = """\
# pulsewire recording, format 1
# {"type": "recording", "host_version": "0.1.0", "started": "2026-12-21T02:12:36+00:00", \
"until_s": null}
# {"type": "run", "origin_s": 0.0, "board": {"protocol_version": 1, "firmware_version": "0.1.0", \
"board": "pico", "uid": "e661", "boot": 87344, "source": "live", "rate_hz": 250, "hop_frames": 32, \
"hops": 0, "feed_words": 288, "channels": [{"name": "ECG", "is_ecg": true, "delay_ms": 6.0, \
"rails": [0, 4095]}, {"name": "PPG", "is_ecg": false, "delay_ms": 0.0, "rails": [0, 4095]}]}, \
"lowpass": {}}
time_s,ECG,PPG
0.000,1954,585
0.004,,470
# {"type": "beat", "kind": "r", "channel": "ECG", "time_s": 0.002, "foot_s": null, \
"accel_s": null, "peak_s": null, "interval_ms": null, "pat_ms": null, "ptt_ms": null, \
"rhythm": "unknown", "irregular": null, "quality": 38, "reported_s": 0.128, "pat_ambiguous": null, \
"next_from_s": null, "next_to_s": null, "after_gap": false}
# {"type": "gap", "from_s": 0.0, "to_s": 0.1, "reason": "1 sample(s) missed"}
0.008,-7,
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.pwr"


def record(session, path, seconds=20, disturb=lambda live: None):
    beats = []
    with stream(session, seconds, record=path) as live:
        for beat in live:
            beats.append(beat)
            disturb(live)
    return beats


def once_after(time_s, action):
    waiting = [action]
    return lambda live: waiting.pop()() if waiting and live.time_s > time_s else None


def test_format_1_opens_whole(path):
    path.write_text(FORMAT_1)
    recording = open_recording(path)
    assert to_feed(recording).samples().tolist() == [[1954, 585], [GAP, 470], [-7, GAP]]
    board = recording.board
    assert (board.runs[0].hello.uid, recording.ecg.delay_s) == ("e661", 0.006)
    assert list(board.beats) == [Beat("r", "ECG", 0.002, quality=38, reported_s=0.128)]
    assert [gap.reason for gap in board.gaps] == ["1 sample(s) missed"]


def test_joined_recordings_are_refused(path):
    path.write_text(2 * FORMAT_1)
    with pytest.raises(InputError, match="several recordings joined"):
        open_recording(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda line: line[:50] if '"run"' in line else line,
        lambda line: line if line[0] == "#" else line.replace(",", ";"),
        lambda line: line if line[0] == "#" else line.replace("-", "\N{MINUS SIGN}"),
        lambda line: line if line[0] == "#" else "{0},{2},{1}".format(*line.split(",")),
    ],
    ids=["no board", "semicolons", "minus signs", "columns swapped"],
)
def test_a_file_that_was_altered_is_read_as_text(board, path, change):
    record(board(), path, 5)
    whole = open_recording(path).ecg.samples
    path.write_text("".join(f"{change(line)}\n" for line in path.read_text().splitlines()), "utf-8")
    recording = open_recording(path, ecg="chest")
    assert recording.board is None and "no longer as pulsewire recorded" in recording.notes[0]
    assert (recording.ecg.samples == whole).all()


def test_a_doubtful_beat_just_before_the_end_is_waited_for(board, path):
    def noisy():
        session = board()
        session.port.front_end.samples[:] = wearer_samples(motion=3, noise=0.1)
        return session

    with stream(noisy(), 50) as live:
        slowest = max(live, key=lambda beat: beat.reported_s - beat.time_s)
    assert slowest.reported_s - slowest.time_s > 1.5
    beats = record(noisy(), path, slowest.time_s + 0.01)
    assert slowest in beats
    assert replay(path).beats == beats


def test_very_many_beats_come_back_as_they_went_in():
    beats = [
        Beat("pulse", f"site{n % 3}", n / 7, pat_ms=n or None, irregular=n % 2 == 0, quality=n % 99)
        for n in range(2500)
    ]
    store = BeatStore(beats)
    assert (len(store), store[-1], store[5:9]) == (2500, beats[-1], beats[5:9])
    assert repr(store[0]) == repr(beats[0])
    assert list(store) == beats


def test_an_earlier_sessions_table_is_kept(attach, tmp_path, capsys):
    attach(PtyBoard())
    command = ["stream", "-o", str(tmp_path / "beats.csv"), "--seconds"]
    assert main([*command, "4"]) == 0
    first = (tmp_path / "beats.csv").read_text()
    assert main([*command, "1"]) == main([*command, "1", "--force"]) == 0
    assert "kept as" in capsys.readouterr().err
    assert {file.name for file in tmp_path.glob("*.csv")} == {"beats.csv", "beats.1.csv"}
    assert (tmp_path / "beats.1.csv").read_text() == first


def test_a_newer_format_is_refused(path):
    path.write_text(FORMAT_1.replace("format 1", "format 3"))
    with pytest.raises(InputError, match=r"format 3.*install a newer"):
        open_recording(path)


@pytest.mark.parametrize("target", ["python", "reference"])
def test_a_replay_gives_the_beats_of_a_calibrated_board(board, path, tmp_path, target):
    session = board(sites=2)
    port = session.port
    port.front_end.delays = array("i", [24, 0, 61])
    port.front_end.samples[2000:2400, 1] = GAP
    port.device = Device(port.cable, port.cable, port.front_end, storage=str(tmp_path / "cfg"))
    apply_cutoffs(session, {"site2": 6})
    beats = record(session, path)
    assert len(beats) > 60
    assert replay(path, target).beats == beats
    recording = open_recording(path)
    samples = to_feed(recording).samples()
    assert (samples == port.front_end.samples[: len(samples)]).all()
    saved_s = [beat.time_s for beat in recording.board.beats]
    assert saved_s == pytest.approx([beat.time_s for beat in beats], abs=1e-6)
    offline = pulsewire.analyze(path).summary.channels
    assert offline["site1"].pat_ms == pytest.approx(240 + 6, abs=2)
    notes = pulsewire.convert(path, tmp_path / "copy.edf").notes
    assert any("6 ms on" in note and "15.25 ms on" in note for note in notes)


def test_a_replay_starts_afresh_where_the_board_did(board, path):
    session = board()
    beats = record(session, path, 30, once_after(12, session.port.reboot))
    assert any(beat.after_gap for beat in beats)
    result = replay(path)
    assert result.beats == beats
    assert [type(gap) for gap in result.recording.board.gaps] == [Restart]


def test_samples_that_the_link_lost_stay_a_gap_and_are_owned_up_to(board, path, capsys):
    session = board(capacity=512)
    record(session, path, 40, once_after(10, lambda: session.port.run(8)))
    samples = to_feed(open_recording(path)).samples()
    missing = samples[:, 0] == GAP
    assert 5 * 250 < missing.sum() < 8 * 250
    assert (samples == session.port.front_end.samples[: len(samples)])[~missing].all()
    assert main(["replay", str(path)]) == 0
    out, err = capsys.readouterr()
    assert "did not reach the file" in err
    assert "this replay has" in out


def test_it_opens_wherever_it_is_cut(board, path, tmp_path):
    record(board(), path, 6)
    data, whole = path.read_bytes(), to_feed(open_recording(path)).samples()
    first = data.index(b"\n0.004,") + 1
    for size in [first, *np.random.default_rng(0).integers(first, len(data), 40)]:
        (cut := tmp_path / "cut").write_bytes(data[:size] + bytes(int(size) % 3 * 500))
        samples = to_feed(open_recording(cut)).samples()
        rows = [line for line in data[:size].split(b"\n")[:-1] if line[:1].isdigit()]
        assert (samples == whole[: len(rows)]).all()
    for size in range(35, first, 37):
        cut.write_bytes(data[:size])
        with pytest.raises(InputError, match="before any sample"):
            open_recording(cut)


@pytest.mark.parametrize("row", ["2.000,12", "2.000,x,1", "9999.0,1,1", "2.000,1e9,1", "# {"])
def test_a_damaged_line_costs_only_itself(board, path, row):
    record(board(), path, 4)
    whole = to_feed(open_recording(path)).samples()
    lines = path.read_text().splitlines()
    path.write_text("".join(f"{row if line[:6] == '2.000,' else line}\n" for line in lines))
    recording = open_recording(path)
    whole[500] = GAP
    assert (to_feed(recording).samples() == whole).all()
    assert "1 damaged line(s) are left out." in recording.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_save_it_again(board, path, encoding):
    beats = record(board(), path, 5)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert replay(path).beats == beats


def test_channels_and_length_can_be_chosen(board, path):
    beats = record(board(sites=2), path)
    result = replay(open_recording(path, ecg="chest", seconds=10))
    assert result.recording.duration_s == 10
    assert result.beats[:10] == [beat for beat in beats if beat.kind == "r"][:10]


def test_other_tools_read_it_as_csv_and_names_stay_text(board, path):
    session = board()
    session.port.front_end.names = ("=cmd()", "a;=b")
    session.port.reboot()
    record(session, path, 2)
    assert np.loadtxt(path, delimiter=",", skiprows=4).shape[1] == 3
    for separator in ",;":
        comments = [line for line in path.read_text().splitlines() if line[0] == "#"]
        assert not any(cell[:1] == "=" for line in comments for cell in line.split(separator))
    assert "\ntime_s,'=cmd()," in path.read_text()
    assert [channel.name for channel in open_recording(path).channels] == ["=cmd()", "a;=b"]


def test_no_recording_is_replaced_unasked(attach, tmp_path, capsys):
    attach(PtyBoard())
    path, plain = tmp_path / "session.csv", tmp_path / "plain.csv"
    command = ["stream", "--seconds", "2", "--record", str(path)]
    assert main([*command, "-o", str(path)]) == 2
    assert main([*command, "-o", str(tmp_path / "absent" / "beats.csv")]) == 2
    assert main(["stream", "--record", str(tmp_path / "session.edf")]) == 2
    assert not list(tmp_path.glob("session*"))
    assert main(command) == 0
    plain.write_text("ecg\n" + "512\n" * 100)
    before = path.read_bytes(), plain.read_bytes()
    capsys.readouterr()
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["stream", "-o", str(path)]) == main(["demo", "-o", str(plain)]) == 2
    assert (path.read_bytes(), plain.read_bytes()) == before
    assert main([*command, "--force"]) == 0
    assert path.read_bytes() != before[0]


def test_the_command_replays_to_its_own_table(attach, path, tmp_path, capsys):
    attach(PtyBoard(speed=5))
    assert main(["stream", "--seconds", "6", "--record", str(path)]) == 0
    table = capsys.readouterr().out
    assert main(["replay", str(path), "-o", "-"]) == 0
    out, err = capsys.readouterr()
    assert out == table
    assert f"These are the {len(table.splitlines()) - 1} beats that the board gave." in err


def test_killing_the_process_loses_nothing_that_it_had_shown(attach, path):
    board = attach(PtyBoard(speed=3))
    command = [*COMMAND, "stream", board.path, "--record", path, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        shown = (json.loads(line) for line in process.stdout)
        next(update for update in shown if update.get("time_s", 0) > 4)
        time.sleep(0.1)
        process.kill()
        last_s = max([4, *(update["time_s"] for update in shown)])
    recording = open_recording(path)
    assert recording.duration_s >= last_s - 0.128
    assert "not closed" in " ".join(recording.notes)


def test_a_full_disk_ends_it_with_a_message_and_a_file_that_opens(attach, path):
    resource = pytest.importorskip("resource")  # a limit on file size stands in for the disk's
    board = attach(PtyBoard())
    result = subprocess.run(
        [*COMMAND, "stream", board.path, "--record", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
        timeout=120,
    )
    assert result.returncode == 2
    message = result.stderr.splitlines()[-1]
    assert "cannot write" in message and "Traceback" not in result.stderr
    recording = open_recording(path)
    assert recording.duration_s == pytest.approx(float(message.split()[-2]), abs=0.2)
    last = list(csv.DictReader(io.StringIO(result.stdout)))[-1]
    assert recording.duration_s > float(last["reported_s"]) - 0.13 > 4
