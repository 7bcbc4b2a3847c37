from array import array

import numpy as np
import pytest

from pulsewire import simulate
from pulsewire.recordings import to_feed
from pulsewire_fw.constants import EVENT_WORDS, HOP
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.tuning import SEGMENT_LONGEST


def events_of(pipeline, samples):
    words = array("i", samples.ravel().tolist())
    events = []
    for offset in range(0, len(samples) // HOP * HOP * 2, HOP * 2):
        events.append(pipeline.events[: pipeline.step(words, offset) * EVENT_WORDS].tolist())
    return events


def test_a_reset_leaves_nothing_behind():
    samples = to_feed(simulate(15).recording).samples()
    used = Pipeline(True, 1)
    events_of(used, to_feed(simulate(20, seed=5, heart_rate_bpm=150).recording).samples())
    used.reset()
    expected = events_of(Pipeline(True, 1), samples)
    assert sum(map(bool, expected)) > 20
    assert events_of(used, samples) == expected


def state_of(thing, seen):
    """Every integer that can be reached from ``thing``."""
    if id(thing) in seen:
        return []
    if isinstance(thing, int):
        return [thing]
    seen.add(id(thing))
    parts = thing if isinstance(thing, array | list) else getattr(thing, "__dict__", {}).values()
    return [value for part in parts for value in state_of(part, seen)]


@pytest.mark.parametrize("signal", ["beats", "flat"])
def test_nothing_counts_up_for_ever(signal):
    """On repeating input the whole state repeats, so weeks of running hold nothing new."""
    cycle = to_feed(simulate(4.096, rate_variation=0, heart_rate_bpm=73.2421875).recording)
    samples = np.tile(cycle.samples(), (32, 1))
    pipeline = Pipeline(True, 1)
    states = []
    events_of(pipeline, samples)
    for _ in range(3):
        events_of(pipeline, samples * (signal == "beats"))
        states.append(state_of(pipeline, set()))
    assert len(states[2]) > 1500
    # A flat PPG times out its segments in a cycle of its own; a count of hops would be 1024 apart.
    assert np.abs(np.subtract(states[1], states[2])).max() < SEGMENT_LONGEST


@pytest.mark.parametrize(("has_ecg", "ppg_count"), [(False, 0), (True, 9), (True, -1)])
def test_an_impossible_layout_is_refused(has_ecg, ppg_count):
    with pytest.raises(ValueError, match="pipeline"):
        Pipeline(has_ecg, ppg_count)
