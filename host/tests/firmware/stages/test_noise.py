"""Pulses in noise, and noise without pulses, through the firmware itself."""

from array import array

import numpy as np
import pytest
from scipy import signal

from pulsewire import Recording, open_recording, replay, simulate
from pulsewire.beats.matching import compare
from pulsewire.link.lowpass import lowpass_taps
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.labels import read_labels
from pulsewire.reference import fir
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import reference
from pulsewire_fw.coefficients import LOWPASS, NARROW_LOWPASS
from pulsewire_fw.constants import HOP, RATE_HZ
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.stages.landmarks import IS_NOISY
from pulsewire_fw.tuning import PPG_TUNING, RUN_MOST


def white(count, seed=1):
    return np.random.default_rng(seed).standard_normal(count)


def pulses(samples, rate_hz, target="python"):
    return replay(Recording.from_arrays(rate_hz, None, samples, polarity=1), target).beats


def wave(bpm, rate_hz=RATE_HZ):
    """A clean PPG whose pulses are about 1 high, and the times of its upslopes."""
    wearer = simulate(40, seed=2, heart_rate_bpm=bpm, ecg=False, noise=0)
    samples = wearer.recording.ppg[0].samples
    samples = signal.resample_poly(samples - samples.mean(), rate_hz, RATE_HZ)
    return samples / np.ptp(samples), wearer.pulses[0].upslope_s


def assert_right_and_trusted(beats, truth_s, rate_hz):
    inside = [beat for beat in beats if truth_s[2] - 0.1 < beat.time_s < truth_s[-2] + 0.1]
    assert [beat.time_s for beat in inside] == pytest.approx(truth_s[2:-1], abs=0.06)
    if rate_hz > 25:  # at 25 Hz the noise lies in the pulse's own band, and trust is not assured
        assert np.mean([beat.trusted for beat in inside[RUN_MOST // 2 :]]) >= 0.85  # after a run


@pytest.mark.parametrize(("rate_hz", "size"), [(25, 0.05), (64, 0.12), (250, 0.2)])
@pytest.mark.parametrize("bpm", [45, 75, 150])
def test_a_pulse_in_wide_band_noise(bpm, rate_hz, size):
    clean, truth_s = wave(bpm, rate_hz)
    assert_right_and_trusted(pulses(clean + size * white(len(clean)), rate_hz), truth_s, rate_hz)


@pytest.mark.parametrize("rate_hz", [25, 50, 100])
@pytest.mark.parametrize("bpm", [50, 130])
def test_a_pulse_of_five_counts(bpm, rate_hz):
    clean, truth_s = wave(bpm, rate_hz)
    counts = np.round(5 * clean + 0.3 * white(len(clean)))
    assert_right_and_trusted(pulses(counts, rate_hz), truth_s, rate_hz)


@pytest.mark.parametrize(
    ("name", "options", "count", "trusted"),
    [
        ("armband_slow_PPG.txt", {"ppg": 3}, 34, 0.9),
        ("emotibit_weak_PI.csv", {"ppg": "PI"}, 49, 0),
        ("watch_few_counts.csv", {"ppg": 1, "fs": 50}, 54, 0.7),
    ],
)
def test_exports_of_wearables(data_dir, tmp_path, name, options, count, trusted):
    path = data_dir / "as_exported" / name
    if name.startswith("watch"):  # its first row is a start time, which is the reader's concern
        rows = path.read_bytes().partition(b"\n")[2]
        (path := tmp_path / name).write_bytes(rows)
    beats = replay(open_recording(path, **options)).beats
    assert count - 1 <= len(beats) <= count  # the start of a file may cut its first upstroke
    intervals = np.diff([beat.time_s for beat in beats])
    assert intervals == pytest.approx(np.median(intervals), rel=0.25)
    assert sum(beat.trusted for beat in beats) >= trusted * count


@pytest.mark.parametrize(("name", "least"), [("0009", 88), ("0031", 85), ("0150", 85)])
def test_pulses_under_electrode_motion_as_large_as_they_are(data_dir, name, least):
    path = data_dir / "capnobase" / name
    ppg = open_recording(path, seconds=120).ppg[0]
    motion = open_recording(data_dir / "nstdb" / "em", ecg=2, seconds=120).ecg.samples
    motion = signal.resample_poly(motion - motion.mean(), 300, 360)
    heights = np.ptp(ppg.samples.reshape(-1, 600), axis=1)
    motion *= np.median(heights) / np.sqrt(8 * motion.reshape(-1, 300).var(axis=1).mean())
    beats = pulses(ppg.samples + motion, 300, "reference")
    labels = read_labels(path.with_suffix(".ref.csv")).until(120)
    found_s = np.array([beat.peak_s or beat.time_s for beat in beats])
    assert compare(labels.pulse_s, found_s, labels.skip_ppg).counts.f1 >= least


@pytest.mark.parametrize("cutoff_hz", [3, 5, 10, 100])
def test_noise_alone_is_not_trusted(cutoff_hz):
    noise = signal.lfilter(*signal.butter(4, cutoff_hz, fs=RATE_HZ), white(300 * RATE_HZ))
    beats = pulses(noise, RATE_HZ, "reference")
    assert len(beats) > 100
    assert not any(beat.trusted for beat in beats)


def noisy_in_the_middle():
    counts = 10_000 * wave(70)[0][: 300 * HOP]
    counts[100 * HOP : 200 * HOP] += 2000 * white(100 * HOP)
    return np.rint(counts).astype(np.int32)


def test_the_filter_narrows_only_while_the_noise_lasts(stage_output):
    counts = noisy_in_the_middle()
    source, slopes = (stage_output(counts, stage, False) for stage in ("fir", "lowpass"))
    wide, narrow = (
        (slopes == fir.lowpass(source, taps)).reshape(300, -1).all(axis=1)
        for taps in (LOWPASS, NARROW_LOWPASS)
    )
    assert wide[:100].all()
    assert narrow[145:200].all()
    assert wide[220:].all()


def test_a_users_own_lowpass_stays_in_noise():
    taps, frames = lowpass_taps(8), noisy_in_the_middle()[:, None]
    stages = ReferenceTarget().trace(Setup(False, 1, lowpass={0: taps}), [frames]).stages
    expected = fir.lowpass(stages["fir", 0].ravel(), taps)
    assert np.array_equal(stages["lowpass", 0].ravel(), expected)
    pipeline = Pipeline(False, 1)
    pipeline.set_lowpass(0, taps)
    for hop in range(192):
        pipeline.step(array("i", frames[:, 0].tolist()), hop * HOP)
    assert pipeline.ppg[0].landmarks.state[IS_NOISY]
    assert list(pipeline.ppg[0].lowpass.slopes) == expected[160 * 8 : 192 * 8].tolist()


def test_the_reference_follows_both_changes_and_a_reset_forgets_the_noise():
    counts, pipeline = noisy_in_the_middle(), Pipeline(False, 1)
    samples = array("i", counts.tolist())
    for hop in range(160):
        pipeline.step(samples, hop * HOP)
    assert tuple(pipeline.ppg[0].selector.tuning) != PPG_TUNING
    pipeline.reset()
    expected = reference.run(counts[:, None], False).events
    width, found = expected.shape[1] - 1, []
    for hop in range(300):
        for row in range(pipeline.step(samples, hop * HOP)):
            found.append([hop, *pipeline.events[row * width : (row + 1) * width]])
    assert len(found) > 35
    assert found == expected.tolist()
