"""The live view's beats, times, losses and words, held against the tables and the file."""

import json
from contextlib import closing
from dataclasses import asdict, replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from pulsewire import Beat, InputError, open_recording, replay, simulate, stream
from pulsewire.beats.reports import Rate, Status
from pulsewire.cli import main
from pulsewire.link.vitals import Vitals
from pulsewire.targets import playback, playing
from pulsewire.targets.playback import play_demo
from pulsewire.views.live import View, open_view

WEARER = simulate(30, drift=0.1).recording


def marks(beats, from_s, to_s):
    rows = (beat if isinstance(beat, dict) else asdict(beat) for beat in beats)
    found = [(round(b["time_s"], 5), b["quality"]) for b in rows if from_s <= b["time_s"] <= to_s]
    assert found
    return sorted(found)


def last_picture(monkeypatch, *arguments):
    seen = {}
    monkeypatch.setattr(View, "hold", lambda shown: seen.update(shown.scene.news()))
    assert main(["view", *map(str, arguments), "--speed=100", "--no-browser"]) == 0
    return seen


def test_start_shows_the_beats_and_times_of_the_whole_file(tmp_path, monkeypatch):
    path = tmp_path / "wearer.csv"
    main(["simulate", "-o", str(path), "--seconds", "30"])
    got = last_picture(monkeypatch, path, "--start", 20.3, "--seconds", 5)
    assert marks(got["beats"], 20.3, 25.3) == marks(replay(path).beats, 20.3, 25.3)
    assert got["time_s"] == got["source"]["duration_s"] == 25.3


def test_a_real_beat_just_after_the_start_is_trusted(monkeypatch, data_dir):
    path = data_dir / "capnobase" / "0031.hea"
    got = last_picture(monkeypatch, path, "--start", 320, "--seconds", 5)
    assert marks(got["beats"], 320, 325) == marks(replay(path).beats, 320, 325)
    assert [b["trusted"] for b in got["beats"] if abs(b["time_s"] - 320.37) < 0.01] == [True]


def test_a_far_start_says_that_its_lead_is_cut_and_keeps_the_times(monkeypatch):
    monkeypatch.setattr(playing, "LONGEST_LEAD_S", 15)
    notes = []
    with open_view(WEARER, speed=100, start=25, on_note=notes.append) as shown:
        assert shown.scene.news()["samples"][0]["time_s"] == pytest.approx(9.216)
        times_s = [time_s for time_s, _ in marks(shown.live, 25, 29)]
    wanted = [time_s for time_s, _ in marks(replay(WEARER).beats, 25, 29)]
    assert times_s == pytest.approx(wanted, abs=0.002)
    assert ["can differ" in note for note in notes] == [True]


def test_a_recording_that_starts_late_has_the_table_s_times():
    late = replace(WEARER, start_s=1000.5)
    with open_view(late, speed=100, seconds=5) as shown:
        assert marks(shown.live, 0, 2000) == marks(replay(late).beats, 0, 1005.5)
        assert shown.scene.news()["samples"][0]["time_s"] == 1000.5


def test_a_start_past_the_end_is_refused():
    with pytest.raises(InputError, match="it ends at 30 s"), open_view(WEARER, start=30):
        pass


def test_a_file_tells_the_losses_of_its_link(tmp_path):
    path, session = tmp_path / "lossy.pwr", play_demo(100)
    with stream(session, 10, record=path) as live:
        updates = live.updates()
        while live.time_s < 4:
            next(updates)
        session.port.run(2)
        session.port.reset_input_buffer()
        list(updates)
    log = open_recording(path).board
    with open_view(path, speed=100) as shown:
        shown.play()
        got = shown.scene.news()
    assert live.losses.events
    assert got["figures"]["losses"] == f"in this file: 1 gap(s), 1.92 s of samples, {live.losses}"
    assert [gap["to_s"] for gap in got["gaps"]] == [gap.to_s for gap in log.gaps]


def test_stream_says_what_it_saved(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(playback, "play_demo", lambda: play_demo(100))
    path = tmp_path / "made.pwr"
    assert main(["stream", "demo", "--seconds", "0.3", "--record", str(path)]) == 0
    assert capsys.readouterr().err.endswith(f"Saved 0.3 s to {path}.\n")


@pytest.mark.parametrize(
    ("source", "paused", "status"), [(WEARER, True, 200), (WEARER, "no", 400), ("demo", True, 409)]
)
def test_only_a_recording_can_be_stopped(source, paused, status):
    with open_view(source) as shown, closing(HTTPConnection(urlsplit(shown.url).netloc)) as link:
        headers = {"Origin": shown.url.rstrip("/"), "Content-Type": "application/json"}
        link.request("POST", "/pause", json.dumps({"paused": paused}), headers)
        assert link.getresponse().status == status
        assert shown.scene.news()["paused"] == (status == 200)


def lanes(first, second, has_ecg=True, tracked=None):
    """Two channels that the firmware calls good, each as its rate and its beats' qualities."""
    vitals = Vitals(["A", "B"], has_ecg)
    for name, (bpm, qualities) in ("A", first), ("B", second):
        kind = "r" if has_ecg and name == "A" else "pulse"
        for n, quality in enumerate(qualities, 1 - len(qualities)):
            time_s = 20 + n * 60 / bpm
            vitals.add(Beat(kind, name, time_s, interval_ms=60_000 / bpm, quality=quality))
    rates, motion = ((Rate(tracked, 90),) * 2, ()) if tracked else ((), None)
    vitals.add(Status(20, ("good", "good"), ((), ()), None, rates, motion))
    channels = vitals.read(20).channels
    return [(c.state, c.heart_rate_bpm and round(c.heart_rate_bpm), c.doubt) for c in channels]


SURE = [90] * 20


@pytest.mark.parametrize(
    ("pulses", "state", "bpm", "why"),
    [
        ((128, SURE), "good", 128, ""),
        ((85, SURE), "doubtful", None, "this rate differs, and a PPG can miss beats"),
        ((134, [0] * 20), "poor", None, "most beats here are untrusted"),
        ((134, [*SURE, *[0] * 8]), "poor", None, "most beats here are untrusted"),
        ((134, []), "searching", None, ""),
    ],
)
def test_a_pulse_s_lane_beside_an_ecg(pulses, state, bpm, why):
    ecg, ppg = lanes((134, SURE), pulses)
    assert (ecg, ppg[:2]) == (("good", 134, ""), (state, bpm))
    assert ppg[2].startswith(why) if why else not ppg[2]


def test_without_an_ecg_the_tracked_rate_is_believed():
    first, second = lanes((85, [0] * 20), (85, SURE), has_ecg=False, tracked=134)
    assert first == ("tracked", 134, "")
    why = "this rate differs, and does not allow for motion"
    assert second == ("doubtful", None, why)
