"""Time columns. Each sample's value is its true time, so any misplacement shows."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from pulsewire.errors import InputError
from pulsewire.recordings import open_recording
from pulsewire.recordings.series import CHUNK

TIME = np.arange(6000) / 200
RANDOM = np.random.default_rng(0).random(len(TIME))
LOST = (TIME >= 12) & (TIME < 15.5)


def dates(form, times_s=TIME):
    start = datetime(2024, 2, 1, 23, 59, 50)
    return [(start + timedelta(seconds=time_s)).strftime(form) for time_s in times_s]


def bunched(every_s):
    return np.ceil(TIME / every_s + 0.3) * every_s


@pytest.fixture
def read(tmp_path):
    def read(columns, keep=None, **options):
        rows = np.column_stack([np.asarray(column, str) for column in columns.values()])
        rows = rows if keep is None else rows[keep]
        text = "\n".join(map(",".join, [columns, *rows.tolist()])).replace("nan", "")
        (tmp_path / "x.csv").write_text(text + "\n")
        return open_recording(tmp_path / "x.csv", **options)

    return read


def assert_true_time(channel, within_s=1e-9, missing=0):
    error = channel.samples - np.arange(len(channel.samples)) / channel.rate_hz
    assert np.nanmax(np.abs(error)) <= within_s
    assert np.isnan(error).sum() == pytest.approx(missing, abs=within_s * channel.rate_hz)
    assert channel.duration_s == pytest.approx(30, abs=0.05)


CLOCKS = {
    "seconds": ("time", TIME),
    "milliseconds": ("timestamp", np.rint(TIME * 1e3) + 5000),
    "microseconds": ("t", np.rint(TIME * 1e6)),
    "epoch seconds": ("time", TIME + 1.7e9),
    "epoch nanoseconds": ("ts", np.rint(TIME * 1e9).astype(int) + 1_700_000_000 * 10**9),
    "minutes": ("Time (min)", TIME / 60),
    "spreadsheet days": ("Date", 45_000 + TIME / 86_400),
    "16-bit wrap": ("millis", (np.rint(TIME * 1e3) + 60_000) % 2**16),
    "30-bit wrap": ("ticks_us", (np.rint(TIME * 1e6) - 7e6) % 2**30),
    "signed wrap": ("micros", (np.rint(TIME * 1e6) - 7e6) % 2**32 - 2**31),
    "wrap in the gap": ("ms", (np.rint(TIME * 1e3) - 13_000) % 2**32),
    "iso": ("when", dates("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first": ("when", dates("%d/%m/%Y %H:%M:%S.%f")),
    "month first": ("when", dates("%m/%d/%Y %I:%M:%S.%f %p")),
    "time of day": ("when", dates("%H:%M:%S.%f")),
    "minutes and seconds": ("when", dates("%M:%S.%f")),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("gap", [False, True])
def test_clocks(read, clock, gap):
    name, stamps = CLOCKS[clock]
    recording = read({name: stamps, "ECG": TIME}, ~(LOST & gap))
    assert recording.ecg.rate_hz == 200
    assert_true_time(recording.ecg, missing=700 * gap)


PC_CLOCKS = {
    "jitter": TIME + 0.004 * RANDOM,
    "windows ticks": bunched(0.015625),
    "bunches": bunched(0.035) + 1e-5 * (TIME - bunched(0.035)) / 0.005,
    "late bunches": np.maximum.accumulate(bunched(0.05) + 0.03 * RANDOM),
    "whole seconds": bunched(1),
    "a stall": np.where((TIME > 5) & (TIME < 6.5), 6.5, TIME),
}


@pytest.mark.parametrize("clock", PC_CLOCKS)
@pytest.mark.parametrize("gap", [False, True])
def test_arrival_times_do_not_bend_the_signal(read, clock, gap):
    keep = ~(LOST & gap)
    ecg = read({"time": PC_CLOCKS[clock], "ECG": TIME}, keep).ecg
    assert np.array_equal(ecg.samples[~np.isnan(ecg.samples)], TIME[keep])
    assert_true_time(ecg, 0.02, missing=700 * gap)


def counted_out(size, jitter_s, time_s=TIME):
    """In ms, back from the arrival of each packet at the nominal rate."""
    late_s = jitter_s * np.random.default_rng(1).random(len(time_s) // size)
    arrivals_s = np.maximum.accumulate(time_s[size - 1 :: size] + late_s)
    return 1.7e12 + 1000 * (arrivals_s[:, None] - TIME[:size][::-1]).ravel()


@pytest.mark.parametrize(
    ("size", "jitter_s"), [(5, 0.006), (20, 0.03), (75, 0.004), (75, 0.12), (200, 0.3)]
)
@pytest.mark.parametrize("lost", [0, 1, 3])
@pytest.mark.parametrize("decimals", [0, 3])
def test_packets_have_gaps_only_where_some_were_lost(read, size, jitter_s, lost, decimals):
    keep = (np.arange(6000) < 3000) | (np.arange(6000) >= 3000 + lost * size)
    recording = read({"time": counted_out(size, jitter_s).round(decimals), "ECG": TIME}, keep)
    missing = np.isnan(recording.ecg.samples)
    assert np.array_equal(recording.ecg.samples[~missing], TIME[keep])
    assert (np.flatnonzero(np.diff(missing))[::2] + 1).tolist() == [3000] * bool(lost)
    assert missing.sum() == pytest.approx(lost * size, abs=100 * jitter_s)
    assert recording.ecg.rate_hz == pytest.approx(200, rel=0.003)
    said = " ".join(recording.notes)
    assert f"packets of about {size} samples" in said and "wrap" not in said


def test_packets_give_the_true_rate_through_a_long_file_and_a_real_wrap(read):
    true_s = np.arange((CHUNK // 73 + 50) * 73) / 201
    recording = read({"ms": counted_out(73, 0.1, true_s).round() % 2**16, "ECG": true_s})
    assert np.array_equal(recording.ecg.samples, true_s)
    assert recording.ecg.rate_hz == pytest.approx(201, abs=0.02)
    assert "wrap every 65.536 s" in " ".join(recording.notes)


@pytest.mark.parametrize("rate_hz", [130, 345, 526, 1100])
def test_rounded_stamps_are_no_packets(read, rate_hz):
    recording = read({"time_s": np.round(np.arange(6000) / rate_hz, 3), "ECG": TIME})
    assert "packets" not in " ".join(recording.notes)


def test_uneven_sampling_follows_the_clock(read):
    times_s = np.r_[0, np.cumsum(0.002 + 0.006 * RANDOM)]
    times_s *= 30 / times_s[-1]
    assert_true_time(read({"time": times_s, "ECG": times_s}).ecg, 0.008)


@pytest.mark.parametrize("share", [0.01, 0.2])
def test_single_lost_rows_stay_lost(read, share):
    keep = share < RANDOM
    assert_true_time(read({"time": TIME, "ECG": TIME}, keep).ecg, missing=(~keep).sum())


@pytest.mark.parametrize("timed", [False, True])
def test_a_counter_shows_lost_rows(read, timed):
    columns = {"sample": np.arange(6000) % 256, "ECG": TIME}
    keep = ~np.isin(np.arange(6000), [700, 701, 3000])
    if timed:
        ecg = read({"time": bunched(0.1), **columns}, keep).ecg
    else:
        ecg = read(columns, keep, fs=200).ecg
    assert np.array_equal(np.isnan(ecg.samples), ~keep)
    assert_true_time(ecg, 0.003, missing=3)


def test_a_garbled_stamp_is_no_gap(read):
    stamps = np.rint(TIME * 1e3) + 50_000
    stamps[[900, 2000]] = 12, 9e8
    assert_true_time(read({"ms": stamps, "ECG": TIME}).ecg)


def test_a_precise_clock_is_followed_when_the_rate_changes(read):
    times_s = np.r_[np.arange(0, 15, 1 / 200), np.arange(15, 30, 1 / 190)]
    ecg = read({"time": times_s, "ECG": times_s}).ecg
    assert_true_time(ecg, 0.015)


def test_a_restart_becomes_a_noted_gap(read):
    recording = read({"time": np.where(TIME < 17.3, TIME, TIME - 17.3), "ECG": TIME})
    assert np.isnan(recording.ecg.samples).sum() == pytest.approx(400, abs=1)
    assert "jumps back at row 3461" in " ".join(recording.notes)


@pytest.mark.parametrize("timed", [False, True])
def test_a_slower_channel_in_sparse_rows(read, timed):
    columns = {"ECG": TIME, "PPG": np.where(np.arange(6000) % 4 == 0, TIME, np.nan)}
    options = {} if timed else {"fs": 200}
    columns |= {"time": TIME} if timed else {}
    ecg, ppg = read(columns, **options).channels
    assert (ecg.rate_hz, ppg.rate_hz) == (200, 50)
    assert_true_time(ppg)
    assert read(columns, ppg="PPG", fs=200).ppg[0].rate_hz == 50


def test_channels_in_rows_of_their_own(read):
    times_s = np.r_[TIME, np.arange(0.0171, 30, 1 / 25)]
    order = np.argsort(times_s)
    times_s, fast = times_s[order], order < len(TIME)
    ecg, ppg = read(
        {
            "t": times_s,
            "ECG": np.where(fast, times_s, np.nan),
            "IR": np.where(fast, np.nan, times_s),
        }
    ).channels
    assert (ecg.rate_hz, ppg.rate_hz) == (200, 25)
    assert_true_time(ecg)
    assert ppg.samples[2:-2] == pytest.approx(np.arange(2, len(ppg.samples) - 2) / 25)


def test_fs_overrides_the_clock_and_says_so(read):
    recording = read({"time": TIME, "ECG": TIME}, fs=250, seconds=4)
    assert (recording.ecg.rate_hz, len(recording.ecg.samples)) == (250, 1000)
    assert any("250 Hz" in note and "200 Hz" in note for note in recording.notes)


@pytest.mark.parametrize("stamps", [np.arange(6000), 0 * TIME, TIME * 1e-3])
def test_an_unclear_clock_asks_for_the_rate(read, stamps):
    with pytest.raises(InputError, match="--fs"):
        read({"time": stamps, "ECG": TIME})
    assert_true_time(read({"time": stamps, "ECG": TIME}, fs=200).ecg)


def test_a_jump_of_years_is_refused(read):
    with pytest.raises(InputError, match="beyond the limit"):
        read({"time": TIME + 1e9 * (TIME > 20), "ECG": TIME})


def test_a_gap_and_wraps_across_chunks(read):
    index = np.arange(CHUNK + 9000)
    keep = (index < CHUNK) | (index >= CHUNK + 300)
    samples = read({"ms": index * 4 % 2**16, "ECG": index}, keep).ecg.samples
    np.testing.assert_array_equal(samples, np.where(keep, index, np.nan))
