import numpy as np
import pytest
from scipy import signal

from pulsewire.board.calibration import noise_band, search_stretch
from pulsewire.board.calibration.search import RANDOM_SHARE
from pulsewire.errors import InputError
from pulsewire_fw.constants import GAP, SAMPLE_MAX
from pulsewire_fw.upkeep.noise_band import FIRST_CUTOFF, PER_HZ, residue_taps


def pulse(harmonics=5, noise=0.02, fs=250, seconds=12):
    """Harmonics of 1.2 Hz, so the noise band's true edge is known."""
    time_s = np.arange(seconds * fs) / fs
    waves = sum(np.sin(2 * np.pi * 1.2 * k * time_s + k) / k for k in range(1, harmonics + 1))
    return waves + noise * np.random.default_rng(0).standard_normal(len(time_s))


def hum(hz):
    return np.sin(2 * np.pi * hz * np.arange(3000) / 250)


@pytest.mark.parametrize("harmonics", [3, 5, 8])
@pytest.mark.parametrize("fs", [50, 125, 250, 1000])
def test_the_edge_lies_just_above_the_last_harmonic_at_any_rate(harmonics, fs):
    band = noise_band(pulse(harmonics, fs=fs), fs)
    assert 0.3 <= band.edge_hz - 1.2 * harmonics <= 1.5
    assert 1.2 <= band.half_power_hz <= 1.7


def test_the_curve_shows_both_frequencies():
    band = noise_band(pulse(), 250)
    edge = band.cutoffs_hz.index(band.edge_hz)
    assert min(band.sign_changes[: edge + 1]) >= RANDOM_SHARE > band.sign_changes[edge + 1]
    assert band.cutoffs_hz[-1] == band.half_power_hz
    assert band.power_db[edge] == 0 and band.power_db[-1] <= -3 < band.power_db[-2]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: 200_000 - 300 * x,
        lambda x: 1e-6 * x,
        lambda x: x + 2 * hum(50.1),
        lambda x: x + 2 * hum(59.9),
        lambda x: x + 3 * hum(0.05),
        lambda x: signal.sosfiltfilt(signal.butter(8, 25, fs=250, output="sos"), x),
    ],
    ids=["optical counts", "tiny", "50 Hz", "60 Hz", "drift", "low-passed"],
)
def test_the_edge_is_the_same(change):
    assert abs(noise_band(change(pulse()), 250).edge_hz - noise_band(pulse(), 250).edge_hz) <= 0.5


def test_more_noise_lowers_the_edge():
    assert noise_band(pulse(10, 1.0), 250).edge_hz < noise_band(pulse(10), 250).edge_hz - 3


def test_gaps_are_stepped_around():
    ppg = pulse(seconds=40)
    for start in (1000, 3000, 6000, 8000):
        ppg[start : start + 10] = np.nan  # a briefer hole would be bridged
    band = noise_band(ppg, 250)
    assert 12 < band.start_s < 14 and band.edge_hz == noise_band(pulse(), 250).edge_hz


@pytest.mark.parametrize(
    "ppg, why",
    [
        (pulse(seconds=5), "lasts 5.0 s"),
        (np.where(np.arange(3000) // 10 == 150, np.nan, pulse()), "missing"),
        (np.ones(3000), "flat"),
        (pulse(0, 1.0), "no pulse"),
        (hum(60) + pulse(0, 0.005), "hum"),
    ],
)
def test_useless_input_is_named(ppg, why):
    with pytest.raises(InputError, match=why):
        noise_band(ppg, 250)


def test_a_gap_in_a_boards_stretch_is_named():
    counts = (4000 * pulse()).astype(np.int32)
    counts[2495] = GAP
    assert "missing" in search_stretch(counts).problem


class Float32Double:
    """numpy with the float32 arrays that ulab has on a board."""

    int16 = np.int16
    convolve = staticmethod(np.convolve)

    @staticmethod
    def array(values, dtype=np.float32):
        return np.array(values, dtype)

    @staticmethod
    def floor(values):
        assert values.dtype == np.float32
        return np.floor(values)


def test_short_floats_give_the_same_curve():
    random = np.random.default_rng(1)
    ramp = np.linspace(-SAMPLE_MAX, SAMPLE_MAX, 3000)
    for counts in (4000 * pulse(), ramp, SAMPLE_MAX * np.sign(pulse()), random.normal(0, 9, 3000)):
        counts = counts.astype(np.int32)
        assert search_stretch(counts, Float32Double) == search_stretch(counts)


@pytest.mark.parametrize("cutoff", [0, 1, 10, 44, FIRST_CUTOFF])
def test_taps_are_the_designed_high_pass_and_sum_exactly_in_float32(cutoff):
    taps, unity = residue_taps(cutoff)
    lags = np.arange(-62, 63)
    low = np.sinc(2 * cutoff / PER_HZ / 62.5 * lags) * (1 + np.cos(2 * np.pi * lags / 125))
    high = (lags == 0) - low / low.sum()
    assert np.abs(np.cumsum(high)[:-1] * unity - taps).max() < 2
    assert all(512 * sum(map(abs, residue_taps(c)[0])) < 1 << 24 for c in range(cutoff + 1))
