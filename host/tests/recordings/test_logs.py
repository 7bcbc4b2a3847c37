"""A scanner's logs, built from the simulator in the layouts that devices.toml describes."""

import gzip
import re

import numpy as np
import pytest

from pulsewire import InputError, analyze, open_recording, simulate
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.text import devices

ECG, PPG = (
    np.rint(1000 + 2000 * (one.samples - one.samples.min()) / np.ptp(one.samples)).astype(int)
    for one in simulate(12, fs=400).recording.channels
)
NINE_O_CLOCK, DAY = 12_960_000, 34_560_000  # in ticks
PULSE_START = "1 2 40 280 5002 LOGVERSION_PULS   1 6002"


def table(kind, rows):
    return (
        f"UUID        = 0-0\nScanDate    = 20000101_090000\nLogVersion  = EJA_1\n"
        f"LogDataType = {kind}\nSampleTime  = 2\n\nACQ_TIME_TICS  CHANNEL  VALUE  SIGNAL\n\n"
    ) + "".join(rows)


def rows(name, values, step=2, start=NINE_O_CLOCK):
    marks = ["", f" {name}_TRIGGER"]
    return [
        f"{(start + step * n) % DAY:13} {name:>8} {value:6} {marks[n % 170 == 9]}\n"
        for n, value in enumerate(values)
    ]


def line(values, start=PULSE_START, lasts_ms=12_000, from_ms=32_400_000):
    cells = [f"{value}{' 5000' * (n % 170 == 9)}" for n, value in enumerate(values)]
    cells[400] += " 6000 5002 uiHwRevision: 15, 2048\r\n 6002"
    return (
        f"{start} {' '.join(cells)} 5003\r\nPULS Freq Per: 73 819\r\n"
        f"LogStartMDHTime:  {from_ms}\r\nLogStopMDHTime:   {(from_ms + lasts_ms) % 86_400_000}\r\n"
        "6003\r\n"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.log", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_recording(tmp_path / name, **options)

    return read


PULSE_LOG = table("PULS", rows("PULS", PPG[::2]))
PULSES = {
    "rows": ("a_PULS.log", PULSE_LOG, 200),
    "rows from Windows": ("a.txt", PULSE_LOG.replace("\n", "\r\n").encode("utf-16"), 200),
    "rows from a spreadsheet": ("a.csv", re.sub(" +", ";", PULSE_LOG), 200),
    "rows over midnight": ("a.log", table("PULS", rows("PULS", PPG[::2], 2, DAY - 900)), 200),
    "rows, packed": ("a.log.gz", gzip.compress(PULSE_LOG.encode()), 200),
    "a line": ("a.puls", line(PPG), 400),
    "a slow line": ("a.puls", line(PPG[::8], "1 2 40 280"), 50),
    "a renamed line": ("a.txt", line(PPG[::8], "1 2 40 280"), 50),
    "a line with other settings": ("A.PULS", line(PPG, "1 4 30 100"), 400),
    "a line over midnight": ("a.puls", line(PPG, lasts_ms=12_020, from_ms=86_399_000), 400),
}


@pytest.mark.parametrize("case", PULSES)
def test_a_pulse_log_gives_its_samples_and_rate(read, case):
    name, text, rate_hz = PULSES[case]
    (channel,) = read(text, name).channels
    assert (channel.name, channel.kind, channel.rate_hz) == ("PULS", "ppg", rate_hz)
    np.testing.assert_array_equal(channel.samples, PPG[:: 400 // rate_hz])


def test_a_line_may_be_longer_than_a_tables(read):
    samples = read(line(np.tile(PPG, 5), lasts_ms=60_000), "a.puls").ppg[0].samples
    np.testing.assert_array_equal(samples, np.tile(PPG, 5))


@pytest.mark.parametrize("wanted", ["PULS", "VALUE", 3])
def test_the_pulse_goes_by_its_channel_or_its_column(read, wanted):
    samples = read(PULSE_LOG, ppg=wanted, fs=200, seconds=5).ppg[0].samples
    np.testing.assert_array_equal(samples, PPG[:2000:2])


def test_lost_rows_are_a_gap_and_a_triggers_own_row_is_no_sample(read):
    lines = rows("PULS", PPG[::2])
    lines[1000:1100] = ["scan paused\n"]
    lines.insert(51, f"{NINE_O_CLOCK + 101} PULS 2048 PULS_TRIGGER\n")
    recording, expected = read(table("PULS", lines)), PPG[::2].astype(float)
    expected[1000:1100] = np.nan
    np.testing.assert_array_equal(recording.ppg[0].samples, expected)
    assert "'scan paused'" in " ".join(recording.notes)


@pytest.mark.parametrize("in_turns", [False, True])
def test_an_ecg_log_gives_one_lead_and_names_the_other(read, in_turns):
    first, second = rows("ECG1", ECG, 1), rows("ECG2", 4000 - ECG, 1)
    text = table("ECG", map(str.__add__, first, second) if in_turns else first + second)
    recording = read(text)
    assert [(c.name, c.kind, c.rate_hz) for c in recording.channels] == [("ECG1", "ecg", 400)]
    np.testing.assert_array_equal(recording.ecg.samples, ECG)
    assert any(note.startswith("Not used") and "'ECG2'" in note for note in recording.notes)
    np.testing.assert_array_equal(read(text, ecg="ECG2").ecg.samples, 4000 - ECG)


REFUSED = {
    "a_RESP.log": (table("RESP", rows("RESP", PPG)), "of breathing"),
    "a_EXT.log": (table("EXT", rows("EXT", PPG)), "of triggers"),
    "a_Info.log": (table("ACQUISITION_INFO", ["0 0 100 200 0\n"] * 99), "of triggers or scans"),
    "a.resp": (line(PPG, "1 2 40 280"), "of breathing"),
    "breath.txt": (line(PPG, "1 2 20 2"), "of breathing"),
    "breath.puls": (line(PPG, PULSE_START.replace("PULS", "RESP")), "of breathing"),
    "a.ext": (line(PPG, "1 2 40 280"), "of triggers"),
    "a.ecg": (line(ECG, "1 2 40 280"), "leads take turns"),
    "leads.txt": (line(ECG, "1 1 2 40 280"), "leads take turns"),
    "empty.log": (table("PULS", []), "no samples"),
    "other.log": (table("PULS", ["1.5 PULS\n"] * 99), "too many rows .* line 9"),
    "garbled.puls": (line(PPG).replace(" 5003", " 1x7 5003"), "'1x7' stands among"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_logs_are_refused_with_the_cause(read, tmp_path, name):
    text, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        read(text, name, fs=400)
    with pytest.raises(InputError, match=cause):  # nor is it taken for a list of intervals
        analyze(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(line(PPG).split(" 5003")[0], "cut off"), (line(PPG, lasts_ms=15_000), "15 s for 4,800")],
    ids=["no clock", "samples lost"],
)
def test_a_line_without_a_fitting_clock_asks_for_the_rate(read, text, cause):
    with pytest.raises(InputError, match=f"{cause}.*--fs"):
        read(text, "a.puls")
    np.testing.assert_array_equal(read(text, "a.puls", fs=400).ppg[0].samples, PPG)


def test_a_folder_gives_the_logs_that_hold_a_heartbeat(tmp_path):
    wanted = {"a.puls": line(PPG), "b_PULS.log": PULSE_LOG, "c.log": table("ECG", [])}
    others = {"b_RESP.log": table("RESP", []), "run.log": "1 started\n", "empty.log": ""}
    for name, text in (wanted | others).items():
        (tmp_path / name).write_text(text)
    assert [file.name for file in find_recordings(tmp_path)] == list(wanted)


def test_a_new_layout_needs_only_a_row(read, monkeypatch):
    row = devices.Device("Acme", r"ACME (?P<value>\d+) Hz\n.*\n", names=r"leads: (.*)")
    monkeypatch.setattr(devices, "DEVICES", [row])
    ecg = read("ACME 400 Hz\nleads: V5\n" + "".join(f"{value}\n" for value in ECG)).ecg
    assert (ecg.name, ecg.rate_hz) == ("V5", 400)
    np.testing.assert_array_equal(ecg.samples, ECG)
