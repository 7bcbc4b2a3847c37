"""What the log costs an emulated board: samples during its writes, cycles, heap and wear."""

import numpy as np
import pytest
from runtimes import require_runtime

pytest.importorskip("rp2040py")

from logged import HOP_S, SECTOR_BYTES, files_in, firmware, mounted, overheard, plug_in, start
from test_status_led import LED_PIN, watch

from pulsewire import download, replay, simulate
from pulsewire.board.bundle import build_modules
from pulsewire.link.log.runs import decode_log
from pulsewire.link.log.transfer import survey
from pulsewire.link.session import Session
from pulsewire.targets.benchmark.heap import ask
from pulsewire.targets.emulator import EmulatedPort, wear
from pulsewire.targets.emulator.flash import USUAL, WORST
from pulsewire.targets.emulator.pico import Pico
from pulsewire.targets.streaming import stream
from pulsewire_fw import protocol
from pulsewire_fw.constants import RATE_HZ
from pulsewire_fw.log.file import APPEND_PARTS
from pulsewire_fw.log.layout import BLOCK_HOPS, LOG_NAME, bytes_per_hour, room

PERIOD_S = BLOCK_HOPS * HOP_S
HURRIED = 16  # hops in a block
HEAP = "from pulsewire_fw.linked import heap; print(heap)"
ENDURANCE = 100_000  # erases of a sector


@pytest.fixture(autouse=True)
def slow(pytestconfig, skip_slow):
    skip_slow()
    require_runtime(pytestconfig, "rp2040")


def earlier(size):
    """A log of this length. The firmware only appends, so its bytes need not be blocks."""
    return {LOG_NAME: bytes(size)}


def logged_since(pico, size):
    log = files_in(pico.chip.flash, pico.target)[LOG_NAME]
    assert log[:size] == bytes(size)
    return decode_log(log[size:])


@pytest.mark.parametrize(
    "profile", ["pico-log", "pico+ad8232+max30102+log", "pico+ad8232+max30102+lis3dh+log"]
)
def test_a_usual_write_costs_no_sample_and_the_worst_a_counted_gap(profile):
    """The log is long, and its last sector nearly full: there is most to copy, and then another."""
    size = 245 * (SECTOR_BYTES - 8) - 100
    simulated = simulate(25)
    pico = Pico(earlier(size) | firmware(profile, HURRIED), host=False)
    wear(pico, profile, simulated.recording)
    zero_s = start(pico)
    session = plug_in(pico)
    with stream(session, 17) as live:
        usual = None
        for _ in live.updates():
            if usual is None and live.time_s > 7:
                usual, written = str(live.losses), len(pico.flash.writes)
                assert pico.flash.erases.total() >= 4
                pico.flash.delays = WORST
            if usual and any(write.is_erase for write in pico.flash.writes[written:]):
                pico.flash.delays = USUAL
    pico.run(HURRIED * HOP_S)
    log = logged_since(pico, size)
    (run,) = log.runs
    lost = [int(gap.reason.split()[0]) for gap in run.gaps if "sample" in gap.reason]
    assert usual == "none"
    assert sum(lost) == live.losses.sample_frames
    assert bool(lost) == ("max30102" in profile)  # its FIFO holds less than the ADC's buffer
    assert live.losses.messages == live.losses.events == 0

    def errors_s(found, kind, shift_s):
        times_s = np.array([b.time_s + shift_s for b in found if b.kind == kind and b.trusted])
        true_s = np.array([b.time_s for b in truth if b.kind == kind])
        errors = times_s - true_s[np.abs(times_s[:, None] - true_s).argmin(axis=1)]
        return errors[(times_s > 4) & (times_s < 7.5)], errors[times_s > 13]

    truth = replay(simulated.recording, target="reference").beats
    for kind in ("r", "pulse"):
        before, after = errors_s(log.beats, kind, zero_s)
        assert len(before) >= 2 and len(after) >= 3
        assert np.abs(after - np.median(before)).max() < (0.002 if kind == "r" else 0.008)
    assert ask(pico, HEAP)["allocated"] == 0


def test_the_log_adds_at_most_600_cycles_a_frame_and_allocates_nothing():
    """Over one whole block. Each write copies the last sector, which is half full on average."""
    recording = simulate(PERIOD_S + 10, heart_rate_bpm=70).recording
    cycles = {}
    for profile in ("pico", "pico-log"):
        pico = Pico(earlier(SECTOR_BYTES * 21 // 2 - 80) | firmware(profile))
        wear(pico, profile, recording)
        start(pico)
        pico.run(4)
        before, written = pico.busy_cycles, len(pico.flash.writes)
        pico.run(PERIOD_S)
        cycles[profile] = (pico.busy_cycles - before) / (PERIOD_S * RATE_HZ)
        writes = pico.flash.writes[written:]
        heap = ask(pico, HEAP)
        assert heap["allocated"] == 0
    assert sum(write.is_erase for write in writes) >= 1
    assert cycles["pico-log"] - cycles["pico"] <= 600


def test_a_full_log_stops_shows_it_and_overwrites_nothing():
    """The log starts with room for one more sector, and the file system is the real size."""
    files = firmware("pico-log", 2)
    disk = mounted(Pico(files).chip.flash)
    # MicroPython's statvfs counts each folder's two sectors twice.
    used = disk.used_block_count + 2 * sum(len(folders) for _, folders, _ in disk.walk("/"))
    size = room((disk.block_count - used - 1) * SECTOR_BYTES) - 1000
    pico = Pico(earlier(size) | files, host=False)
    wear(pico, "pico-log", simulate(70).recording)
    rises_s, falls_s = watch(pico, LED_PIN)
    start(pico)
    assert pico.run(60, lambda: pico.flash.writes and pico.time_s > pico.flash.ready_s + 3)
    written, full = len(pico.flash.writes), files_in(pico.chip.flash)
    rises_s.clear()
    pico.run(3)
    assert len(rises_s) >= 5 and np.diff(rises_s) == pytest.approx(4 * HOP_S, abs=0.02)
    assert max(t for t in falls_s if t < rises_s[-1]) == pytest.approx(
        rises_s[-1] - 2 * HOP_S, abs=0.02
    )
    assert len(pico.flash.writes) == written
    (run,) = logged_since(pico, size).runs
    assert run.filled and run.beats > 10 and not run.gaps
    assert {name: full[name] for name in files} == files

    again = pico.power_cycled(host=False)
    wear(again, "pico-log", simulate(5).recording)
    start(again)
    again.run(2)
    assert survey(plug_in(again))["state"] == protocol.LOGGING_FULL
    assert files_in(again.chip.flash) == full


def test_bluetooth_and_usb_go_on_beside_the_log(pytestconfig):
    require_runtime(pytestconfig, "pico-w")
    pytest.importorskip("bumble")
    from test_bluetooth import Central, heart_rates

    profile = "pico-w+ad8232+pulse+ble+log"
    pico = Pico(firmware(profile, HURRIED), "pico-w", radio=True)
    wear(pico, profile, simulate(20, heart_rate_bpm=70).recording)
    client = Central(pico)
    assert client.scan(5)
    client.connect()
    heard = heart_rates(client)
    pico.run(12)
    sent = overheard(pico.usb.received, ("ECG", "PPG"))
    log = download(Session(EmulatedPort(pico, 0.05), "pico-w"))
    assert not log.runs[0].gaps and len(pico.flash.writes) >= 6
    logged_s = [beat.time_s for beat in log.beats]
    assert len(sent) > 20 and all(np.isclose(beat.time_s, logged_s).any() for beat in sent)
    logged_ms = [b.interval_ms for b in log.beats if b.kind == "r" and b.interval_ms]
    heard_ms = [1000 * interval_s for one in heard for interval_s in one.rr_intervals or ()]
    assert len(heard_ms) >= 8
    assert any(
        logged_ms[at : at + len(heard_ms)] == pytest.approx(heard_ms, abs=1)
        for at in range(len(logged_ms))
    )


def test_a_night_a_day_wears_the_flash_out_in_no_less_than_ten_years():
    """The log's own file code appends a quarter of a night's blocks, one straight after another."""
    blocks = round(2 * 3600 / PERIOD_S)
    length = round(bytes_per_hour(True, 1, False, False) * PERIOD_S / 3600)
    program = f"""
from pulsewire_fw.log.file import LogFile
log, block = LogFile("/{LOG_NAME}", None), bytearray({length})
log.reopen(True)
for _ in range({blocks}):
    for part in range({APPEND_PARTS}):
        log.append(block, {length}, part)
print("appended", log.used)
"""
    files = build_modules(["pulsewire_fw.log.file"], None).files
    pico = Pico(files | {"main.py": program.encode()})
    assert pico.run(100, lambda: b"appended %d" % (blocks * length) in pico.usb.received)
    erases = pico.flash.erases
    assert erases.total() >= blocks
    assert ENDURANCE / (4 * max(erases.values())) / 365 > 10
