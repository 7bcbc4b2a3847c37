"""Stage outputs, events and signal states equal the numpy reference, bit for bit."""

import numpy as np
import pytest

from pulsewire.recordings import open_recording, to_feed
from pulsewire_fw.constants import (
    EVENT_PAT,
    EVENT_PTT,
    GAP,
    MAX_PPG,
    RATE_HZ,
    SAMPLE_MAX,
    UNKNOWN,
)

RECORDS = ["capnobase", "mitdb", "nstdb", "bidmc", "mimic_perform", "wrist"]
EXTREMES = {
    "zero": lambda n, rng: np.zeros(len(n)),
    "top rail": lambda n, rng: np.full(len(n), SAMPLE_MAX),
    "bottom rail": lambda n, rng: np.full(len(n), -SAMPLE_MAX),
    "missing": lambda n, rng: np.full(len(n), GAP),
    "nyquist": lambda n, rng: np.where(n % 2, SAMPLE_MAX, -SAMPLE_MAX),
    "fast square": lambda n, rng: np.where(n // 8 % 2, SAMPLE_MAX, -SAMPLE_MAX),
    "slow square": lambda n, rng: np.where(n // 90 % 2, SAMPLE_MAX, -SAMPLE_MAX),
    "impulses": lambda n, rng: np.where(n % 61, -SAMPLE_MAX, SAMPLE_MAX),
    "sawtooth": lambda n, rng: (n % 200 - 100) * (SAMPLE_MAX // 100),
    "full-scale noise": lambda n, rng: rng.integers(-SAMPLE_MAX, SAMPLE_MAX + 1, len(n)),
    "one-count noise": lambda n, rng: rng.integers(-1, 1, len(n)),
    "riddled with gaps": lambda n, rng: rng.choice([GAP, SAMPLE_MAX, -SAMPLE_MAX], len(n)),
}


def known(trace, field):
    return np.count_nonzero(trace.events[:, 1 + field] != UNKNOWN)


def damaged(samples, rng):
    """The samples at a random size, with random stretches replaced by extreme input."""
    samples = np.clip(samples * 2.0 ** rng.uniform(-7, 7), -SAMPLE_MAX, SAMPLE_MAX)
    for _ in range(rng.integers(1, 5)):
        start = rng.integers(len(samples))
        stretch = samples[start : start + rng.integers(1, 400), rng.integers(samples.shape[1])]
        stretch[:] = EXTREMES[rng.choice(list(EXTREMES))](np.arange(len(stretch)), rng)
    return samples.astype(np.int32)


def with_steps(samples):
    """The samples with a runner's steps in their last PPG, and an accelerometer that shows them."""
    phases = np.arange(len(samples))[:, None] * [0.067, 0.0335, 0.067] + [0, 1, 2]
    frames = np.column_stack([samples, 1500 * np.sin(phases)])
    frames[:, -4] += samples[:, -1].std() * np.cos(phases[:, 0])
    return frames.astype(np.int32)


@pytest.mark.parametrize("folder", RECORDS)
def test_real_recording(assert_exact, scaled, data_dir, folder, request):
    if folder != RECORDS[0]:
        request.getfixturevalue("thorough")
    path = min((data_dir / folder).glob("*.hea"))
    feed = to_feed(open_recording(path, seconds=scaled(120, 3.5)))
    assert len(assert_exact(feed.samples(), feed.has_ecg).events) >= 2


def test_every_site_of_a_simulated_wearer(assert_exact, scaled, wearer):
    sites = scaled(MAX_PPG, 2)
    trace = assert_exact(wearer(scaled(20, 3), sites=sites, premature=0.1, heart_rate_bpm=130))
    assert known(trace, EVENT_PAT) >= sites
    assert known(trace, EVENT_PTT) >= 1


@pytest.mark.parametrize("has_ecg", [True, False], ids=["ecg only", "ppg only"])
def test_single_channel(thorough, assert_exact, scaled, wearer, has_ecg):
    samples = wearer(scaled(30, 4), ecg=has_ecg, sites=int(not has_ecg))
    trace = assert_exact(samples, has_ecg)
    assert len(trace.events) >= 1
    assert known(trace, EVENT_PAT) == 0


def test_a_noisy_pulse(assert_exact, scaled, wearer):
    samples = wearer(scaled(30, 3), ecg=False, noise=0.2)
    assert len(assert_exact(samples, has_ecg=False).events) >= 2


def test_a_runner(assert_exact, scaled, wearer):
    samples = with_steps(wearer(scaled(40, 5.2), ecg=False, heart_rate_bpm=120))
    assert assert_exact(samples, has_ecg=False, has_motion=True).rates[:, 0].any()


def test_a_runner_with_damaged_signals(thorough, assert_exact, scaled, wearer):
    for seed in range(scaled(6, 1)):
        samples = with_steps(wearer(scaled(25, 4), seed=seed, sites=2, heart_rate_bpm=120))
        assert_exact(damaged(samples, np.random.default_rng(seed)), has_motion=True)


def test_delays_and_a_custom_lowpass(thorough, assert_exact, scaled, wearer):
    taps = [0, 0, 0, 16, 96, 240, 320]
    samples = wearer(scaled(15, 4))
    assert len(assert_exact(samples, delays={0: 24, 1: 7}, lowpass={1: taps}).events) >= 2


@pytest.mark.parametrize("kind", EXTREMES)
def test_extreme_input(thorough, assert_exact, scaled, kind):
    wave = EXTREMES[kind](np.arange(scaled(12 * RATE_HZ, 96)), np.random.default_rng(1))
    assert_exact(np.column_stack([wave, wave]).astype(np.int32))


def test_one_extreme_after_another(assert_exact, scaled):
    rng = np.random.default_rng(2)
    frames = np.arange(scaled(3 * RATE_HZ, 50))
    kinds = [kind for kind in EXTREMES if kind not in ("missing", "riddled with gaps")]
    wave = np.concatenate([EXTREMES[kind](frames, rng) for kind in kinds])
    assert_exact(np.column_stack([wave, wave[::-1]]).astype(np.int32))


@pytest.mark.parametrize("frames", [0, 1, 33])
def test_almost_no_input(thorough, assert_exact, wearer, frames):
    assert len(assert_exact(wearer(1)[:frames]).events) == 0


def test_any_block_split_of_any_input(assert_exact, scaled, wearer):
    for seed in range(scaled(16, 1)):
        print("seed", seed)
        rng = np.random.default_rng(seed)
        has_ecg = seed % 4 != 3
        samples = wearer(
            scaled(12, 0.8),
            seed=seed,
            ecg=has_ecg,
            sites=int(rng.integers(1, scaled(4, 2))),
            heart_rate_bpm=rng.uniform(30, 220),
            premature=0.15,
            hum=rng.choice([0, 1]),
        )
        sizes = rng.choice([0, 1, 2, 7, 31, 32, 33, 100, 129, 300], len(samples))
        cuts = np.cumsum(sizes)
        assert_exact(damaged(samples, rng), has_ecg, cuts[cuts < len(samples)])
