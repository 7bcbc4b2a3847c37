import numpy as np
import pytest

from pulsewire.errors import InputError
from pulsewire.recordings import Recording, to_feed
from pulsewire.recordings.feed import BEAT_COUNTS
from pulsewire.recordings.resample import Resampler
from pulsewire.recordings.series import CHUNK, Spool
from pulsewire.recordings.simulation import simulate
from pulsewire_fw.constants import GAP, SAMPLE_MAX

RATES = [25, 62.5, 100, 116.988, 125, 199.9, 250, 256, 360, 1000, 8000]


def wave(kind="ecg", seconds=40, **options):
    recording = simulate(seconds, **options).recording
    return (recording.ecg if kind == "ecg" else recording.ppg[0]).samples


def fed(values, fs=250):
    return to_feed(Recording.from_arrays(fs, ecg=values)).samples()[:, 0]


def tone(hz, fs, seconds=8):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize("fs", RATES)
def test_resampling_has_no_delay_and_no_ripple_from_a_large_level(fs):
    output = Resampler(2e5 + tone(3, fs), fs, 250).read(0, 1900) - 2e5
    error = np.abs(output - tone(3, 250)[:1900])
    assert error[250:-250].max() < 1e-3
    assert error.max() < 0.1


@pytest.mark.parametrize("fs", [125, 128, 199.9, 360, 1000])
@pytest.mark.parametrize("hz", [50, 60])
def test_hum_stays_where_it_is(fs, hz):
    output = Resampler(tone(hz, fs), fs, 250).read(250, 1750)
    assert np.abs(output - tone(hz, 250)[250:1750]).max() < 3e-3


@pytest.mark.parametrize(("fs", "hz"), [(360, 130), (500, 200), (8000, 1010)])
def test_nothing_is_aliased(fs, hz):
    assert np.abs(Resampler(tone(hz, fs), fs, 250).read(250, 1750)).max() < 1e-3


@pytest.mark.parametrize("fs", [100, 125, 360])
def test_no_ringing_beside_a_gap_or_an_end(fs):
    values = np.r_[np.full(fs, 2e5), np.full(2, np.nan), np.full(fs - 2, -7.0)]
    output = Resampler(values, fs, 250).read(0, 498)
    assert output[:249] == pytest.approx(2e5, abs=1e-6)
    assert np.isnan(output[250])
    assert output[255:] == pytest.approx(-7, abs=1e-6)


def test_block_size_does_not_matter():
    values = wave(fs=199.9)
    values[1000:1100] = np.nan
    feed = to_feed(Recording.from_arrays(199.9, values, wave("ppg", fs=199.9)))
    whole = feed.samples()
    assert (whole.dtype, whole.shape) == (np.int32, (feed.frame_count, 2))
    assert (feed.has_ecg, feed.names) == (True, ("ECG", "PPG"))
    assert np.array_equal(np.concatenate(list(feed.blocks(77))), whole)


@pytest.mark.parametrize("fs", [250, 360])
def test_unit_offset_and_sign(fs):
    counts = np.rint(200 * wave(fs=fs, drift=0.5))
    expected = fed(counts, fs)
    assert np.array_equal(fed(counts / 200, fs), expected)
    assert np.array_equal(fed(counts / 200_000, fs), expected)
    assert np.array_equal(fed(counts + 1024, fs), expected)
    assert np.array_equal(fed(-counts, fs), -expected)


@pytest.mark.parametrize("trouble", ["none", "flat", "quiet", "burst", "jump"])
def test_scale_follows_the_typical_beat(trouble):
    values = wave("ppg", 60)
    noise = np.random.default_rng(0).normal(size=10_000)
    if trouble == "flat":
        values[:10_000] = 0
    elif trouble == "quiet":
        values[:10_000] = 0.002 * noise
    elif trouble == "burst":
        values[2000:4000] = 500 * np.sign(noise[:2000])
    elif trouble == "jump":
        values[:60] -= 300
    assert np.ptp(fed(values)[-500:]) == pytest.approx(BEAT_COUNTS, rel=0.2)


def test_drift_lowers_the_gain_instead_of_saturating():
    counts = fed(wave("ppg") + np.linspace(0, 500, 10_000))
    assert 0.8 * SAMPLE_MAX < np.abs(counts).max() < SAMPLE_MAX


@pytest.mark.parametrize(
    ("level", "seconds", "is_gap"),
    [
        (np.nan, 0.1, True),
        (np.inf, 0.1, True),
        (-20, 0.5, True),
        (0.7, 0.5, True),
        (0.7, 0.3, False),
        (0, 2.6, True),
    ],
)
def test_missing_and_stuck_samples(level, seconds, is_gap):
    values = wave()
    span = np.arange(2500, 2500 + round(seconds * 250))
    values[span] = level
    assert np.array_equal(np.flatnonzero(fed(values) == GAP), span if is_gap else [])


def test_a_stuck_stretch_is_found_across_chunks():
    values = tone(1.1, 250, 1100)
    values[CHUNK - 400 : CHUNK + 400] = 0.3
    assert np.count_nonzero(fed(values) == GAP) == 800


@pytest.mark.parametrize("fs", [100, 250])
def test_a_flat_baseline_and_brief_clipping_are_not_gaps(fs):
    slow = np.rint(200 * wave(fs=fs, heart_rate_bpm=30, noise=0))
    clipped = np.clip(200 * tone(0.8, fs, 30), -1, 1)
    assert GAP not in fed(slow, fs)
    assert GAP not in fed(clipped, fs)


def test_a_constant_channel_is_all_gap():
    assert set(fed(np.full(1000, 3.3))) == {GAP}


def test_a_spool_reads_back_from_its_file():
    values = np.arange(1_200_000.0)
    spool = Spool()
    spool.append(values[:5])
    assert np.array_equal(spool[1:3], [1, 2])
    spool.append(values[5:])
    assert np.array_equal(spool[:], values)


def test_several_sites_in_any_arrangement():
    sites = np.array([wave("ppg", 5), wave("ppg", 5, seed=1)])
    for given in (sites, sites.T, list(sites), {"PPG1": sites[0], "PPG2": sites[1]}):
        recording = Recording.from_arrays(250, ppg=given)
        assert [channel.name for channel in recording.channels] == ["PPG1", "PPG2"]
        assert np.array_equal(recording.ppg[1].samples, sites[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fs": 250}, "needs an ECG"),
        ({"fs": 0, "ecg": [1, 2]}, "positive"),
        ({"fs": 2, "ecg": [1, 2]}, "outside the limits"),
        ({"fs": 250, "ecg": []}, "no samples"),
        ({"fs": 250, "ecg": ["a"]}, "numbers"),
        ({"fs": 250, "ecg": [1e200, 1]}, "too large"),
        ({"fs": 250, "ecg": np.ones((3, 3))}, "one-dimensional"),
        ({"fs": 250, "ppg": np.ones((9, 99))}, "limit is 8"),
        ({"fs": 250, "ppg": [1, 2], "polarity": 0}, "polarity"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(InputError, match=message):
        Recording.from_arrays(**arguments)
