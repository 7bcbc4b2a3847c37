"""A runner played back on the firmware under CPython, recorded, and replayed."""

import math

import numpy as np
import pytest

from pulsewire import open_recording, replay, stream
from pulsewire.beats.reports import Status
from pulsewire.recordings import to_feed
from pulsewire.recordings.simulation import simulate
from pulsewire.targets import open_target
from pulsewire.targets.playback import play
from pulsewire.targets.verification import verify


def record(path, seconds, **how):
    wearer = simulate(seconds + 4, heart_rate_bpm=130, **how)
    feed, updates = to_feed(wearer.recording, motion=True), []
    with play(feed, math.inf) as session, stream(session, seconds, record=path) as live:
        live.listeners.append(updates.append)
        beats = list(live)
    return feed, beats, updates


def rates(updates, seconds):
    return [
        (round(u.time_s, 3), u.rates)
        for u in updates
        if isinstance(u, Status) and u.time_s < seconds
    ]


def test_a_run_replays_to_the_board_s_beats_and_rates(tmp_path):
    played, beats, updates = record(path := tmp_path / "run.pwr", 20, steps_per_min=168)
    assert path.read_text().startswith("# pulsewire recording, format 2\n")
    recording = open_recording(path)
    feed = to_feed(recording, motion=True)
    assert np.array_equal(feed.samples(), played.frames(0, feed.frame_count))
    agreement = replay(recording).agreement
    assert agreement.given == agreement.matched == len(beats) > 20 and not agreement.extra
    with open_target("reference") as target:
        again = list(target.updates(feed.setup(recording.board.runs[0]), feed.blocks(), feed.names))
    assert rates(again, 20) == rates(updates, 20)
    assert rates(again, 20)[-1][1][0].bpm == pytest.approx(130, abs=5)
    assert verify(recording)
    assert open_recording(path, acc="none").motion == ()
    assert open_recording(path, ppg="2").motion


def test_without_motion_the_format_is_still_1(tmp_path):
    record(path := tmp_path / "rest.pwr", 1)
    lines = path.read_text().splitlines()
    assert (lines[0], lines[3]) == ("# pulsewire recording, format 1", "time_s,1,2")
