from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from pulsewire.reference import Trace
from pulsewire.targets.verification import first_difference
from pulsewire_fw import constants as c

NAMES = ["II", "PLETH"]


@pytest.fixture
def traces():
    events = np.zeros((2, 1 + c.EVENT_WORDS), int)
    events[:, :3] = [[2, c.KIND_R, 0], [3, c.KIND_PULSE, 1]]
    stages = {("baseline", 1): np.zeros((5, 32), int), ("lowpass", 1): np.zeros((5, 8), int)}
    expected = Trace(stages=stages, events=events, signal=np.zeros((5, 2), int))
    return expected, deepcopy(expected)


def where(expected, actual):
    difference = first_difference(expected, actual, NAMES)
    return difference.stage, difference.channel, difference.sample


def test_equal_traces_have_no_difference(traces):
    assert first_difference(*traces, NAMES) is None


def test_the_earliest_hop_wins_and_then_the_stage_upstream(traces):
    expected, actual = traces
    actual.stages["baseline", 1][3, 20] = 1
    actual.stages["lowpass", 1][3, 1] = 1
    assert where(expected, actual) == ("baseline", "PLETH", 116)
    actual.stages["lowpass", 1][1, 2] = -7
    assert str(first_difference(expected, actual, NAMES)) == (
        "stage lowpass, channel PLETH, sample 40 (0.160 s), output 2 of hop 1: "
        "the reference has 0, the target -7"
    )


@pytest.mark.parametrize("word", range(c.EVENT_WORDS))
def test_every_event_field_is_compared(traces, word):
    expected, actual = traces
    actual.events[1, 1 + word] += 1
    named = {c.EVENT_FOOT: "landmarks", c.EVENT_RHYTHM: "predictor", c.EVENT_PAT: "timing"}
    stage, channel, sample = where(expected, actual)
    assert (stage, channel, sample) == (named.get(word, stage), "PLETH", 127)


def test_a_missing_or_extra_event_is_found(traces):
    expected, actual = traces
    assert where(expected, replace(actual, events=actual.events[1:])) == ("detector", "II", 95)
    assert where(replace(expected, events=actual.events[:1]), actual) == ("detector", "PLETH", 127)


def test_a_missing_stage_or_hop_or_a_wrong_state_is_found(traces):
    expected, actual = traces
    actual.signal[4, 0] = c.SIGNAL_FLAT
    assert where(expected, actual) == ("quality", "II", 159)
    actual.stages["baseline", 1] = actual.stages["baseline", 1][:4]
    assert where(expected, actual) == ("baseline", "PLETH", 128)
    del actual.stages["lowpass", 1]
    assert where(expected, actual) == ("lowpass", "PLETH", 0)
