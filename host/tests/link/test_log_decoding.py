"""The log's decoder, on bytes that the firmware's own code wrote."""

import csv
import io
from array import array
from binascii import crc_hqx
from dataclasses import replace
from itertools import groupby

import pytest
from fuzzing import damaged, fuzz
from log_doubles import MadeUpNight, assert_same_beats

import pulsewire
from pulsewire.link.log.runs import decode_log
from pulsewire.recordings.lists.night import write_beats, write_status
from pulsewire_fw import constants as c
from pulsewire_fw.log import layout

BLOCK_S = layout.BLOCK_HOPS * 0.128
FULLEST = {"names": ("ECG", "IR", "RED"), "has_motion": True, "lights": (2, 1)}
GOOD_LIGHT = array("i", [c.LIGHT_GOOD, c.RATIO_STEPS // 2, 1500, 80])


def split(data):
    blocks = []
    while data:
        length = int.from_bytes(data[3:5], "little")
        blocks.append(data[:length])
        data = data[length:]
    return blocks


def sealed(block):
    """With the length and the check that its bytes need."""
    body = block[:3] + len(block).to_bytes(2, "little") + block[5:-2]
    return body + crc_hqx(body, 0xFFFF).to_bytes(2, "little")


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log"
    MadeUpNight(path).wear(4 * BLOCK_S).switch_off()
    return split(path.read_bytes())


def test_any_damaged_byte_costs_its_own_block_and_no_other(blocks):
    first, hit, *rest = blocks[:3]
    wanted = decode_log(first + rest[0])
    assert [gap.reason for gap in wanted.runs[0].gaps] == ["blocks are missing from the log"]
    after = [beat for beat in wanted.beats if beat.after_gap]
    assert [beat.interval_ms for beat in after] == [None, None]
    whole = {beat.time_s: beat for beat in decode_log(b"".join(blocks)).beats}
    assert all(beat.after_gap or beat == whole[beat.time_s] for beat in wanted.beats)
    for at in [*range(24), *range(24, len(hit), 9), len(hit) - 1]:
        log = decode_log(first + hit[:at] + bytes([hit[at] ^ 16]) + hit[at + 1 :] + rest[0])
        assert log.beats == wanted.beats
        assert log.unread == {"damaged": len(hit)}
        (gap,) = log.runs[0].gaps
        assert (gap.from_s, gap.to_s) == pytest.approx((BLOCK_S, 2 * BLOCK_S))
        assert "damaged" in gap.reason


def test_a_damaged_first_block_moves_no_time(blocks):
    log = decode_log(b"?" + b"".join(blocks)[1:])
    assert log.beats[-1] == decode_log(b"".join(blocks)).beats[-1]
    assert (log.runs[0].gaps[0].from_s, log.runs[0].gaps[0].to_s) == (0, BLOCK_S)


@pytest.mark.parametrize("kept", [1, 4, 5, 30, -1])
def test_a_cut_tail_is_no_error(blocks, kept):
    log = decode_log(blocks[0] + blocks[1][:kept])
    assert log.beats == decode_log(blocks[0]).beats
    assert log.unread == {"cut": len(blocks[1][:kept])}


def test_a_newer_block_is_passed_over_and_named(blocks):
    newer = sealed(blocks[1][:2] + b"\2" + blocks[1][3:])
    log = decode_log(blocks[0] + newer + blocks[2])
    assert log.beats == decode_log(blocks[0] + blocks[2]).beats
    assert "later pulsewire" in log.runs[0].gaps[0].reason


def test_any_bytes_give_a_table_that_keeps_its_promises(blocks):
    def case(rng):
        parts = rng.choices(blocks, k=3) if rng.random() < 0.3 else blocks[:3]
        at = rng.randrange(3)
        harmed = damaged(parts[at], rng, reach=24)
        parts[at] = sealed(harmed) if rng.random() < 0.7 else harmed  # past the check too
        log = decode_log(b"".join(parts))
        assert [b.time_s for b in log.beats] == sorted(b.time_s for b in log.beats)
        assert all(b.interval_ms is None or b.interval_ms > 0 for b in log.beats)
        for run in log.runs:
            assert sum(run.start_s <= b.time_s <= run.end_s for b in log.beats) == run.beats
        write_beats(log.beats[::10], log.rows, io.StringIO(), "beats")
        write_status(log.rows[::10], io.StringIO(), "status")

    assert fuzz(case, 80) >= 80


def test_lost_samples_are_a_gap_that_no_interval_spans(tmp_path):
    night = MadeUpNight(tmp_path / "log").wear(20)
    night.port.device.run.ring.skip(100)
    night.wear(20).switch_off()
    log = decode_log((tmp_path / "log").read_bytes())
    (gap,) = log.runs[0].gaps
    assert (gap.from_s, gap.to_s - gap.from_s) == pytest.approx((20.096, 0.4))
    marked = [beat for beat in log.beats if beat.after_gap]
    assert {beat.channel for beat in marked} == {"ECG", "PPG"}
    assert all(beat.interval_ms is None and 20 < beat.time_s < 21.6 for beat in marked)


def test_the_clock_passes_every_counters_wrap(tmp_path):
    """The times are past 2^16 s, 2^20 hops and 2^30 ticks, after a host had the board."""
    night = MadeUpNight(tmp_path / "log").wear(70)
    for seconds in (65_400, 68_600, 134_150):
        night.lend(seconds)
        night.wear(150)
    result = pulsewire.download(night.session)
    assert night.now > 1 << 30
    assert_same_beats(result.beats, night.beats)
    assert [round(gap.to_s - gap.from_s) for gap in result.runs[0].gaps] == [65400, 68600, 134150]


@pytest.mark.parametrize(
    ("hours", "build", "free"),
    [(0.1, {}, 0), (0.1, FULLEST, 0), (48, {}, 1_236_992), (16, FULLEST, 634_880)],
    ids=["short", "short-fullest", "pico", "pico-w"],
)
def test_whole_nights_come_back_whole(tmp_path, skip_slow, hours, build, free):
    """``free`` is what an emulated board had left beside a firmware."""
    skip_slow(hours > 1)
    room = layout.room(free) or 10**6
    night = MadeUpNight(tmp_path / "log", room=room, **build)
    if build:
        night.port.device.run.pipeline.oxygen[:] = GOOD_LIGHT
    for _ in range(round(hours * 10)):
        night.wear(360)
    result = pulsewire.download(night.session, tmp_path / "night.csv")
    print(f"{len(result.beats)} beats in {result.log_bytes} of {room} bytes")
    wanted = [replace(beat, ptt_ms=None) for beat in night.beats]  # two colours have none
    assert_same_beats(result.beats, wanted, within_ms=bool(build))
    (run,) = result.runs
    assert (run.gaps, run.filled) == ((), False)
    assert run.duration_s == pytest.approx(3600 * hours, rel=1e-3)
    rates = [row.rate_bpm for row in result.status if row.channel == "ECG"]
    assert len(rates) == night.now // (32 * c.HOP_TICKS)
    assert sum(rates) / len(rates) == pytest.approx(70, abs=0.5)
    if build:
        oxygen = [row for row in result.status if row.kind == "oxygen"]
        assert len(oxygen) == len(rates) == sum(row.movement_g == 0 for row in result.status)
        assert {(row.ratio, round(row.spo2_percent, 1)) for row in oxygen} == {(0.5, 95.8)}
        assert oxygen[-1].perfusion_percent == pytest.approx(1.5, abs=0.02)


def test_spo2_is_by_the_users_curve_or_else_that_of_the_run(tmp_path):
    night = MadeUpNight(tmp_path / "log", **FULLEST, remark=b",+curve 0 -25 110")
    oxygen = night.port.device.run.pipeline.oxygen
    oxygen[:] = GOOD_LIGHT
    night.wear(10)
    oxygen[:] = array("i", [c.LIGHT_SWAPPED, 0, 0, 0])
    result = pulsewire.download(night.wear(10).session, tmp_path / "night.csv")
    assert "uncalibrated estimate, by the curve 0,-25,110" in result.notes[0]
    assert "swapped" in result.notes[1]
    with open(tmp_path / "night.csv", newline="") as file:
        cells = [r["spo2_percent"] for r in csv.DictReader(file) if r["channel"] == "RED"]
    assert [cell for cell, _ in groupby(cells)] == ["", "97.5", ""]
    other = pulsewire.download(night.session, oxygen_curve="-20,105")
    assert {row.spo2_percent for row in other.status} == {None, 95}
