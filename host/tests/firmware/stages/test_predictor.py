from array import array

import numpy as np

from pulsewire import Recording, replay, simulate
from pulsewire.beats import Overdue
from pulsewire.recordings import to_feed
from pulsewire.recordings.feed import Setup
from pulsewire.targets import open_target
from pulsewire_fw import constants as c
from pulsewire_fw.stages.predictor import Predictor
from pulsewire_fw.tuning import MS


def predict(periods_ms):
    predictor, events = Predictor(), []
    for period_ms in periods_ms:
        event = array("i", [c.UNKNOWN] * c.EVENT_WORDS)
        event[c.EVENT_INTERVAL] = round(period_ms * MS)
        event[c.EVENT_QUALITY] = 100
        predictor.step(event, 0)
        events.append(event)
    return np.array(events)


def test_premature_beats_do_not_widen_the_window():
    rhythm = predict([800] * 10 + [600, 1000, 800, 800, 800] * 12)[:, c.EVENT_RHYTHM]
    assert set(rhythm[10::5]) == {c.RHYTHM_EARLY}
    assert set(rhythm[11::5]) == {c.RHYTHM_LATE}
    assert set(rhythm[13::5]) == {c.RHYTHM_NORMAL}


def test_the_window_is_the_tolerance_interval():
    events = predict(np.random.default_rng(0).normal(1000, 45, 3000))[40:]
    half_ms = np.median(events[:, c.EVENT_DUE_TO] - events[:, c.EVENT_DUE_FROM]) / 2 / MS
    assert abs(half_ms - 2.52 * 45) < 8
    assert np.mean(events[:, c.EVENT_RHYTHM] == c.RHYTHM_NORMAL) > 0.95


def test_the_window_follows_a_lasting_change():
    rhythm = predict([1000] * 40 + [600] * 30)[40:, c.EVENT_RHYTHM]
    assert rhythm.tolist() == [c.RHYTHM_EARLY] * 16 + [c.RHYTHM_NORMAL] * 14


def test_an_irregular_rhythm_is_told_from_a_regular_one():
    for irregular in (False, True):
        beats = replay(simulate(60, irregular=irregular).recording).beats
        assert beats[0].irregular is None
        assert {beat.irregular for beat in beats[-60:]} == {irregular}


def test_an_overdue_beat_is_announced_before_the_next_one_comes():
    wearer = simulate(30, sites=0)
    ecg, last_s = wearer.recording.ecg.samples.copy(), wearer.r_s[20]
    pause = slice(round(250 * (last_s + 0.55)), round(250 * (wearer.r_s[24] - 0.25)))
    ecg[pause] = np.random.default_rng(0).normal(0, 0.005, len(ecg[pause]))
    feed = to_feed(Recording.from_arrays(250, ecg))
    with open_target("python") as target:
        updates = list(target.updates(Setup(True, 1), feed.blocks(), feed.names))
    (overdue,) = [update for update in updates if isinstance(update, Overdue)]
    assert 0.85 < overdue.time_s - last_s < 1
    assert overdue.reported_s - overdue.time_s < 0.45
