"""Models of single pulses, against systems whose parameters are known."""

import math

import numpy as np
import pytest
from scipy import optimize, signal

from pulsewire import InputError
from pulsewire.analysis.model import fit_order, identify_pulse, identify_pulses, order_test

pytestmark = pytest.mark.filterwarnings("error")

FS = 250
T = np.arange(226) / FS
TRUTH = {"k1": 1.0, "T1": 0.2, "k2": -1 + 0.4 * math.sin(0.8), "T2": 0.05}
TRUTH |= {"k3": 0.4, "T3": 1 / (math.tau * 3.5 * 0.22), "f0": 3.5, "zeta": 0.22, "phi": -0.8}


def formula(t, k1, T1, k2, T2, k3, T3, f0, zeta, phi):
    """The published formula, written out apart from the product's."""
    wave = np.sin(2 * np.pi * f0 * np.sqrt(1 - zeta**2) * t + phi)
    return k1 * np.exp(-t / T1) + k2 * np.exp(-t / T2) + k3 * np.exp(-t / T3) * wave


def noisy(pulse, share, seed=0):
    return pulse + share * pulse.max() * np.random.default_rng(seed).standard_normal(len(pulse))


def humps(t=T, notch_s=0.42):
    """A pulse that is not of the formula's own family."""
    return np.exp(-(((t - 0.17) / 0.08) ** 2)) + 0.45 * np.exp(-(((t - notch_s) / 0.16) ** 2))


def parameters(model):
    return {name: getattr(model, name) for name in TRUTH}


def filtered(system, count):
    impulse = signal.unit_impulse(count)
    return sum(signal.lfilter(*term, impulse) for term in system.terms)


def percent(pulse, curve):
    return 100 * np.linalg.norm(pulse - curve) / np.linalg.norm(pulse)


@pytest.mark.parametrize("fs", [50, 250, 2000])
def test_a_clean_pulse_gives_back_its_parameters_at_any_rate(fs):
    model = identify_pulse(formula(np.arange(0.9 * fs) / fs, **TRUTH), fs, level=False)
    assert parameters(model) == pytest.approx(TRUTH, rel=1e-3)
    assert max(model.error_order12, model.error_fitted) < 0.01
    assert model.fits_form and model.reason is None and not model.at_limit


def test_noisy_pulses_give_back_their_parameters():
    pulses = [noisy(formula(T, **TRUTH), 0.01, seed) for seed in range(30)]
    models = identify_pulses(pulses, FS, level=False)
    for name, true in TRUTH.items():
        assert np.median([abs(getattr(m, name) / true - 1) for m in models]) < 0.04, name
    for model in models:  # no local minimum: the truth itself fits no better
        assert model.error_fitted <= percent(model.pulse, formula(T, **TRUTH))


def test_the_fit_is_the_optimum_that_scipy_finds_from_the_truth():
    pulse = noisy(formula(T, **TRUTH), 0.02)
    free = [name for name in TRUTH if name != "T3"]

    def misses(values):
        given = dict(zip(free, values, strict=True))
        return formula(T, T3=1 / (math.tau * given["f0"] * given["zeta"]), **given) - pulse

    best = optimize.least_squares(misses, [TRUTH[name] for name in free]).x
    model = identify_pulse(pulse, FS, level=False)
    assert [getattr(model, name) for name in free] == pytest.approx(best, rel=2e-3)


def test_every_figure_follows_from_the_reported_parameters():
    raw = noisy(humps(), 0.003) + 500 + 3 * T
    model = identify_pulse(raw, FS)
    pulse = raw - np.linspace(raw[0], raw[-1], len(raw))
    curves = {
        "order12": filtered(model.full, len(T)),
        "reduced": filtered(model.reduced, len(T)),
        "fitted": formula(T, **parameters(model)) + model.offset,
    }
    for name, curve in curves.items():
        assert getattr(model, f"curve_{name}") == pytest.approx(curve, abs=1e-6)
        assert getattr(model, f"error_{name}") == pytest.approx(percent(pulse, curve))
        assert getattr(model, f"correlation_{name}") == pytest.approx(
            np.corrcoef(pulse, curve)[0, 1]
        )
    assert model.error_order12 < 1 < min(model.error_fitted, model.error_reduced)
    slow, fast, _ = model.components(T)
    assert slow == pytest.approx(model.k1 * np.exp(-T / model.T1))
    assert fast == pytest.approx(model.k2 * np.exp(-T / model.T2))


def test_balanced_truncation_is_near_the_best_model_of_order_4():
    model = identify_pulse(humps(), FS)
    assert (model.full.order, model.reduced.order) == (12, 4)
    assert model.error_reduced < 1.5 * fit_order(humps(), FS, 4).error
    exact = identify_pulse(formula(T, **TRUTH), FS, level=False)
    assert exact.error_reduced < 0.5


@pytest.mark.parametrize("gain", [1e-60, 1e60])
def test_units_change_only_the_gains(gain):
    plain, scaled = identify_pulses([humps(), gain * humps()], FS)
    assert (scaled.k3 / gain, scaled.f0) == pytest.approx((plain.k3, plain.f0), rel=1e-4)
    assert scaled.error_fitted == pytest.approx(plain.error_fitted)


def test_a_pulse_gets_the_same_model_alone_as_among_others():
    pulses = [noisy(humps(T[:count]), 0.005) for count in (150, 226, 180)]
    for together, pulse in zip(identify_pulses(pulses, FS), pulses, strict=True):
        alone = identify_pulse(pulse, FS)
        assert together.error_order12 == pytest.approx(alone.error_order12, rel=1e-4)
        assert parameters(together) == pytest.approx(parameters(alone), rel=1e-4)


def test_models_are_stable_whatever_the_pulse():
    random = np.random.default_rng(1)
    pulses = [np.exp(8 * T), np.exp(4 * T) * np.sin(30 * T), T > 0.4, signal.unit_impulse(13, 1)]
    pulses += [(-1.0) ** np.arange(65), *random.standard_normal((6, 90)).cumsum(axis=1)]
    for model in identify_pulses(pulses, FS, level=False):
        assert np.abs(model.full.poles).max() < 1
        assert model.T1 > model.T2 > 0 and model.T3 > 0 and 0 < model.zeta < 1
    assert np.abs(fit_order(pulses[1], FS, 5, level=False).model.poles).max() < 1


@pytest.mark.parametrize(
    ("pulse", "reason"),
    [
        (np.random.default_rng(0).standard_normal(200), "over 15 %"),
        (sum(np.exp(-(((T - at) / 0.04) ** 2)) for at in (0.1, 0.28, 0.7)), "over 15 %"),
        (np.exp(-T / 0.2) - np.exp(-T / 0.04), "oscillat"),
        (np.exp(-T / 0.3) - np.exp(-T / 0.1) + 20 * T * np.exp(-T / 0.04), "half a cycle"),
    ],
)
def test_a_pulse_of_another_form_is_reported_with_its_errors(pulse, reason):
    model = identify_pulse(pulse, FS, level=False)
    assert not model.fits_form and reason in model.reason
    assert model.error_fitted == pytest.approx(percent(pulse, model.curve_fitted))


def test_merged_exponentials_and_sparse_samples_are_flagged():
    merged = 10 * T * np.exp(-T / 0.15) + 0.2 * np.exp(-T / 0.2) * np.sin(25 * T)
    model = identify_pulse(merged, FS, level=False)
    assert model.at_limit and model.fits_form and not model.undersampled
    assert identify_pulse(merged[::10], FS / 10).undersampled


@pytest.mark.parametrize(
    ("pulse", "fs", "message"),
    [
        (humps()[:12], FS, "too short"),
        (np.zeros(100), FS, "flat"),
        (1e6 + 0.1 * T, FS, "straight line"),
        (np.append(humps(), np.nan), FS, "gap"),
        (np.ma.masked_greater(humps(), 0.9), FS, "gap"),
        (np.ones((20, 20)), FS, "one-dimensional"),
        (["a"] * 20, FS, "real numbers"),
        (humps() * 1j, FS, "real numbers"),
        (humps() * 1e300, FS, "other units"),
        (humps(), 0, "fs must be"),
        (humps(), math.nan, "fs must be"),
        (humps(), "250", "fs must be"),
    ],
)
def test_a_bad_pulse_is_refused(pulse, fs, message):
    with pytest.raises(InputError, match=message):
        identify_pulse(pulse, fs)


def response(order):
    """A system's poles, of which one is real if the order is odd, and its impulse response."""
    waves = np.exp(np.array([-5 + 12j, -4 + 33j, -6 + 61j, -3 + 90j][: order // 2]) / FS)
    poles = np.concatenate([waves, waves.conj(), [0.98] * (order % 2)])
    return poles, np.append(0, (poles[:, None] ** np.arange(len(T) - 1)).sum(axis=0).real)


@pytest.mark.parametrize("order", [1, 2, 3, 6, 9])
def test_a_system_of_any_order_gives_back_its_poles(order):
    poles, pulse = response(order)
    fit = fit_order(noisy(pulse, 0.001), FS, order, level=False)
    assert np.sort_complex(fit.model.poles) == pytest.approx(np.sort_complex(poles), abs=1e-3)
    assert filtered(fit.model, len(T)) == pytest.approx(pulse, abs=0.003 * pulse.max())


@pytest.mark.parametrize("order", [3, 6])
def test_the_order_tests_find_the_true_order(order):
    test = order_test(noisy(response(order)[1], 0.003), FS, 9, level=False)
    assert test.by_mdl == test.by_hankel == order <= test.by_aic
    assert np.diff([row.error for row in test.rows]).max() < 1e-3


def test_an_order_beyond_the_limits_or_the_samples_is_refused():
    for order in (0, 25, 2.5):
        with pytest.raises(InputError, match="from 1 to 24"):
            fit_order(humps(), FS, order)
    with pytest.raises(InputError, match="too short for order 12"):
        fit_order(humps()[::10], 25, 12)
    assert len(order_test(humps()[::10], 25).rows) == 7
