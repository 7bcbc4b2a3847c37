"""Boards that sample a recording or a simulated wearer, at the pace of a clock."""

from dataclasses import replace

import numpy as np
import pytest

from pulsewire import Beat, InputError, Recording, open_recording, replay, simulate, stream
from pulsewire.beats.updates import Samples
from pulsewire.recordings import to_feed
from pulsewire.targets import playback
from pulsewire.targets.playback import play, play_demo
from pulsewire_fw.constants import GAP, RATE_HZ


class TimeDouble:
    """A test double for the ``time`` module: only sleeping takes time."""

    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    double = TimeDouble()
    monkeypatch.setattr(playback, "time", double)
    return double


def played(feed):
    """The beats, under the feed's names, and the samples."""
    with play(feed) as session, stream(session, feed.frame_count / RATE_HZ, raw=True) as live:
        updates = list(live.updates())
    assert str(live.losses) == "none"
    names = dict(zip(live.names, feed.names, strict=True))
    beats = [replace(u, channel=names[u.channel]) for u in updates if isinstance(u, Beat)]
    return beats, np.vstack([u.frames for u in updates if isinstance(u, Samples)])


@pytest.mark.parametrize("how", [{"fs": 360}, {"sites": 0}, {"ecg": False}, {"sites": 8}])
def test_playing_gives_the_samples_and_the_beats_of_a_replay(how):
    recording = simulate(12, premature=0.1, **how).recording
    feed = to_feed(recording)
    beats, frames = played(feed)
    assert len(beats) > 10
    assert beats == replay(recording, "reference").beats
    assert np.array_equal(frames[: feed.frame_count], feed.samples())
    assert (frames[feed.frame_count :] == GAP).all()


def test_missing_samples_stay_missing():
    ecg = simulate(8).recording.ecg.samples.copy()
    ecg[1000:1250] = np.nan
    _, frames = played(to_feed(Recording.from_arrays(RATE_HZ, ecg)))
    assert np.flatnonzero(frames[:2000, 0] == GAP).tolist() == list(range(1000, 1250))


def test_a_board_s_recording_plays_with_its_delays(tmp_path):
    session = play_demo()
    session.identify()
    session.set_delay(1, 200)
    with session, stream(session, 10, record=tmp_path / "made.pwr") as live:
        given = list(live)
    assert live.hello.channels[1].delay_ms == 50
    beats, _ = played(to_feed(open_recording(tmp_path / "made.pwr")))
    assert len(given) > 15
    assert beats[: len(given)] == given


@pytest.mark.parametrize("speed", [0.5, 1, 8])
def test_the_pace_is_the_speed(clock, speed):
    with stream(play_demo(speed), 5, raw=True) as live:
        late_s = [clock.now * speed - live.time_s for _ in live.updates()]
    assert len(late_s) > 40
    assert max(map(abs, late_s)) < 0.02


def test_it_waits_for_a_slow_reader_and_does_not_race_afterwards(clock):
    with stream(play_demo(), 8, raw=True) as live:
        updates = live.updates()
        next(updates)
        clock.sleep(60)
        list(updates)
    assert str(live.losses) == "none"
    assert 60 + 8.5 < clock.now < 60 + 10.5


def test_the_demo_goes_round_without_a_seam(monkeypatch):
    monkeypatch.setattr(playback, "_DEMO_S", 12)
    session = play_demo()
    with stream(session, 30) as live:
        beats = [beat for beat in live if beat.time_s > 5]
    assert live.hello.board == playback.DEMO_BOARD
    assert len(beats) > 55
    assert all(beat.trusted and 700 < beat.interval_ms < 950 for beat in beats)


@pytest.mark.parametrize("speed", [0, -1, float("nan")])
def test_a_speed_that_goes_nowhere_is_refused(speed):
    with pytest.raises(InputError, match="speed must be more than 0"):
        play(to_feed(simulate(1).recording), speed)
