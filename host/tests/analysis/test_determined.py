"""What the model calls determined, and that nothing else is shown as a result."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import pulsewire
from pulsewire import Recording
from pulsewire.analysis.model import Formula, identify_pulse, poles, read_models
from pulsewire.analysis.model.channel import oscillation
from pulsewire.analysis.model.text import describe
from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.recordings.simulation.trains import pulse_train
from pulsewire.views.report import model_section

FS = 125
_FAR = Formula(1, 0.9, 0, 0.04, 0.4, 1 / (math.tau * 4.5 * 0.2), 4.5, 0.2, -0.6)
TRUTH = replace(_FAR, k2=-float(_FAR(0)))
OPEN = {"T1", "T2", "k1", "k2"}


def bent(t):
    """A wave that the form lacks hides the exponentials, as on a real finger."""
    return TRUTH(t) + 0.06 * np.exp(-(((t - 0.4) / 0.06) ** 2))


SAMPLES = signal.sosfilt(
    signal.butter(2, 15, fs=FS, output="sos"), pulse_train(lambda _: bent, 14, FS)[0]
)
RECORDING = Recording.from_arrays(FS, ppg=SAMPLES, polarity=1)


@pytest.fixture(scope="module")
def result():
    return pulsewire.identify(RECORDING)


def models(result):
    return [result.records[0].channels[0].average.model, *(beat.model for beat in result.beats)]


def test_what_is_determined_is_true_and_stays_when_the_prior_moves(result, monkeypatch):
    pulse = pulsewire.analysis.pulses.find_pulses(SAMPLES, FS).pulse(5)
    before = [*models(result), identify_pulse(pulse, FS)]
    monkeypatch.setattr(poles, "USUAL", poles.USUAL + np.log([2, 0.5, 1.5, 0.75]))
    after = [*models(pulsewire.identify(RECORDING)), identify_pulse(pulse, FS)]
    assert after[0].T1 > 1.15 * before[0].T1
    for model, moved in zip(before, after, strict=True):
        assert set(model.undetermined) >= OPEN and "f0" not in model.undetermined
        assert [model.f0, moved.f0] == pytest.approx([TRUTH.f0] * 2, rel=0.15)


def test_a_lone_response_is_determined_until_noise_hides_it():
    pulse = TRUTH(np.arange(150) / FS)
    assert identify_pulse(pulse, FS, level=False).undetermined == ()
    noisy = pulse + np.random.default_rng(0).normal(0, 0.07, len(pulse))
    assert "T2" in identify_pulse(noisy, FS, level=False).undetermined


def test_people_are_not_shown_an_undetermined_value(result):
    average = result.records[0].channels[0].average
    model, text = average.model, describe(result)
    assert text.splitlines()[1].split()[:3] == ["f0", "Hz", "zeta"]
    assert f"{model.f0:.3g}" in text and "T1 s" not in text and "not shown: T1, T2" in text
    assert f"f0={model.f0:.3g}" in repr(average) and "T1=" not in repr(average)
    prose = " ".join(model_section._meanings(model))
    assert "f₀ = " in prose and "T₁ = " not in prose and "do not determine T₁, T₂" in prose
    titles = [row[0] for row in model_section._parameters(average, "V")]
    assert titles[1] == "f₀ (Hz)" and not {"T₁ (ms)", "k₁ (V)"} & set(titles)
    assert not any("T₁" in axes.get_ylabel() for axes in result.plot("trend").axes)
    lines = [line.get_label() for axes in result.plot().axes for line in axes.lines]
    assert "fitted formula" in lines and "slow exponential" not in lines


def test_tables_keep_the_value_beside_the_flag(result, tmp_path):
    result.save(tmp_path / "m.json")
    (record,) = read_models(tmp_path / "m.json")["records"]
    stored = [record["channels"][0]["average"], *record["beats"]]
    rows = [row for per in ("record", "beat") for row in result.to_dataframe(per).itertuples()]
    for model, keys, row in zip(models(result), stored, rows, strict=True):
        assert keys["T1"] == row.T1 == model.T1
        assert keys["undetermined"] == row.undetermined.split() == list(model.undetermined)


def test_the_oscillation_of_a_span_is_that_of_identify():
    heartbeats = heartbeats_if_any(RECORDING)
    span = pulsewire.identify(RECORDING, window_s=10).records[0].channels[0].average.model
    assert oscillation(heartbeats, "PPG", 0, 10) == (span.f0, span.zeta, None, ())
    nothing = oscillation(heartbeats, "PPG", 3, 3.2)
    assert nothing.f0 is nothing.zeta is None and nothing.reason


def test_a_clip_with_one_whole_pulse_has_a_flagged_model():
    clip = Recording.from_arrays(FS, ppg=SAMPLES[5 * FS : round(7.1 * FS)], polarity=1)
    average = pulsewire.identify(clip).records[0].channels[0].average
    assert average.pulse_count < 3 and set(average.undetermined) >= OPEN
    assert average.intervals["f0"].low < TRUTH.f0 < average.intervals["f0"].high
