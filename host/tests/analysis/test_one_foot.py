"""Pulse shape reads the beats of `analyze`: the same pulses, quality and feet."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from pulsewire import InputError, Recording, analyze, find_pulses, identify, simulate
from pulsewire.analysis.ensemble import ensemble_of
from pulsewire.analysis.model.channel import Extras, beat_poles, identify_channel
from pulsewire.analysis.wavelets.masks import _between_troughs
from pulsewire.cli import main
from pulsewire.scoring.segmentation import study_segmentation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def found():
    return analyze(simulate(20, 1, fs=125).recording)


def test_pulses_have_the_feet_and_quality_of_the_beats(found):
    track, channel = found.track("PPG"), found.ppg("PPG")
    for pulses in (found.pulses("PPG"), find_pulses(channel.samples, channel.rate_hz)):
        assert pulses.start_s.tolist() == track.foot_s[:-1].tolist()
        assert pulses.quality.tolist() == track.quality[:-1].tolist()
        assert np.abs(pulses.start - pulses.start_s * pulses.fs).max() <= 0.5
    with pytest.raises(InputError, match="is an ECG"):
        found.pulses("ECG")


def test_a_span_holds_the_whole_pulses_within_it():
    found = analyze(simulate(120, 1, fs=125, ecg=False).recording)
    every, some = found.pulses("PPG"), found.pulses("PPG", 60, 70)
    inside = np.flatnonzero((every.start_s[:-1] >= 60) & (every.start_s[1:] <= 70))
    assert some.start_s.tolist() == every.start_s[inside].tolist()
    assert len(some.samples) < len(every.samples)
    assert some.pulse(0).tolist() == every.pulse(inside[0]).tolist()
    ensemble = ensemble_of(found, "PPG", 60, 70)
    assert np.abs(ensemble.start_s - ensemble.foot_s).max() < 0.02
    for span_s in ((60, 61), (70, 60), (500, 600), (-9, -1)):
        with pytest.raises(InputError, match="0 whole pulses"):
            found.pulses("PPG", *span_s)


def test_every_time_is_on_the_files_clock_without_the_sensors_delay(found):
    def times_s(result):
        ensemble, models = ensemble_of(result, "PPG"), identify_channel(result, "PPG", Extras())
        places = [(beat.time_s, beat.origin_s, beat.pulse_foot_s) for beat in models.beats]
        starts_s = study_segmentation(result).starts_s.values()
        return np.concatenate([ensemble.start_s, ensemble.foot_s, np.ravel(places), *starts_s])

    late = Recording("late", (replace(found.ppg("PPG"), delay_s=0.048),), start_s=100.0)
    assert times_s(analyze(late)) == pytest.approx(times_s(found) + 100 - 0.048, abs=1e-6)


def test_the_poles_alone_are_those_of_the_whole_model(found):
    models, poles = identify(found.recording).records[0].channels[0], beat_poles(found, "PPG")
    for name in ("time_s", "quality"):
        assert poles.pop(name).tolist() == [getattr(beat, name) for beat in models.beats]
    for name, values in poles.items():
        fits = [beat.model for beat in models.beats]
        known = [np.nan if name in fit.undetermined else getattr(fit, name) for fit in fits]
        assert values == pytest.approx(known, nan_ok=True)
    assert np.isfinite(poles["f0"]).mean() > 0.9
    alone = identify_channel(found, "PPG", Extras(each_beat=False))
    assert (alone.beats, alone.average.model.f0) == ((), models.average.model.f0)


def test_a_masks_pulse_starts_at_the_trough_wherever_the_foot_is(found):
    pulses = found.pulses("PPG")
    early = replace(pulses, start=pulses.start[1:] - 9, stop=pulses.stop[1:] - 9)
    early = replace(early, upslope_s=pulses.upslope_s[1:])
    assert _between_troughs(early).start.tolist() == _between_troughs(pulses).start[1:].tolist()


def test_the_commands_give_a_real_pulse_one_foot(data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in ("analyze -o b.csv", "ensemble -o e.json", "identify -o m.json --table t.csv"):
        assert main([*command.split(), str(data_dir / "capnobase/0148"), "--seconds", "40"]) == 0
    beats, table = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("b.csv", "t.csv")
    )
    ensemble, models = (json.loads((tmp_path / name).read_text()) for name in ("e.json", "m.json"))
    beats = [row for row in beats if row["kind"] == "pulse" and row["foot_s"]][:-1]

    def column(rows, name):
        return [float(row[name]) for row in rows]

    feet_s = pytest.approx(column(beats, "foot_s"), abs=1e-4)
    assert column(table, "foot_s") == feet_s
    assert ensemble["channels"][0]["foot_s"] == feet_s
    assert column(table, "quality") == column(beats, "quality")
    origins_s = column(models["records"][0]["beats"], "foot_s")
    assert origins_s != feet_s
    assert column(table, "origin_s") == pytest.approx(origins_s, abs=1e-4)
    assert (models["format_version"], table[0]["format_version"]) == (1, "2")
