"""The firmware's oxygen, through ``replay``, on simulated lights of a known ratio."""

from functools import cache

import numpy as np
import pytest

from pulsewire import replay
from pulsewire.beats.oxygen import STEPPED, SWAPPED, UNLIKE, UNTRUSTED
from pulsewire.recordings.simulation import simulate
from pulsewire_fw import protocol
from pulsewire_fw.run import Run

FS, SECONDS = 100, 30
TIMES_S = np.arange(FS * SECONDS) / FS


@cache
def pulse(bpm):
    wave = simulate(SECONDS, fs=FS, ecg=False, noise=0, heart_rate_bpm=bpm).recording.ppg[0].samples
    return (wave - wave.mean()) / np.ptp(wave)


def lights(ratio=0.5, perfusion=1.0, noise=0.02, breathing=0.3, bpm=70, seed=0):
    """Red and infrared counts. Noise and breathing are shares of the infrared pulse."""
    rng = np.random.default_rng(seed)
    rest = breathing * np.sin(np.pi / 2 * TIMES_S) + rng.normal(0, noise, (2, len(TIMES_S)))
    pulses = np.array([ratio * pulse(bpm), pulse(bpm)])
    return np.rint([[90_000], [130_000]] * (1 - perfusion / 100 * (pulses + rest)))


def replayed(red, infrared, target="reference"):
    return replay(None, target, fs=FS, ppg={"Red": red, "IR": infrared})


def ratios(result, from_s=0, to_s=SECONDS):
    return [r.ratio for r in result.oxygen if r.ratio and from_s < r.time_s < to_s]


@pytest.mark.parametrize("ratio", [0.4, 0.8, 1.3])
@pytest.mark.parametrize(("perfusion", "bpm"), [(0.2, 70), (1, 45), (5, 180)])
def test_a_known_ratio_and_perfusion(ratio, perfusion, bpm):
    result = replayed(*lights(ratio, perfusion, 0.04, 0.5, bpm))
    assert np.diff([r.time_s for r in result.oxygen]) == pytest.approx(1.024)
    assert len(ratios(result)) >= 19
    assert ratios(result) == pytest.approx([ratio] * len(ratios(result)), abs=0.04)
    perfusions = [r.perfusion_percent for r in result.oxygen if r.ratio]
    assert np.median(perfusions) == pytest.approx(perfusion, rel=0.12)
    assert not result.notes


def test_noise_does_not_bias_the_ratio():
    """A plain regression would read about 0.1 too low here."""
    found = [ratios(replayed(*lights(1.3, noise=0.14, breathing=0, seed=n))) for n in range(6)]
    assert sum(map(len, found)) > 60
    assert np.concatenate(found).mean() == pytest.approx(1.3, abs=0.02)


@pytest.mark.parametrize("light", [0, 1])
@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (lambda x: np.where(abs(TIMES_S - 15.25) < 0.25, np.nan, x), "missing"),
        (lambda x: np.where(TIMES_S > 15, 1.01 * x, x), STEPPED),
        (lambda x: np.where(abs(TIMES_S - 15.1) < 0.1, 2**18 - 1, x), "clipped"),
    ],
    ids=["gap", "step", "rail"],
)
def test_no_value_spans_a_break(light, spoil, note):
    both = lights()
    both[light] = spoil(both[light])
    result = replayed(*both)
    assert not ratios(result, 15.1, 19.4)
    assert any(note in r.note for r in result.oxygen if 15 < r.time_s < 17)
    assert ratios(result, 0, 15)
    assert ratios(result, 20)
    assert ratios(result) == pytest.approx([0.5] * len(ratios(result)), abs=0.03)


def test_a_light_whose_tops_are_cut_off_gives_no_value():
    red, infrared = lights(breathing=0)
    result = replayed(red, np.minimum(infrared, np.percentile(infrared, 60)))
    assert {r.note for r in result.oxygen} == {"the light is clipped"}


@pytest.mark.parametrize(("light", "note"), [(0, UNLIKE), (1, UNTRUSTED)])
def test_a_light_without_a_pulse_gives_no_value(light, note):
    both = lights()
    both[light] = np.rint(np.random.default_rng(1).normal(100_000, 100, len(TIMES_S)))
    result = replayed(*both)
    assert not ratios(result)
    assert result.oxygen[-1].note == note


def test_swapped_lights_stay_withheld_through_a_dip():
    red, infrared = lights(np.interp(TIMES_S, [10, 18], [0.5, 0.8]))
    result = replayed(infrared, red)
    assert not ratios(result)
    assert result.oxygen[-1].note == SWAPPED  # though the ratio is now 1.25, as for a true 72 %
    assert result.notes == [f"No oxygen: {SWAPPED}."]


def test_a_deep_fall_is_not_taken_for_swapped_lights_afterwards():
    result = replayed(*lights(np.interp(TIMES_S, [8, 12, 20, 24], [0.6, 1.7, 1.7, 1.0])))
    assert max(ratios(result)) > 1.55
    assert 70 < result.oxygen[-1].spo2_percent < 80


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x - x.mean(),
        lambda x: x - x.mean() + 32_768,
        lambda x: (x - x.min()) / np.ptp(x),
        lambda x: 100 + (x - x.min()) / np.ptp(x),
    ],
    ids=["centred", "at mid-scale", "normalised", "rescaled"],
)
def test_a_file_without_its_level_gets_a_message_and_its_beats(change):
    result = replayed(*map(change, lights()))
    assert {(r.ratio, r.spo2_percent) for r in result.oxygen} == {(None, None)}
    assert "has lost its level" in result.notes[0]
    assert len(result.beats) > 50


@pytest.mark.parametrize("gain", [-1, 1e-6, 60])
def test_the_unit_and_sign_do_not_matter(gain):
    assert np.median(ratios(replayed(*gain * lights()))) == pytest.approx(0.5, abs=0.01)


def test_a_firmware_without_oxygen_gets_a_message(monkeypatch):
    """A double of a released firmware, which answers an unknown setting like this."""
    monkeypatch.setattr(Run, "set_lights", lambda *_: protocol.RESULT_UNKNOWN)
    result = replayed(*lights()[:, :500], target="python")
    assert result.beats
    assert {(r.ratio, r.spo2_percent) for r in result.oxygen} == {(None, None)}
    assert "too old" in result.notes[0]


def test_a_seated_person_is_read_within_a_point_and_a_half(data_dir):
    readings = replay(data_dir / "oxygen/seated_0.csv", "reference").oxygen
    labels = data_dir / "oxygen/seated_0.values.csv"
    end_s, truth = np.loadtxt(labels, delimiter=",", skiprows=1, usecols=(2, 3)).T
    last = np.searchsorted([r.time_s for r in readings], end_s) - 1
    errors = np.array([r.spo2_percent for r in readings], float)[last] - truth
    assert np.isfinite(errors).mean() > 0.9
    assert np.sqrt(np.nanmean(errors**2)) < 1.5
