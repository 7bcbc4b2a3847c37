"""After an exception the firmware starts again by itself, and tells the cause."""

import subprocess
import sys

import numpy as np
import pytest
from runtimes import require_runtime
from wasm32.boards import BoardDouble

from pulsewire import doctor
from pulsewire.board.bundle import Patch, build_bundle
from pulsewire.link.reconnect import SOFT_RESET
from pulsewire.link.session import Session
from pulsewire.targets.benchmark.heap import ask
from pulsewire.targets.emulator import EmulatedPort, open_port
from pulsewire_fw.protocol import FRAME_END

ECG_PIN, LED_PIN = 26, 25
STEP = "            led = run.status_led\n"
# It divides by zero while the ECG's pin is near the supply.
FAULT = Patch("pulsewire_fw.device", STEP, f"            1 // (samples[offset] < 25000)\n{STEP}")


def upset(pico):
    """Bring on the fault once, and return when its traceback has come."""
    pico.usb.received.clear()
    pico.play(ECG_PIN, [3.2], 1)
    assert pico.run(2, lambda: b"ZeroDivisionError" in pico.usb.received)
    pico.play(ECG_PIN, [1.6], 1)
    pico.run(0.3)
    pico.usb.received.clear()


def runs_within(pico, seconds):
    return pico.run(seconds, lambda: FRAME_END in pico.usb.received)


@pytest.mark.parametrize(
    ("board", "profile"),
    [("rp2040", "pico"), ("pico2", "pico2"), ("circuitpython", "pico-circuitpython")],
)
def test_it_starts_again_unasked_and_doctor_tells_why(pytestconfig, skip_slow, board, profile):
    skip_slow(board != "rp2040")
    require_runtime(pytestconfig, board)
    with open_port(build_bundle(profile, patches=[FAULT])) as port:
        session = Session(port, board)
        assert session.identify().crashes == 0
        upset(port.pico)
        assert not runs_within(port.pico, 4.5)
        assert runs_within(port.pico, 6)
        finding = doctor(session, 6).findings[0]
        assert finding.code == "restarted"
        assert "ZeroDivisionError" in finding.problem and "in poll" in finding.problem
        assert "1 time" in finding.problem

        port.pico.reset()
        hello = session.identify()
        assert hello.crashes == 0
        assert ("ZeroDivisionError" in hello.last_crash) == (board != "circuitpython")


def test_it_starts_again_while_usb_sleeps(pytestconfig, skip_slow):
    skip_slow()
    require_runtime(pytestconfig, "rp2040")
    with open_port(patches=[FAULT]) as port:
        pico = port.pico
        pico.usb.suspend()
        pico.play(ECG_PIN, [3.2, 3.2, 1.6], 1 / 7)  # through the first restart
        pico.run(15)
        assert pico.run(6, lambda: any(channel.active for channel in pico.chip.dma.channels))
        pico.usb.resume()
        assert Session(port, "pico").identify().crashes == 2


def test_it_answers_after_the_runtime_filled_the_fifo_of_a_sleeping_bus(pytestconfig, skip_slow):
    skip_slow()
    require_runtime(pytestconfig, "rp2040")
    with open_port() as port:
        pico = port.pico
        pico.usb.send(b"\x03")
        assert pico.run(1, lambda: b">>> " in pico.usb.received)
        pico.usb.send(b"import time,machine;time.sleep(.2);print('x'*256);machine.soft_reset()\r")
        pico.run(0.1)
        pico.usb.suspend()
        assert pico.run(6, lambda: any(channel.active for channel in pico.chip.dma.channels))
        pico.run(1.5)  # any write that waits for room has given up
        pico.usb.resume()
        assert Session(port, "pico").identify().crashes == 0


def test_bluetooth_comes_back_and_carries_the_cause(pytestconfig, skip_slow):
    skip_slow()
    require_runtime(pytestconfig, "pico-w")
    pytest.importorskip("bumble")
    from pulsewire.link import ble
    from pulsewire.targets.emulator.radio import Central
    from pulsewire.targets.emulator.radio.backend import EmulatedAdapter

    with open_port(build_bundle("pico-w-ble", patches=[FAULT])) as port:
        client = Central(port.pico)
        client.connect()
        upset(port.pico)
        assert runs_within(port.pico, 10)
        with ble.open_ble("ble", EmulatedAdapter(port.pico)) as session:
            hello = session.identify()
        assert hello.crashes == 1 and "ZeroDivisionError" in hello.last_crash


@pytest.fixture(scope="module")
def broken_files(pytestconfig):
    """The front end fails half built, every time, and with another message each time."""
    require_runtime(pytestconfig, "rp2040")
    bundle = build_bundle("pico")
    line = b"    front_end = LeadOff("
    fault = b"    import time; raise OSError('no sensor at %d' % time.ticks_ms())\n"
    main = bundle.files["main.py"].replace(line, fault + line)
    return bundle.files | {"main.py": main}


@pytest.fixture
def broken(broken_files):
    from pulsewire.targets.emulator.pico import Pico

    pico = Pico(broken_files)
    pico.boot()
    assert pico.run(2, lambda: b"no sensor" in pico.usb.received)
    pico.run(0.2)
    return pico


def next_fault_s(pico, limit_s):
    began_s = pico.time_s
    pico.usb.received.clear()
    assert pico.run(limit_s, lambda: b"no sensor" in pico.usb.received)
    pico.run(0.2)
    return pico.time_s - began_s


def test_a_lasting_fault_waits_ever_longer_blinks_and_is_told_to_doctor(broken):
    rises_s = []
    broken.chip.gpio[LED_PIN].add_listener(
        lambda state, _: state.name == "HIGH" and rises_s.append(broken.time_s)
    )
    assert [next_fault_s(broken, 12) for _ in range(2)] == pytest.approx([5.3, 10.4], abs=0.5)
    apart_s = np.diff(rises_s)
    pause = np.argmax(apart_s > 1)  # the watch began within a pattern
    assert apart_s[pause : pause + 4] == pytest.approx([1.536, 0.256, 0.256, 1.536], rel=0.05)
    broken.usb.received.clear()
    (finding,) = doctor(Session(EmulatedPort(broken, 0.05), "pico")).findings
    assert finding.code == "crash" and "OSError: no sensor" in finding.problem


def test_a_lasting_fault_stops_writing_to_the_flash(broken, skip_slow):
    skip_slow()
    offset, size = broken.image.disk
    disks = []
    for _ in range(10):
        disks.append(bytes(broken.chip.flash[offset : offset + size]))
        broken.usb.send(SOFT_RESET)  # which cuts the wait short
        next_fault_s(broken, 2)
    assert len(set(disks)) == 8 and disks[7] == disks[9]
    assert ask(broken, "print(repr(open('pulsewire.fault').read()))").startswith(
        "pulsewire fault 1: OSError: no sensor"
    )


def test_mpremote_gets_in_during_the_wait(broken):
    with EmulatedPort(broken, 0.05).served() as url:
        command = [sys.executable, "-m", "mpremote", "connect", url, "exec", "print(6 * 7)"]
        result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.stdout.strip() == "42", result.stdout + result.stderr


def test_ctrl_c_ends_circuitpythons_wait_for_good(pytestconfig, skip_slow):
    skip_slow()
    require_runtime(pytestconfig, "circuitpython")
    with open_port(build_bundle("pico-circuitpython", patches=[FAULT])) as port:
        pico = port.pico
        upset(pico)
        pico.console.send(b"\x03")
        assert pico.run(2, lambda: b"Press any key" in pico.console.received)
        assert not runs_within(pico, 6)


@pytest.mark.parametrize("name", ["esp32", "esp32-s3"])
def test_the_esp32_double_starts_again_after_a_fault_in_sampling(pytestconfig, name):
    require_runtime(pytestconfig, "wasm32")
    line = "import ADC, RTC, SPI, Pin, Timer, unique_id\n"
    reader = "    return reader\n"
    patches = [
        Patch("pulsewire_fw.runtime.esp32", line, line + "import world\n"),
        Patch(
            "pulsewire_fw.runtime.esp32",
            reader,
            "    return lambda: reader() // (not 1000 < world.ms < 3000)\n",
        ),
    ]
    board = BoardDouble(name, patches=patches)
    heard = b""
    while board.monotonic() < 7.5:
        heard += board.read(1 << 16)
    assert b"ZeroDivisionError" in heard
    with Session(board, name) as session:
        hello = session.identify()
        assert (hello.crashes, hello.source) == (1, "live")
        assert "ZeroDivisionError" in hello.last_crash
