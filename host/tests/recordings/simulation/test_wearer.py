import numpy as np
import pytest
from scipy.signal import find_peaks

from pulsewire.errors import InputError
from pulsewire.recordings.simulation import EcgShape, simulate


def signals(*arguments, **options):
    return np.array([c.samples for c in simulate(*arguments, **options).recording.channels])


def test_the_seed_decides_everything():
    options = {"noise": 0.1, "drift": 1, "motion": 1, "hum": 1, "premature": 0.2}
    assert np.array_equal(signals(10, 3, **options), signals(10, 3, **options))
    assert not np.array_equal(signals(10, 3, **options), signals(10, 4, **options))
    assert np.array_equal(signals(10, 3, sites=8, **options)[:2], signals(10, 3, **options))


@pytest.mark.parametrize("bpm", [30, 72, 220])
@pytest.mark.parametrize("rhythm", [{}, {"premature": 0.2}, {"irregular": True}])
def test_the_truth_is_what_the_waves_show(bpm, rhythm):
    fs = 1999.5
    truth = simulate(20, fs=fs, heart_rate_bpm=bpm, noise=0, pat_ms=[180, 333.3], **rhythm)
    found_s = find_peaks(truth.recording.ecg.samples, height=0.6)[0] / fs
    assert found_s == pytest.approx(truth.r_s, abs=0.002)
    for channel, pulses, pat_ms in zip(
        truth.recording.ppg, truth.pulses, [180, 333.3], strict=True
    ):
        wave = channel.samples
        assert pulses.pat_ms == pytest.approx(pat_ms)
        landmarks = np.column_stack([pulses.foot_s, pulses.upslope_s, pulses.peak_s]) * fs
        for foot, upslope, peak in landmarks[1:-1]:
            start = round(foot) - 20
            pulse = wave[start : round(peak) + 40]
            found = start + np.array([pulse.argmin(), np.gradient(pulse).argmax(), pulse.argmax()])
            assert found == pytest.approx([foot, upslope, peak], abs=1.5)


def test_rhythms():
    def intervals(**options):
        return np.diff(simulate(300, ecg=False, fs=25, heart_rate_bpm=60, **options).r_s)

    assert intervals(rate_variation=0) == pytest.approx(1)
    assert 0.02 < intervals().std() < 0.04
    assert intervals(irregular=True).std() > 0.15
    assert intervals(irregular=True).mean() == pytest.approx(1, abs=0.05)
    truth = simulate(300, heart_rate_bpm=60, rate_variation=0, premature=0.1)
    early = np.flatnonzero(truth.premature[:-1])
    assert 15 < len(early) < 45
    assert (truth.r_s[early] - truth.r_s[early - 1] < 0.7).all()
    assert truth.r_s[early + 1] - truth.r_s[early - 1] == pytest.approx(2)


def test_wave_sizes():
    assert signals(ecg_shape=EcgShape(t=1.5))[0].max() == pytest.approx(1.5, abs=0.1)
    humps = [len(find_peaks(signals(noise=0, dicrotic=d)[1], prominence=0.1)[0]) for d in (0, 0.5)]
    assert humps[1] == pytest.approx(2 * humps[0], abs=2)


def test_artefacts_have_the_stated_size_and_place():
    clean = signals(60, noise=0)
    assert (signals(60, noise=0.1) - clean).std() == pytest.approx(0.1, rel=0.05)
    assert 1 < np.abs(signals(60, noise=0, drift=2) - clean).max() <= 2
    hum = (signals(60, noise=0, hum=1, mains_hz=60) - clean)[0]
    assert np.ptp(hum) == pytest.approx(1, abs=0.02)
    assert np.abs(np.fft.rfft(hum)).argmax() == 60 * 60
    moved = simulate(60, noise=0, motion=3)
    change = moved.recording.ppg[0].samples - clean[1]
    inside = np.searchsorted(moved.motion_s.ravel(), np.arange(15_000) / 250) % 2 == 1
    assert np.abs(change[inside]).max() == pytest.approx(3)
    assert not change[~inside].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": 0}, "seconds"),
        ({"seconds": 1e9}, "seconds"),
        ({"seed": -1}, "seed"),
        ({"sites": 9}, "sites"),
        ({"sites": 3, "pat_ms": [200, 210]}, "2 values for 3 sites"),
        ({"sites": 0, "ecg": False}, "needs an ECG"),
        ({"heart_rate_bpm": float("nan")}, "heart_rate_bpm"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)
