"""A time column's unit is taken only with support, and asked for otherwise."""

import numpy as np
import pytest

from pulsewire import InputError, analyze, open_recording, simulate

ECG, PPG = (np.round(one.samples, 4) for one in simulate(20, fs=200).recording.channels)
ROWS = np.arange(len(ECG))


@pytest.fixture
def read(tmp_path):
    def read(header, times, values=PPG, **options):
        rows = "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))
        (tmp_path / "x.csv").write_text(f"{header}\n{rows}")
        return open_recording(tmp_path / "x.csv", **options)

    return read


@pytest.mark.parametrize(
    ("header", "times", "support"),
    [
        ("time,PPG", ROWS / 200, "seconds, the only usual unit"),
        ("time,PPG", ROWS * 5, "milliseconds, the only usual unit"),
        ("time,PPG", ROWS * 5000 + 1_700_000_000, "microseconds, the only usual unit"),
        ("ticks,PPG", ROWS * 5 + 1_700_000_000_000, "milliseconds, in which its values are dates"),
        ("fs: 200\nticks,PPG", ROWS * 5, "milliseconds, which fits the stated rate of 200 Hz"),
        ("fs: 220\ntime,PPG", ROWS * 5, "milliseconds, the only usual unit"),
        ("fs: 200\nticks,PPG", ROWS * 2, "2.5 ms, to give 200 Hz"),
    ],
    ids=range(7),
)
def test_a_note_says_what_supports_the_unit(read, header, times, support):
    recording = read(header, times)
    assert recording.ppg[0].rate_hz == pytest.approx(200)
    assert f"is taken as {support}" in " ".join(recording.notes)


UNSUPPORTED = {
    "ticks": ("ACQ_TIME_TICS,PPG", ROWS * 2, PPG, "counts ticks"),
    "another rate stated": ("fs: 200\ntime,PPG", ROWS * 2, PPG, "500 Hz, but the file states 200"),
    "tenths of a ms, PPG": ("time,PPG", ROWS * 50, PPG, "20 Hz, at which no heart beats"),
    "tenths of a ms, ECG": ("time,ECG", ROWS * 50, ECG, "20 Hz, at which no heart beats"),
    "a watch crystal": ("time,ECG", np.rint(ROWS * 163.84), ECG, "at which no heart beats"),
}


@pytest.mark.parametrize("case", UNSUPPORTED)
def test_a_unit_without_support_is_asked_for(read, tmp_path, case):
    header, times, values, doubt = UNSUPPORTED[case]
    with pytest.raises(InputError, match=f"{doubt}.*--fs HZ"):
        read(header, times, values)
    with pytest.raises(InputError, match=doubt):  # nor is it taken for a list of intervals
        analyze(tmp_path / "x.csv")
    (channel,) = read(header, times, values, fs=200).channels
    assert channel.rate_hz == pytest.approx(200)
    np.testing.assert_array_equal(channel.samples, values)


def test_minutes_are_not_taken_for_seconds(read):
    with pytest.raises(InputError, match="As seconds it gives 3000 Hz"):
        read("time,PPG", ROWS[::4] / 12_000, PPG[::4])
    assert read("time (min),PPG", ROWS[::4] / 12_000, PPG[::4]).ppg[0].rate_hz == pytest.approx(50)


def test_ticks_still_show_a_gap_once_the_rate_is_given(read):
    kept = (ROWS < 1000) | (ROWS >= 1300)
    samples = read("ticks,PPG", 2 * ROWS[kept], PPG[kept], fs=200).ppg[0].samples
    np.testing.assert_array_equal(samples, np.where(kept, PPG, np.nan))


def test_slow_rows_with_dates_are_not_taken_for_fast_ones(read):
    with pytest.raises(InputError, match="a rate of 5 Hz"):
        read("time,PPG", 1.7e9 + ROWS / 5)


@pytest.mark.parametrize(
    "values",
    [np.random.default_rng(0).normal(size=len(ROWS)), np.sin(ROWS * np.pi / 2.003), 0 * ROWS],
    ids=["noise", "hum", "flat"],
)
def test_a_signal_without_beats_says_nothing_against_the_unit(read, values):
    assert read("time,PPG", ROWS * 5, values).ppg[0].rate_hz == 200
