"""Thresholding, the search, and what they are measured with."""

import numpy as np
import pytest
from scipy import signal

from pulsewire import InputError, Recording, denoise, open_recording, replay, simulate
from pulsewire.analysis.interference import distortion, drift, mixed, motion
from pulsewire.analysis.wavelets import denoise_recording
from pulsewire.analysis.wavelets.baseline import butterworth, systolic_peaks
from pulsewire.cli import main
from pulsewire.recordings.saving import save_recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 250


def ppg(seconds=20, noise=0.0, **settings):
    return simulate(seconds, 1, ecg=False, noise=noise, **settings).recording.ppg[0].samples


def centred(values):
    return values - values.mean()


@pytest.mark.parametrize("fs", [100, 250, 360])
@pytest.mark.parametrize("method", ["threshold", "search"])
def test_noise_hum_and_drift_go(fs, method):
    clean, noisy = centred(ppg(fs=fs)), ppg(fs=fs, noise=0.05, hum=0.5, drift=1) + 2000
    assert distortion(centred(noisy), clean) > 100
    assert distortion(denoise(noisy, fs, method).samples, clean) < 2.5


def test_gentler_rules_shrink_the_pulse_more():
    noisy = ppg(noise=0.1)
    sizes = [denoise(noisy, FS, rule=rule).samples.std() for rule in ("soft", "garrote", "hard")]
    assert sizes[0] < sizes[1] < sizes[2] == pytest.approx(ppg().std(), rel=0.02)


def test_pulses_lost_in_noise_are_recovered():
    noisy = ppg(30, noise=0.4)
    assert distortion(denoise(noisy, FS).samples, centred(ppg(30))) < 15


def test_a_clean_signal_passes_whole_across_the_blocks():
    clean = ppg(130) + 7
    result = denoise(clean, FS, drift_hz=None)
    assert np.abs(result.samples - clean).max() < 0.005
    assert not result.drift.any()


@pytest.mark.parametrize("fs", [25, 125, 300])
@pytest.mark.parametrize(("hz", "gain"), [(0.3, 0), (0.5, 0.5), (0.7, 1)])
def test_the_drift_s_band_ends_at_the_same_frequency_at_any_rate(fs, hz, gain):
    tone = np.sin(2 * np.pi * hz * np.arange(60 * fs) / fs)
    rest = tone - denoise(tone, fs, "search", require_pulses=False).drift
    assert np.abs(rest[20 * fs : 40 * fs]).max() == pytest.approx(gain, abs=0.02)


def test_gaps_stay_and_a_jump_across_one_does_not_ring():
    noisy = ppg(30, noise=0.02)
    noisy[3000:3500] = noisy[1000] = noisy[3502:4000] = np.nan
    noisy[4000:] += 1000
    result = denoise(noisy, FS)
    assert (np.isnan(result.samples) == np.isnan(noisy)).all()
    assert np.nanmax(np.abs(result.samples)) < 1


def test_the_search_stops_at_the_first_wavelet_that_reaches_the_limit():
    noisy = ppg(noise=0.01)
    every = denoise(noisy, FS, "search", level=4, snr_limit_db=99)
    assert list(every.tried_db) == ["haar", "db2", "db4", "db6", "db8"]
    assert every.limit_reached is False and every.snr_db == max(every.tried_db.values())

    first = denoise(noisy, FS, "search", level=4, snr_limit_db=every.tried_db["haar"] + 1)
    assert (first.wavelet, first.limit_reached, len(first.tried_db)) == ("db2", True, 2)
    removed = noisy - first.drift - first.samples
    assert first.snr_db == pytest.approx(20 * np.log10(first.samples.std() / removed.std()), 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "method"),
        ({"wavelet": "bior2.2"}, "orthogonal"),
        ({"rule": "firm"}, "rule"),
        ({"level": 0}, "level"),
        ({"level": 30}, "level"),
        ({"snr_limit_db": np.nan}, "limit"),
        ({"drift_hz": 0}, "drift"),
        ({"fs": 12}, "20 Hz"),
        ({"ppg": np.ones(5000)}, "flat"),
        ({"ppg": np.arange(50)}, "too short"),
        ({"ppg": np.random.default_rng(0).standard_normal(9000)}, "noise"),
        ({"ppg": np.random.default_rng(0).standard_normal(9000).cumsum()}, "noise"),
        ({"ppg": np.sin(2 * np.pi * 50 * np.arange(9000) / FS)}, "noise"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        denoise(**{"ppg": ppg(5), "fs": FS, **options})


def test_a_recording_keeps_its_ecg_and_its_sign_and_marks_a_stuck_sensor():
    counts = 50_000 - 300 * ppg(noise=0.01)
    counts[2000:3000] = counts[2000]
    ecg = simulate(20, 1).recording.ecg.samples
    cleaned, _ = denoise_recording(Recording.from_arrays(FS, ecg, counts))
    assert (cleaned.ecg.samples == ecg).all()
    assert np.corrcoef(cleaned.ppg[0].samples[:2000], counts[:2000])[0, 1] > 0.98
    assert np.isnan(cleaned.ppg[0].samples[2000:3000]).all()


@pytest.mark.parametrize("name", ["out.csv", "out.hea"])
def test_the_command_s_output_replays(tmp_path, capsys, name):
    wearer = simulate(20, 1, noise=0.03, hum=0.3, drift=0.5)
    source, output = tmp_path / "in.hea", tmp_path / name
    save_recording(wearer.recording, source)
    command = ["denoise", str(tmp_path / "in"), "-o", str(output)]
    assert main(command) == 0
    found_s = [b.time_s for b in replay(output, "reference").beats if b.kind == "pulse"]
    assert len(found_s) > 20
    assert np.abs(wearer.pulses[0].upslope_s[:, None] - found_s).min(axis=0).max() < 0.012
    assert abs(open_recording(output).ppg[0].samples.mean()) < 0.01

    assert main(command) == 2
    assert main([*command, "--force", "--level", "3"]) == 2
    assert main([*command[:3], str(source), "--force"]) == 2
    assert main([*command, "--force", "--method", "search"]) == 0
    out, err = capsys.readouterr()
    assert "--force" in err and "--method search" in err and "is the input" in err
    assert "tried haar" in out


def test_the_test_model_is_mixed_as_published():
    rng, clean = np.random.default_rng(0), centred(ppg())
    added = mixed(clean, drift(rng, len(clean), FS), 10) - clean
    assert np.abs(added).max() == pytest.approx(np.abs(clean).max() / 10)
    assert distortion(1.1 * clean, clean) == pytest.approx(1)
    hz, power = signal.periodogram(motion(rng, len(clean), FS), FS, "hann")
    assert power[hz > 7].sum() < 1e-3 * power.sum() < power[(hz > 3) & (hz < 5)].sum()


def test_the_baseline_finds_the_systolic_peaks():
    wearer = simulate(20, 1, drift=1, hum=0.5)
    peaks_s, heights = systolic_peaks(butterworth(wearer.recording.ppg[0].samples, FS), FS)
    true_s = wearer.pulses[0].peak_s
    assert len(true_s) - 1 <= len(peaks_s) <= len(true_s)
    assert np.abs(true_s[:, None] - peaks_s).min(axis=0).max() < 0.01
    assert np.median(heights) == pytest.approx(1, abs=0.05)
