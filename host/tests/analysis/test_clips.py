"""One whole pulse is enough, and as little noise gives nothing."""

import csv

import numpy as np
import pytest
from scipy import signal

import pulsewire
from pulsewire import InputError, Recording
from pulsewire.cli import main

FS = 125
PERIOD_S = 0.8


def wave(start_s, seconds):
    age = (start_s + np.arange(round(seconds * FS)) / FS) % PERIOD_S + PERIOD_S * np.c_[0:4]
    return np.sum(age**3 * np.exp(-age / 0.05) + age**3 * np.exp(-age / 0.12) / 30, axis=0)


def clip(values):
    return Recording.from_arrays(FS, ppg={"PPG": values})


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("start_s", "seconds"), [(0.77, 1.1), (0.5, 1.4), (0.2, 2.1)])
def test_one_pulse_has_the_landmarks_that_it_has_in_a_long_run(start_s, seconds, sign):
    long = pulsewire.analyze(clip(wave(0, 12))).track("PPG")
    result = pulsewire.analyze(clip(sign * wave(start_s, seconds)))
    assert result.recording.ppg[0].polarity == sign
    assert len(result.pulses("PPG")) == 1
    for name in ("foot_s", "time_s", "peak_s"):
        ours_s = getattr(result.track("PPG"), name)[0] + start_s
        assert ours_s % PERIOD_S == pytest.approx(getattr(long, name)[7] % PERIOD_S, abs=0.004)


def test_a_gap_in_the_only_pulse_leaves_nothing():
    values = wave(0.5, 1.4)
    values[70:90] = np.nan
    with pytest.raises(InputError, match="too short or too noisy"):
        pulsewire.analyze(clip(values))


@pytest.mark.parametrize("band_hz", [(0.05, 2), (0.7, 3), (0.05, 8), (0.05, 60)])
def test_clips_of_noise_give_nothing(band_hz):
    random, sections = (
        np.random.default_rng(0),
        signal.butter(4, band_hz, "band", fs=FS, output="sos"),
    )
    for seconds in np.linspace(1, 7, 10):
        values = signal.sosfilt(sections, random.normal(size=20 * FS))[-round(seconds * FS) :]
        with pytest.raises(InputError, match="no heartbeat"):
            pulsewire.analyze(clip(values))
        (record,) = pulsewire.identify(clip(values)).records
        assert record.error and not record.beats


def test_the_commands_take_one_pulse_or_say_why_not(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([np.arange(175) / FS, wave(0.5, 1.4)])
    np.savetxt("clip.csv", rows, delimiter=",", header="time_s,PPG", comments="")
    assert main(["analyze", "clip.csv", "--summary", "s.csv", "--pulses", "p.csv"]) == 0
    (summary,), (pulse, _) = (
        csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines())
        for name in ("s.csv", "p.csv")
    )
    assert float(pulse["end_s"]) - float(pulse["foot_s"]) == pytest.approx(PERIOD_S, abs=0.005)
    assert float(summary["crest_ms"]) == pytest.approx(float(pulse["crest_ms"]), abs=2)
    assert not summary["sdnn_ms"] and "variability" in summary["note"]
    assert "for a rate (1 of the 6 needed)" in summary["note"]
    assert main(["identify", "clip.csv", "--table", "m.csv"]) == 0
    assert len((tmp_path / "m.csv").read_text().splitlines()) == 2
    assert main(["ensemble", "clip.csv"]) == 2
    assert "only 1 whole pulse, and an average needs at least 3" in capsys.readouterr().err
