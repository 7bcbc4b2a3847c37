"""The firmware's rates in files, JSON and the status, on the firmware under CPython."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from board_doubles import PtyBoard

from pulsewire import Beat, InputError, Recording, replay, simulate, stream
from pulsewire.beats import Summary
from pulsewire.beats.events import parse_event
from pulsewire.beats.rates import RateReader
from pulsewire.beats.reports import Rate, Status
from pulsewire.beats.updates import Losses, Samples
from pulsewire.cli import main
from pulsewire.cli.status import status_text
from pulsewire.link.entries import entry
from pulsewire.link.stream import Update
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import to_feed
from pulsewire.recordings.finding import find_sets
from pulsewire.targets.playback import play
from pulsewire_fw import protocol

HEADER = ["time_s", "channel", "rate_bpm", "quality"]
RUNNER = simulate(12, heart_rate_bpm=130, steps_per_min=165).recording


def rows(path):
    header, *found = csv.reader(path.read_text("utf-8").splitlines())
    assert header == HEADER
    return found


def test_replay_writes_each_second_up_to_the_end_and_names_stay_text(tmp_path):
    ecg, ppg = (channel.samples for channel in simulate(20.2).recording.channels)
    path = tmp_path / "rates.csv"
    for _ in range(2):  # an earlier table is no recording, so it may be replaced
        result = replay(Recording.from_arrays(250, ecg, {"=a,b": ppg}), "reference", rates=path)
    found = rows(path)
    times = [f"{1.024 * n:.3f}" for n in range(1, 20)]
    assert [row[:2] for row in found] == [[t, name] for t in times for name in ("ECG", "'=a,b")]
    assert found[0][2:] == ["", "0"]
    assert [float(row[2]) for row in found[-2:]] == pytest.approx([72, 72], abs=2)
    kept = [rate.rate_bpm or 0 for rate in result.rates]
    assert kept == pytest.approx([float(row[2] or 0) for row in found], abs=0.0051)
    assert result.rates[-1].trusted and not result.notes


def test_the_table_never_replaces_an_input_or_another_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "-o", "a.csv", "--seconds", "6"]) == 0
    before = (tmp_path / "a.csv").read_bytes()
    for flags in (["a.csv"], ["-"], ["no/r.csv"], ["r.csv", "-o", "./r.csv"]):
        assert main(["replay", "a.csv", "--rates", *flags]) == 2
        assert main(["stream", "demo", "--seconds", "1", "--rates", *flags]) == 2
    assert "-o and --rates cannot both write" in capsys.readouterr().err
    with pytest.raises(InputError, match="cannot both write"):
        replay("a.csv", output="r.csv", rates="r.csv")
    assert (tmp_path / "a.csv").read_bytes() == before and not (tmp_path / "r.csv").exists()
    assert main(["replay", "a.csv", "--rates", "r.csv"]) == 0
    assert len(rows(tmp_path / "r.csv")) == 10
    assert not find_sets([tmp_path])[1]  # it is not taken for a recording without labels


def test_a_stream_flushes_the_rates_that_replay_gives_and_keeps_an_earlier_table(tmp_path):
    live_path, replayed, notes = tmp_path / "live.csv", tmp_path / "replayed.csv", []
    replay(RUNNER, "reference", rates=replayed)
    live_path.write_text("earlier")
    session = play(to_feed(RUNNER, motion=True), 100)
    with stream(session, 12, rates=live_path, on_note=notes.append) as live:
        for update in live.updates():
            assert isinstance(update, Update)
            if isinstance(update, Status):
                assert rows(live_path)[-1][0] == f"{update.time_s:.3f}"
    assert [row[::2] for row in rows(live_path)] == [row[::2] for row in rows(replayed)]
    assert (tmp_path / "live.1.csv").read_text() == "earlier" and "live.1.csv" in notes[0]


def test_json_lines_carry_the_rates(attach, capsys, tmp_path):
    attach(PtyBoard())
    assert main(["stream", "--seconds", "9", "--json", "--rates", str(tmp_path / "r.csv")]) == 0
    updates = map(json.loads, capsys.readouterr().out.splitlines())
    first, *_, last = (update["rates"] for update in updates if update["type"] == "status")
    assert first == [{"rate_bpm": None, "quality": 0}] * 2
    assert [rate["rate_bpm"] for rate in last] == pytest.approx([72, 72], abs=3)
    assert len(rows(tmp_path / "r.csv")) == 16


def test_a_firmware_without_rates_gets_one_note(board, tmp_path, monkeypatch):
    parse = Status.parse
    monkeypatch.setattr(Status, "parse", lambda message, time_s, *_: parse(message, time_s))
    path = tmp_path / "r.csv"
    with pytest.warns(UserWarning, match="too old") as told, stream(board(), 6, rates=path) as live:
        assert list(live)
    assert len(told) == 1 and rows(path) == []
    (note,) = replay(simulate(2.5).recording).notes
    assert "too old" in note


def test_a_stalled_board_or_a_lost_message_adds_no_row_and_no_note():
    found, status = [], Status(1.0, ("good",), ((),), rates=(Rate(70, 90),))
    reader = RateReader(["A"], [found.append], found.append)
    for update in (replace(status, rates=()), status, status, *[replace(status, rates=())] * 4):
        reader.add(update)
    reader.close()
    assert found == [(1.0, "A", 70, 90)]


def test_a_host_that_knows_neither_rates_nor_motion_gets_every_beat_and_sample():
    """The wire as the first release reads it: option 1, and only the messages that it knew."""
    feed = to_feed(RUNNER, motion=True)
    with play(feed, 100) as session:
        hello = session.begin_live(protocol.OPTION_SAMPLES)
        messages = []
        while not messages or messages[-1].fields["hops"] < 90:
            messages.append(session.receive(5))
    assert hello.protocol_version == 1 and [c.name for c in hello.channels] == ["1", "2"]
    assert not any(message.lost_before for message in messages)
    tails = {
        code: [message.tail for message in messages if message.code == code]
        for code in {message.code for message in messages}
    }
    assert set(tails) == {0x03, 0x04, 0x21, protocol.MSG_RATES}
    frames = np.concatenate(tails[0x04]).reshape(-1, 2)
    assert len(frames) > 2800 and (frames == feed.samples()[: len(frames), :2]).all()
    assert {len(tail) for tail in tails[0x21]} == {4}
    names = feed.names
    events = (
        parse_event(m.tail.tolist(), m.fields["hops"], names) for m in messages if m.code == 3
    )
    beats = [(event.channel, event.time_s) for event in events if isinstance(event, Beat)]
    expected = [(beat.channel, beat.time_s) for beat in replay(RUNNER, "reference").beats]
    assert len(beats) > 30 and beats == expected[: len(beats)]


def test_raw_json_has_the_accelerometer():
    feed = to_feed(RUNNER, motion=True)
    with stream(play(feed, 100), 1, raw=True) as live:
        first = next(update for update in live.updates() if isinstance(update, Samples))
    assert entry(first)["motion"] == feed.frames(0, 32)[:, 2:].tolist()


def running(time_s, quality=80, faults=()):
    rates = Rate(None, 0), Rate(150.0 + time_s, quality)
    return Status(time_s, ("searching",) * 2, ((), ()), None, rates, faults)


def shown(*updates, time_s=10):
    vitals = Vitals(["ECG", "PPG"], has_ecg=True)
    for update in updates:
        vitals.add(update)
    return status_text(time_s, vitals.read(time_s), Losses())


def test_the_status_shows_a_tracked_rate_only_if_it_is_trusted_fresh_and_needed():
    assert "160 bpm (tracked)" in shown(running(10))
    assert "- bpm" in shown(running(10, quality=49))
    assert "- bpm" in shown(running(10), time_s=16)
    assert "- bpm" in shown(running(10, faults=None))  # no accelerometer, so the beats' rule stands
    beats = [Beat("pulse", "PPG", t, interval_ms=1000, quality=90) for t in range(11)]
    assert " 60 bpm  PAT" in shown(*beats, running(10))


def test_the_summary_gives_the_tracked_rate_and_an_unplugged_accelerometer_is_named():
    unplugged = running(10, quality=10, faults=("no_sensor",))
    assert "accelerometer no sensor" in shown(unplugged)
    assert unplugged.describe(["ECG", "PPG"]).endswith("; accelerometer no sensor")
    summary = Summary(["ECG", "PPG"], has_ecg=True)
    for update in (*map(running, range(9)), unplugged):
        summary.add(update)
    assert [row[5] for row in summary.rows()] == ["tracked rate", "", "154.0 bpm"]
    text = str(summary)
    assert "PPG: tracked rate from 150 to 158 bpm, trusted 90% of the time" in text
    assert "accelerometer: the sensor does not answer (10% of the time)" in text
    assert "PPG: no trusted beats" not in text


def test_a_runner_without_an_ecg_sees_the_rate_live_and_from_the_recording(tmp_path):
    runner = simulate(60, heart_rate_bpm=130, steps_per_min=165).recording
    session = play(to_feed(replace(runner, channels=runner.ppg), motion=True), 100)
    with stream(session, 55, record=tmp_path / "run.pwr", rates=tmp_path / "live.csv") as live:
        vitals = Vitals(live.names)
        for update in live.updates():
            vitals.add(update)
    assert vitals.read(55).leader.heart_rate_bpm == pytest.approx(130, abs=4)
    result = replay(tmp_path / "run.pwr", "reference", rates=tmp_path / "again.csv")
    assert rows(tmp_path / "again.csv") == rows(tmp_path / "live.csv")
    (summary,) = result.summary.channels.values()
    assert summary.tracked_rate_bpm == pytest.approx(130, abs=4)
