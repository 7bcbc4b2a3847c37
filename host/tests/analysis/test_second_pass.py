"""Offline, a heart in noise gets its beats and its rate, and noise alone gets neither."""

import numpy as np
import pytest
from scipy import signal

from pulsewire import Recording, analyze, open_recording, replay, simulate
from pulsewire.analysis.timing import time_r_peaks
from pulsewire.beats.matching import compare
from pulsewire.errors import InputError
from pulsewire.scoring import read_labels

NO_SKIPS = np.zeros((0, 2))


def noise(count, band_hz, seed=0):
    white = np.random.default_rng(seed).standard_normal(count)
    made = signal.sosfiltfilt(signal.butter(2, band_hz, "band", fs=250, output="sos"), white)
    return made / made.std()


@pytest.mark.parametrize("share", [0.17, 0.22])
def test_an_ecg_in_muscle_noise_has_more_trust_or_fewer_errors_than_in_the_firmware(share):
    wearer = simulate(60)
    clean = wearer.recording.ecg.samples
    ecg = clean + share * np.ptp(clean) * noise(len(clean), (8, 60))
    theirs = replay(Recording.from_arrays(250, ecg=ecg), "reference").beats
    track = time_r_peaks(ecg, 250)
    ours = compare(wearer.r_s, track.time_s, NO_SKIPS)
    firmware = compare(wearer.r_s, np.array([beat.time_s for beat in theirs]), NO_SKIPS)
    assert ours.counts.f1 >= max(firmware.counts.f1, 97)
    more_trust = track.trusted.sum() > sum(beat.trusted for beat in theirs) + 10
    assert more_trust or ours.counts.f1 > firmware.counts.f1
    assert (ours.partners[ours.scored & track.trusted] >= 0).all()


@pytest.mark.parametrize("seconds", [10, 120])
@pytest.mark.parametrize("band_hz", [(0.05, 2), (0.7, 3), (5, 15), (1, 100)])
def test_the_rhythm_that_is_sought_in_noise_does_not_make_it_a_heart(band_hz, seconds):
    with pytest.raises(InputError, match="no heartbeat can be trusted"):
        time_r_peaks(noise(250 * seconds, band_hz), 250)


@pytest.mark.parametrize("name", ["tele_049", "tele_081"])
def test_dry_electrodes_give_the_labelled_beats_and_trust_most(data_dir, name):
    labels = read_labels(data_dir / f"tele/{name}.ref.csv")
    (track,) = analyze(data_dir / f"tele/{name}.hea").tracks.values()
    matched = compare(labels.r_s, track.time_s, labels.skip_ecg)
    assert matched.counts.f1 == 100 and track.trusted[matched.scored].mean() > 0.5


def test_a_weak_pulse_gets_a_rate_but_no_variability_even_from_its_table(data_dir, tmp_path):
    result = analyze(open_recording(data_dir / "as_exported/emotibit_weak_PI.csv", ppg="PI"))
    result.to_dataframe().to_csv(tmp_path / "beats.csv", index=False)
    for one in (result, analyze(tmp_path / "beats.csv")):
        (ppg,) = one.summary.channels.values()
        assert ppg.heart_rate_bpm == pytest.approx(60_000 / 820, abs=1)
        assert ppg.rmssd_ms is None and "too noisy to time" in ppg.withheld()["sdnn_ms"]
