"""The figures of variability, against known waves and against NeuroKit2."""

from collections import namedtuple

import numpy as np
import pytest

from pulsewire.beats import Beat, ChannelSummary
from pulsewire.beats.intervals import Interval
from pulsewire.beats.spans import Spans

NAMES = "mean_nn_ms sdnn_ms rmssd_ms pnn50 lf_ms2 hf_ms2 lf_hf sd1_ms sd2_ms"
Variability = namedtuple("Variability", NAMES, defaults=[None] * 9)


def variability(ms, end_s=None):
    """The summary's figures for intervals that some other judge has called normal."""
    end_s = np.cumsum(ms) / 1000 if end_s is None else end_s
    follows = 1000 * np.diff(end_s, prepend=-np.inf) < 1.25 * ms
    steps = np.where(follows, np.abs(np.diff(ms, prepend=0)), None)
    judged = [
        Interval(*one, False, True, step) for *one, step in zip(end_s, ms, steps, strict=True)
    ]
    beats = [Beat("r", "ECG", at_s, quality=90) for at_s in end_s]
    summary = Spans(ChannelSummary("ECG", True), beats, judged).summary()
    return Variability(*map(summary.figure, Variability._fields))


def intervals(seconds=300, lf_ms=30, hf_ms=20, noise_ms=0, seed=0):
    random, found, t = np.random.default_rng(seed), [], 0
    while t < seconds:
        waves = lf_ms * np.sin(2 * np.pi * 0.1 * t) + hf_ms * np.sin(2 * np.pi * 0.25 * t)
        found.append(800 + waves + noise_ms * random.standard_normal())
        t += found[-1] / 1000
    return np.array(found)


def test_each_band_holds_the_power_of_its_wave():
    found = variability(intervals())
    assert (found.lf_ms2, found.hf_ms2) == pytest.approx((30**2 / 2, 20**2 / 2), rel=0.03)
    assert found.sdnn_ms**2 == pytest.approx(650, rel=0.02)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("seconds", "holes"), [(130, 0), (300, 0), (300, 8), (1200, 0)])
def test_the_figures_are_neurokits(seconds, holes):
    import neurokit2 as nk
    from neurokit2.hrv.hrv_nonlinear import _hrv_nonlinear_poincare  # the rest is slow entropy

    ms = intervals(seconds, noise_ms=25, seed=seconds)
    kept = np.delete(np.arange(len(ms)), 20 + 40 * np.arange(holes))
    ms, end_s = ms[kept], np.cumsum(ms)[kept] / 1000
    ours, given = variability(ms, end_s), {"RRI": ms, "RRI_Time": end_s}
    time = nk.hrv_time(given).iloc[0][["HRV_MeanNN", "HRV_SDNN", "HRV_RMSSD", "HRV_pNN50"]]
    assert ours[:4] == pytest.approx(tuple(time), rel=1e-6)
    plot = _hrv_nonlinear_poincare(ms, end_s, bool(holes), {})
    assert (ours.sd1_ms, ours.sd2_ms) == pytest.approx((plot["SD1"], plot["SD2"]), rel=1e-6)
    bands = nk.hrv_frequency(given, normalize=False).iloc[0][["HRV_LF", "HRV_HF"]]
    assert (ours.lf_ms2, ours.hf_ms2) == pytest.approx(tuple(bands), rel=0.05)


def test_a_span_too_short_for_a_figure_has_none():
    assert variability(intervals(12)) == Variability()
    short, minute = variability(intervals(30)), variability(intervals(60))
    assert short.rmssd_ms and short.hf_ms2 is None
    assert minute.hf_ms2 and minute.lf_ms2 is None and minute.lf_hf is None


def test_a_long_hole_adds_no_power_and_no_difference():
    ms = intervals(400)
    end_s = np.cumsum(ms) / 1000
    kept = (end_s < 180) | (end_s > 220)
    whole, holed = variability(ms), variability(ms[kept] + 300 * (end_s[kept] > 200), end_s[kept])
    for name in ("lf_ms2", "hf_ms2", "rmssd_ms"):
        assert getattr(holed, name) == pytest.approx(getattr(whole, name), rel=0.03)


def test_one_long_run_among_many_short_ones_gives_no_band_power():
    ms = intervals(400)
    end_s = np.cumsum(ms) / 1000
    kept = (end_s < 130) | (end_s % 40 > 8)
    found = variability(ms[kept], end_s[kept])
    assert found.sdnn_ms and found.lf_ms2 is None and found.hf_ms2 is None
