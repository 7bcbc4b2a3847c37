"""The rate that the firmware reports from its beats, and the way of an accelerometer's samples."""

import numpy as np
import pytest

from pulsewire import simulate
from pulsewire.beats.reports import Status
from pulsewire.recordings import to_feed
from pulsewire.recordings.feed import Setup
from pulsewire.targets import open_target
from pulsewire_fw.constants import GAP


def statuses(samples, target="python", **setup):
    with open_target(target) as opened:
        updates = opened.updates(Setup(True, 2, **setup), [samples], ["ECG", "PPG"])
        return [update for update in updates if isinstance(update, Status)]


@pytest.mark.parametrize("bpm", [30, 45, 72, 140, 220])
def test_each_channel_reports_the_rate_of_its_beats_every_second(bpm):
    wearer = simulate(40, heart_rate_bpm=bpm, rate_variation=0, pat_ms=160)
    found = statuses(to_feed(wearer.recording).samples())
    assert np.diff([status.time_s for status in found]) == pytest.approx(1.024)
    rates = [rate for status in found if 18 < status.time_s < 40 for rate in status.rates]
    assert len(rates) > 40 and all(rate.trusted for rate in rates)
    assert [rate.bpm for rate in rates] == pytest.approx([bpm] * len(rates), abs=1)


def test_a_rate_does_not_outlast_its_signal_and_noise_gives_none():
    samples = to_feed(simulate(80).recording).samples()
    samples[5000:, 0] = GAP
    samples[5000:, 1] = np.random.default_rng(0).normal(0, 3000, len(samples) - 5000)
    found = statuses(samples)
    assert all(rate.trusted for rate in found[18].rates)
    assert {rate for status in found[26:] for rate in status.rates} == {(None, 0)}
    assert [s.rates for s in statuses(samples, "reference")] == [s.rates for s in found]


def test_a_still_accelerometer_leaves_the_rates_as_they_are():
    samples = to_feed(simulate(30).recording).samples()
    still = np.hstack([samples, np.tile(np.int32([0, 0, 2048]), (len(samples), 1))])
    without, with_it = statuses(samples)[-3], statuses(still, has_motion=True)[-3]
    assert (without.motion_faults, with_it.motion_faults) == (None, ())
    assert [r.bpm for r in with_it.rates] == pytest.approx([r.bpm for r in without.rates], abs=1)
