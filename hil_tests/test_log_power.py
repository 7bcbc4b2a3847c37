"""The log on an emulated Pico that loses its power.

The real firmware runs once, and its flash notes every write. From those, the flash is rebuilt as a
cut at any moment would have left it. Most such images are read by the host's littlefs library and
our decoder; a sample of them is booted.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from runtimes import require_runtime

pytest.importorskip("rp2040py")

from logged import HOP_S, files_in, firmware, overheard, plug_in, start

from pulsewire import download, replay
from pulsewire.link.log.blocks import Block, read_blocks
from pulsewire.link.log.runs import decode_log
from pulsewire.link.settings import apply_cutoffs, read_settings
from pulsewire.targets.emulator import wear
from pulsewire.targets.emulator.pico import Pico
from pulsewire_fw.constants import TICKS_PER_S
from pulsewire_fw.log.layout import BLOCK_HOPS, LOG_NAME

pytestmark = pytest.mark.xdist_group("log_power")

PROFILE = "pico-log"
SETTINGS = "pulsewire.cfg"
SETTLED_S = 3.5  # the detectors have learnt the signal
LATE_S = 60 - BLOCK_HOPS * HOP_S  # what a minute leaves for finding a beat and writing its block


@pytest.fixture(scope="module", params=[12, BLOCK_HOPS], ids=["hurried", "unpatched"])
def night(request, pytestconfig, skip_slow, real_or_simulated, tmp_path_factory):
    """Two runs that start with no USB host. The second gets a setting, and is erased."""
    hops = request.param
    skip_slow(hops == BLOCK_HOPS)
    require_runtime(pytestconfig, "rp2040")
    period_s = hops * HOP_S
    run_s = max(9.6, 2.1 * period_s)
    recording = real_or_simulated(2 * run_s + period_s + 10)
    files = firmware(PROFILE, hops)

    first = Pico(files, host=False)
    zeros_s = [start(first)]
    worn_s = [wear(first, PROFILE, recording).start_s]
    first.run(run_s)
    assert not first.usb.connected and not first.usb.received

    second = first.power_cycled(host=False)
    zeros_s.append(start(second))
    worn_s.append(wear(second, PROFILE, recording).start_s)
    second.run(2)
    session = plug_in(second)
    second.run(run_s - 2)
    found = overheard(second.usb.received, ("ECG", "PPG"))
    both = download(session)

    apply_cutoffs(session, 6)
    second.run(period_s)
    output = tmp_path_factory.mktemp("night") / "night.csv"

    def dawdle(share):  # so that a block is written after the fetch, and must outlive the erase
        second.run(period_s * (share == 1))
        dawdle.log = files_in(second.chip.flash)[LOG_NAME]

    erased = download(session, output, erase=True, progress=dawdle)
    second.run(period_s)
    saved = dawdle.log[: erased.log_bytes]
    kept = files_in(second.chip.flash)
    assert erased.erased and len(dawdle.log) > len(saved)
    assert kept[LOG_NAME].startswith(dawdle.log[len(saved) :])
    return SimpleNamespace(
        boards=(first, second),
        zeros_s=zeros_s,
        worn_s=worn_s,
        period_s=period_s,
        recording=recording,
        files=files,
        settings=kept[SETTINGS],
        found=found,
        both=both,
        saved=saved,
        whole=saved + kept[LOG_NAME],
    )


def test_a_pico_on_its_battery_logs_the_reference_s_beats_before_and_after_a_cut(night):
    runs = night.both.runs
    assert [(run.time_of_day is None, run.gaps) for run in runs] == [(True, ()), (False, ())]
    truth = replay(night.recording, target="reference").beats
    for run, zero_s, worn_s in zip(runs, night.zeros_s, night.worn_s, strict=True):
        shift_s = zero_s - worn_s - run.start_s  # the recording began again with each run
        for kind in ("r", "pulse"):
            until_s = run.duration_s - 1.5
            true = [b for b in truth if b.kind == kind and SETTLED_S < b.time_s < until_s]
            span = true[0].time_s - 0.2, true[-1].time_s + 0.2
            got = [b for b in night.both.beats if b.kind == kind]
            got = [b for b in got if span[0] < b.time_s + shift_s < span[1]]
            assert len(got) == len(true) >= 6
            errors_s = [b.time_s + shift_s - t.time_s for b, t in zip(got, true, strict=True)]
            assert np.abs(errors_s).max() < 0.004
            assert [b.pat_ms for b in got] == pytest.approx([b.pat_ms for b in true], abs=2)
            # A board may trust its pulses later than the reference; the next test checks those.
            assert kind == "pulse" or [b.trusted for b in got] == [b.trusted for b in true]


def test_the_log_has_the_times_that_the_board_sent_over_usb(night):
    start_s = night.both.runs[1].start_s
    assert len(night.found) >= 14
    for sent in night.found:
        (logged,) = (
            beat
            for beat in night.both.beats
            if beat.channel == sent.channel and abs(beat.time_s - start_s - sent.time_s) < 1e-4
        )
        assert (logged.pat_ms, logged.trusted) == (sent.pat_ms, sent.trusted)


def cuts(night, shares):
    """Each board's number with times: these shares through each write, and just after it."""
    for number, pico in enumerate(night.boards):
        for write in pico.flash.writes:
            for share in shares:
                yield number, write.start_s + share * (write.end_s - write.start_s)


def test_no_cut_loses_more_than_the_open_block_or_harms_a_file(night, pytestconfig):
    thorough = pytestconfig.getoption("--thorough", False)
    points = list(cuts(night, (0, 0.02, 0.3, 0.5, 0.7, 0.98, 1) if thorough else (0.5, 1)))
    blocks = list(read_blocks(night.whole))
    assert all(isinstance(block, Block) for block in blocks)
    runs = list(dict.fromkeys(block.run for block in blocks))
    reached, was_set, was_erased, oldest_s = 0, False, False, 0.0
    for seed, (number, time_s) in enumerate(points):
        files = files_in(night.boards[number].flash.after_cut(time_s, seed))
        assert {name: files[name] for name in night.files} == night.files
        was_set |= SETTINGS in files
        assert not was_set or files[SETTINGS] == night.settings
        log = files.get(LOG_NAME, b"")
        was_erased |= not night.whole.startswith(log)
        log = night.saved * was_erased + log
        assert night.whole.startswith(log) and len(log) >= reached
        reached = len(log)
        held = list(read_blocks(log))
        assert held == blocks[: len(held)]
        lost = (
            b for block in blocks[len(held) :] if block.run == runs[number] for b in block.beats
        )
        for beat in lost:
            oldest_s = max(oldest_s, time_s - night.zeros_s[number] - beat.time / TICKS_PER_S)
    assert was_set and was_erased and reached == len(night.whole)
    assert night.period_s < oldest_s < night.period_s + LATE_S


def test_a_board_starts_and_logs_again_after_a_cut_within_a_write(night, skip_slow):
    """In an erase, in the program after it, and in the rename that ends ``--erase``."""
    skip_slow()
    if night.period_s > 10:
        pytest.skip("the hurried firmware makes the same writes")
    pico = night.boards[1]
    writes = pico.flash.writes
    erase = next(write for write in writes if write.is_erase)
    rename = next(
        write
        for write in writes
        if not night.whole.startswith(files_in(pico.flash.after_cut(write.end_s))[LOG_NAME])
    )
    for write in (erase, writes[writes.index(erase) + 1], rename):
        flash = pico.flash.after_cut((write.start_s + write.end_s) / 2)
        before = files_in(flash)
        again = Pico(flash, host=False)
        wear(again, PROFILE, night.recording)
        start(again)
        again.run(4)
        session = plug_in(again)
        result = download(session)
        earlier = decode_log(before[LOG_NAME])
        assert result.beats[: len(earlier.beats)] == earlier.beats
        assert len(result.runs) == len(earlier.runs) + 1
        assert result.runs[-1].beats >= 3 and not result.runs[-1].gaps and not result.notes
        if SETTINGS in before:
            assert read_settings(session).cutoffs_hz == {"PPG": 6}
        assert set(files_in(again.chip.flash)) <= {*night.files, SETTINGS, LOG_NAME}
