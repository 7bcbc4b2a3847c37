"""Keeping the log, in the real firmware under CPython. The sensors are a double."""

import sys
from array import array

import numpy as np
import pytest
from log_doubles import MadeUpNight

from pulsewire import download
from pulsewire.errors import PulsewireError
from pulsewire.link.log import transfer
from pulsewire.link.log.blocks import Block, read_blocks
from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort
from pulsewire_fw import constants as c
from pulsewire_fw import protocol as p
from pulsewire_fw.device import Device
from pulsewire_fw.led import StatusLed
from pulsewire_fw.log import layout as f
from pulsewire_fw.tuning import LONGEST_WAIT


@pytest.fixture
def path(tmp_path):
    return tmp_path / f.LOG_NAME


def blocks_of(path):
    blocks = list(read_blocks(path.read_bytes()))
    assert all(isinstance(block, Block) for block in blocks)
    return blocks


def blinks(night):
    """Give the board an LED; the function returned gives its level at each of 16 hops."""
    run, level = night.port.device.run, [0]
    run.status_led = StatusLed(level.append, run.pipeline, run.reporter.faults)
    return lambda: "".join(str(run.status_led.step(0) or level[-1]) for _ in range(16))


def test_a_cut_loses_less_than_a_minute_with_the_latest_report_and_the_slowest_write(path):
    night = MadeUpNight(path)
    waited_s = 0
    while not path.stat().st_size:
        night.wear(0.128)
        waited_s += 0.128
    assert 50 < waited_s < 60 - LONGEST_WAIT / c.TICKS_PER_S - 3 * 0.128 - 3 * 0.4
    assert len(blocks_of(path)[0].beats) == len(night.beats)


def test_short_power_ups_cost_only_their_blocks_and_stay_apart(path):
    for _ in range(20):
        MadeUpNight(path).wear(5).port.log.file.close()
    assert path.stat().st_size == 0
    for _ in range(20):
        MadeUpNight(path).wear(5).switch_off()
    blocks = blocks_of(path)
    assert path.stat().st_size < 20 * 80 and len({block.run for block in blocks}) == 20
    assert {(block.after, block.start) for block in blocks} == {(f.AFTER_POWER_UP, 0)}


def test_a_full_log_stops_blinks_and_never_overwrites(path):
    night = MadeUpNight(path, room=1500)
    led = blinks(night)
    assert led() == "1" * 8 + "0" * 8
    kept = night.wear(400).port.log.file.used, path.read_bytes()
    assert kept[0] <= 1500 and [block.filled for block in blocks_of(path)][-2:] == [False, True]
    assert led() == "1100" * 4
    state = transfer.survey(MadeUpNight(path, room=1500).wear(120).session)
    assert (state["state"], state["free"]) == (p.LOGGING_FULL, 0)
    assert (state["used"], path.read_bytes()) == kept
    transfer.erase(night.session, kept[1])
    assert led() == "1" * 8 + "0" * 8
    night.wear(60)
    assert blocks_of(path)[0].after == f.AFTER_STOP and blocks_of(path)[0].start > 390 * 4000


def test_a_write_that_fails_stops_the_log_and_nothing_else(path):
    night = MadeUpNight(path).wear(60)
    led, before = blinks(night), path.read_bytes()
    night.port.log.file.reopen(False)  # read-only, so that the next write raises
    state = transfer.survey(night.wear(120).session)
    assert state["state"] == p.LOGGING_FAILED and led() == "1100" * 4
    assert transfer.fetch(night.session, state["used"]) == before
    transfer.erase(night.session, before)
    assert transfer.survey(night.wear(10).session)["state"] == p.LOGGING_ON
    assert [block.after for block in blocks_of(path)] == [f.AFTER_STOP]


def test_an_erase_of_other_bytes_or_a_second_one_is_refused(path):
    night = MadeUpNight(path).wear(60)
    saved = path.read_bytes()
    whole = night.wear(180) and path.read_bytes()
    for wrong in (b"", saved[:-1] + b"?", whole + b"more"):
        with pytest.raises(PulsewireError):
            transfer.erase(night.session, wrong)
    assert path.read_bytes() == whole
    transfer.erase(night.session, saved)
    with pytest.raises(PulsewireError):
        transfer.erase(night.session, saved)
    assert path.read_bytes() == whole[len(saved) :]


def test_a_firmware_without_a_log_serves_the_one_that_was_left(path):
    port = PythonPort()
    port.device = Device(port.cable, port.cable, None, storage=str(path.with_suffix(".cfg")))
    session = Session(port, "double")
    assert transfer.survey(session)["used"] == 0 and not path.exists()
    MadeUpNight(path).wear(200).switch_off()
    state, left = transfer.survey(session), path.read_bytes()
    assert (state["state"], state["run"]) == (p.LOGGING_OFF, p.NO_RUN)
    assert transfer.fetch(session, state["used"]) == left
    transfer.erase(session, left)
    assert path.read_bytes() == b""


def test_a_record_that_ctrl_c_split_is_left_out(path):
    night = MadeUpNight(path).wear(20)
    night.port.device.run.ring.skip(5)
    night.wear(0.128).port.log.follower.block.code(0xFFFFF - 1, 19)
    night.switch_off()
    assert [frames for _, frames in blocks_of(path)[0].losses] == [5]
    assert len(blocks_of(path)[0].beats) == len(night.beats)


def test_the_loop_itself_empties_the_sensors_between_the_parts_of_a_write(path, monkeypatch):
    """From any deeper, a chain of drivers in bytecode overflows a Pico's stack."""
    night, calls = MadeUpNight(path), []
    night.wear(5)
    file, front_end = night.port.log.file, night.port.front_end
    append = file.append
    monkeypatch.setattr(file, "append", lambda *args: calls.append(args[-1]) or append(*args))
    monkeypatch.setattr(front_end, "fill", lambda _: calls.append(sys._getframe(1).f_code.co_name))
    download(night.session, path.with_name("night.csv"), erase=True)
    assert calls[calls.index(0) - 1 :][:6] == ["poll", 0, "poll", 1, "poll", 2]
    assert set(calls) == {"poll", 0, 1, 2}


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_ctrl_c_between_the_parts_of_a_write_loses_nothing(path, parts):
    night = MadeUpNight(path)
    night.wear(5)
    assert all(night.port.log.write_part() for _ in range(parts))
    night.port.log.close()
    (block,) = blocks_of(path)
    assert len(block.beats) == len(night.beats) > 4


def test_movement_and_oxygen_are_in_each_status(path):
    night = MadeUpNight(path, ("IR", "RED"), False, has_motion=True, lights=(1, 0))
    night.port.device.run.pipeline.oxygen[:] = array("i", (c.LIGHT_GOOD, 2048, 1230, 80))
    night.frames[2:5] = array("i", [c.GAP] * 3)
    night.wear(4.096)
    for level in (0, c.COUNTS_PER_G // 2):
        night.frames[2:5] = array("i", (0, level, c.COUNTS_PER_G))
        night.wear(2.048)
    night.switch_off()
    oxygen = [c.LIGHT_GOOD | 3 << 3, 256, 123]
    got = [values[4:] for _, values in blocks_of(path)[0].statuses]
    assert got == [[-1, 0, *oxygen], [32, 0, *oxygen]]


@pytest.mark.parametrize("channels", [1, 2, 9])
def test_the_most_and_the_wildest_beats_fit_their_block(path, channels):
    night = MadeUpNight(path, tuple("é" * 40 + str(n) for n in range(channels)))
    log, events = night.port.log, night.port.device.run.pipeline.events
    rng, count = np.random.default_rng(0), c.MAX_EVENTS * channels
    for _ in range(40):
        rows = rng.integers(0, 32767, (count, c.EVENT_WORDS))
        rows[:, c.EVENT_CHANNEL] = rng.integers(0, channels, count)
        rows[:, c.EVENT_KIND] = rows[:, c.EVENT_CHANNEL] > 0
        rows[:, c.EVENT_RHYTHM : c.EVENT_QUALITY + 1] %= (4, 2, 101)
        events[: rows.size] = array("i", rows.ravel().tolist())
        if log.step(night.frames, 0, count):
            log.write()
    log.close()
    assert sum(len(block.beats) for block in blocks_of(path)) == 40 * count
