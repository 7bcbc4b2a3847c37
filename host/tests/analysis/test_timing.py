"""The template method, R peaks and filtering, against simulated truth and a rater's labels."""

import numpy as np
import pytest
import pywt
from scipy import signal

from pulsewire import InputError, analyze, open_recording, simulate
from pulsewire.analysis.timing import db9_filter, pieces, time_pulses, time_r_peaks, windows
from pulsewire.analysis.timing.batches import Groups
from pulsewire.analysis.timing.template import estimate_periods
from pulsewire.beats.matching import match
from pulsewire.recordings import to_feed
from pulsewire.recordings.simulation import EcgShape
from pulsewire.reference.channels import ChannelStages
from pulsewire.scoring import Counts, compare, read_labels
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import ECG_TUNING

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SAMPLE_MS = 4


def errors_ms(true_s, found_s, seconds):
    """Of every beat but those at the very ends, after checking that none is missed or extra."""
    inner = true_s[(true_s > 1) & (true_s < seconds - 1)]
    found_s = found_s[(found_s > inner[0] - 0.1) & (found_s < inner[-1] + 0.1)]
    assert len(found_s) == len(inner)
    return 1000 * (found_s - inner)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def samples(wearer):
    return [channel.samples for channel in wearer.recording.channels]


def test_the_filter_is_the_stationary_transform_with_other_details_zeroed():
    values = np.zeros(1 << 14)
    values[8000:8400] = np.random.default_rng(0).normal(size=400)
    approximation, *details = pywt.swt(values, "db9", 8, trim_approx=True)
    kept = [detail * (level >= 4) for level, detail in zip(range(8, 0, -1), details, strict=True)]
    expected = pywt.iswt([0 * approximation, *kept], "db9")
    np.testing.assert_allclose(db9_filter(values, 250), expected, atol=1e-9)


@pytest.mark.parametrize("fs", [125, 1000])
def test_the_filter_keeps_its_band_and_its_gaps_at_any_rate(fs):
    time_s = np.arange(60 * fs) / fs
    wanted = np.sin(2 * np.pi * 3 * time_s)
    values = wanted + np.sin(2 * np.pi * 50 * time_s) + 3 * np.sin(0.5 * time_s) + 1e4
    values[fs : 2 * fs] = np.nan
    filtered = db9_filter(values, fs)
    assert np.array_equal(np.isnan(filtered), np.isnan(values))
    assert np.abs(filtered - wanted)[15 * fs : 45 * fs].max() < 0.01


def test_trimming_drops_an_outlier():
    groups, values = Groups(np.repeat([2, 7], [10, 3])), np.array([*[5.0] * 9, 100, 9, 1, 2])
    assert groups.trimmed_mean(values, 0.1) == pytest.approx([5, (2 + 0.7 * 10) / 2.4])
    assert groups.median(values).tolist() == [5, 2]


@pytest.mark.parametrize("bpm", [35, 72, 180])
def test_the_period_is_neither_halved_nor_doubled(bpm):
    (ppg,) = samples(simulate(10, heart_rate_bpm=bpm, ecg=False, dicrotic=0.5))
    slope = np.gradient(db9_filter(ppg, 250, (5, 8)))
    assert estimate_periods(slope[None])[0] == pytest.approx(250 * 60 / bpm, rel=0.05)


@pytest.mark.parametrize(
    "scene",
    [
        {"heart_rate_bpm": 32},
        {"heart_rate_bpm": 210},
        {"dicrotic": 0.7},
        {"irregular": True, "heart_rate_bpm": 110},
        {"premature": 0.2},
        {"premature": 1},
        {"drift": 1, "hum": 1, "noise": 0.01},
        {"fs": 60},
        {"fs": 1000},
    ],
    ids=str,
)
def test_every_pulse_has_its_landmarks_within_two_samples(scene):
    wearer = simulate(40, 3, ecg=False, **scene)
    truth, track = wearer.pulses[0], time_pulses(*samples(wearer), scene.get("fs", 250))
    assert rms(errors_ms(truth.upslope_s, track.time_s, 40)) < SAMPLE_MS / 2
    assert rms(errors_ms(truth.peak_s, track.peak_s, 40)) < SAMPLE_MS
    assert rms(errors_ms(truth.foot_s, track.foot_s, 40)) < 2 * SAMPLE_MS
    assert track.trusted.mean() > 0.95


def test_the_derivative_maxima_of_a_gaussian_pulse():
    time_s, centres_s, width_s = np.arange(7500) / 250, np.arange(0.5, 30, 0.8131), 0.07
    track = time_pulses(np.exp(-0.5 * ((time_s - centres_s[:, None]) / width_s) ** 2).sum(0), 250)
    assert rms(errors_ms(centres_s - width_s, track.time_s, 30)) < SAMPLE_MS
    assert rms(errors_ms(centres_s - 3**0.5 * width_s, track.accel_s, 30)) < SAMPLE_MS


@pytest.mark.parametrize(
    "shape", [EcgShape(), EcgShape(-0.12, 0.1, -1, 0.22, -0.28), EcgShape(s=-1)], ids=str
)
def test_r_peaks_fall_between_samples_whichever_way_they_point(shape):
    wearer = simulate(30, 2, fs=125, sites=0, ecg_shape=shape, drift=0.5, hum=0.3)
    track = time_r_peaks(*samples(wearer), 125)
    assert np.abs(errors_ms(wearer.r_s, track.time_s, 30)).max() < 2
    assert track.trusted.all()


@pytest.mark.parametrize("filling", [np.nan, 7.0])
def test_nothing_is_found_in_a_gap_or_measured_across_it(filling):
    wearer = simulate(40, 4)
    ecg, ppg = samples(wearer)
    ppg[5000:] += 50  # the sensor comes back at another level
    ecg[4000:5000] = ppg[4000:5000] = filling
    result = analyze(fs=250, ecg=ecg, ppg=ppg)
    for track, true_s in (
        (result.ecg, wearer.r_s),
        (result.sites[0].track, wearer.pulses[0].upslope_s),
    ):
        assert not np.any((track.time_s > 16) & (track.time_s < 20))
        assert np.flatnonzero(np.isnan(track.interval_ms)).tolist() == [0, sum(track.time_s < 16)]
        assert (match(true_s, track.time_s) >= 0).all()
        assert len(track) >= np.sum((true_s < 15.8) | (true_s > 20.2)) - 1


def test_scattered_missing_samples_are_no_gap():
    wearer = simulate(30, 5, ecg=False)
    (ppg,) = samples(wearer)
    ppg[np.random.default_rng(0).random(len(ppg)) < 0.03] = np.nan
    track = time_pulses(ppg, 250)
    assert rms(errors_ms(wearer.pulses[0].upslope_s, track.time_s, 30)) < SAMPLE_MS
    assert not np.isnan(track.interval_ms[1:]).any()


def test_a_huge_jump_spoils_only_its_own_second():
    wearer = simulate(40, 5, ecg=False)
    (ppg,) = samples(wearer)
    ppg[5000:] += 300
    track, true_s = time_pulses(ppg, 250), wearer.pulses[0].upslope_s
    away = np.abs(track.time_s - 20) > 1
    assert away.sum() == np.sum(np.abs(true_s - 20) > 1)
    assert np.abs(track.time_s - true_s[match(true_s, track.time_s)])[away].max() < 0.004


def test_the_result_does_not_depend_on_where_pieces_end(monkeypatch):
    recording = simulate(100, 6, premature=0.1).recording
    whole = analyze(recording).table
    monkeypatch.setattr(pieces, "PIECE_S", 24)
    cut = analyze(recording).table
    np.testing.assert_allclose(cut.time_s, whole.time_s, atol=1e-4)
    np.testing.assert_allclose(cut.pat_ms, whole.pat_ms, atol=0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_filters_ringing_is_not_trusted_when_the_sensor_comes_off(seed):
    (ppg,) = samples(simulate(60, seed, ecg=False))
    ppg[5000:9000] = 0.005 * np.random.default_rng(seed).normal(size=4000)
    track = time_pulses(ppg, 250)
    assert not track.trusted[(track.time_s > 20.2) & (track.time_s < 35.8)].any()
    assert track.trusted.sum() > 48


def test_movement_is_not_trusted():
    wearer = simulate(60, 1, ecg=False, motion=2)
    track = time_pulses(*samples(wearer), 250)
    true = match(wearer.pulses[0].upslope_s, track.time_s) >= 0
    assert not true.all()
    assert true[track.trusted].all()
    assert track.trusted.mean() > 0.6


WHITE = np.random.default_rng(0).normal(size=10_000)
NO_BEATS = {
    "short": (WHITE[:500], "too short"),
    "flat": (np.full(5000, 3.0), "flat"),
    "missing": (np.full(5000, np.nan), "no samples"),
    "white": (WHITE, "noise"),
    "walk": (WHITE.cumsum(), "noise"),
    "band": (
        signal.sosfilt(signal.butter(4, (0.5, 3), "band", fs=250, output="sos"), WHITE),
        "noise",
    ),
    "hum": (np.sin(np.arange(5000) * 2 * np.pi / 5), "hum"),
    "ramp": (np.arange(5000.0), "noise"),
    "matrix": (WHITE.reshape(100, 100), "one-dimensional"),
}


@pytest.mark.parametrize("find", [time_pulses, time_r_peaks])
@pytest.mark.parametrize("name", NO_BEATS)
def test_no_heartbeat_gets_a_message(find, name):
    values, cause = NO_BEATS[name]
    with pytest.raises(InputError, match=cause):
        find(values, 250)


def test_capnobase_pulses_and_peaks(data_dir):
    counts, errors_s = Counts(), []
    for path in sorted((data_dir / "capnobase").glob("*.hea")):
        labels = read_labels(path.with_suffix(".ref.csv"))
        peak_s = analyze(open_recording(path, ppg="PPG")).sites[0].track.peak_s
        found = compare(labels.pulse_s, peak_s[~np.isnan(peak_s)], labels.skip_ppg)
        hit = found.partners >= 0
        counts += found.counts
        errors_s += list(found.found_s[hit] - labels.pulse_s[found.partners[hit]])
    assert counts.f1 >= 99.8
    assert 1000 * rms(errors_s) < 2 * SAMPLE_MS


def test_a_p_wave_taller_than_its_qrs_is_not_an_r_peak(data_dir):
    labels = read_labels(data_dir / "bidmc" / "bidmc_03.ref.csv")
    r_s = analyze(data_dir / "bidmc" / "bidmc_03.hea", ecg=1).ecg.time_s
    # This record's machine-made labels are on its P waves, 170 ms before each QRS.
    assert compare(labels.r_s + 0.17, r_s, labels.skip_ecg).counts.f1 > 95


def test_fibrillation_behind_a_monitor_delay_longer_than_the_period(data_dir):
    path = data_dir / "mimic_perform" / "mimic_perform_af_009.hea"
    result = analyze(open_recording(path, seconds=120))
    pat_ms = result.table.pat_ms[~np.isnan(result.table.pat_ms)]
    assert np.median(pat_ms) > np.nanmedian(result.table.interval_ms)
    assert np.mean(np.abs(pat_ms - np.median(pat_ms)) < 80) > 0.97
    assert len(pat_ms) > 0.8 * len(result.table)
    assert "irregular rhythm" in str(result)


def test_the_windows_of_a_batch_do_not_affect_one_another(monkeypatch):
    slow, fast = (simulate(20, heart_rate_bpm=bpm, ecg=False, noise=0.05) for bpm in (40, 170))
    ppg = np.concatenate([*samples(slow), np.full(3000, np.nan), *samples(fast)])
    together = time_pulses(ppg, 250)
    monkeypatch.setattr("pulsewire.analysis.timing.windows._BATCH", 1)
    alone = time_pulses(ppg, 250)
    assert len(together) > 65
    for name in ("time_s", "foot_s", "accel_s", "peak_s", "quality"):
        np.testing.assert_allclose(getattr(together, name), getattr(alone, name), atol=1e-9)


def test_the_r_peaks_alone_are_those_of_the_whole_reference():
    wearer = simulate(64, premature=0.2, noise=0.2)
    counts = to_feed(wearer.recording).samples()[:, 0].astype(np.int64)
    whole = ChannelStages(counts, 0, 0)
    whole.find_r_peaks(ECG_TUNING)
    wanted = [
        ((hop + 1) * c.HOP_TICKS - event[c.EVENT_AGE], event[c.EVENT_QUALITY])
        for hop, *event in whole.events
        if event[c.EVENT_KIND] == c.KIND_R
    ]
    assert len(wanted) > 60
    assert list(ChannelStages(counts, 0, 0).r_peaks_alone(ECG_TUNING)) == wanted


def test_a_steady_pulse_buried_in_noise_is_found():
    wearer = simulate(40, ecg=False)
    ppg = wearer.recording.ppg[0].samples[::10]
    noise = 0.7 * ppg.std() * np.random.default_rng(0).standard_normal(len(ppg))
    track = time_pulses(ppg + noise, 25)
    assert len(track) == pytest.approx(len(wearer.r_s), abs=1)
    with pytest.raises(InputError, match="noise"):
        time_pulses(noise, 25)


@pytest.mark.parametrize(("noise", "saves"), [(0.002, True), (0.05, False)])
def test_windows_are_left_out_only_where_that_changes_nothing(monkeypatch, noise, saves):
    (ppg,) = samples(simulate(90, ecg=False, noise=noise))
    looked, look = [], windows._look
    monkeypatch.setattr(windows, "_look", lambda *args: looked.extend(args[2]) or look(*args))
    quick, count = time_pulses(ppg, 250), len(looked)
    monkeypatch.setattr(windows, "_PLAIN_HISS", 0)
    full = time_pulses(ppg, 250)
    assert len(looked) - count == 41
    assert count < 20 if saves else count == 41
    for name in ("time_s", "foot_s", "accel_s", "peak_s"):
        np.testing.assert_allclose(getattr(quick, name), getattr(full, name), atol=0.002)


def test_a_huge_spike_does_not_blur_the_r_peaks_far_from_it():
    (ecg,) = samples(simulate(60))[:1]
    spiked = ecg.copy()
    spiked[14_000] = 1e7
    clean, found = (time_r_peaks(one, 250).time_s[:20] for one in (ecg, spiked))
    np.testing.assert_allclose(found, clean, atol=1e-4)
