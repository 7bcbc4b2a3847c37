"""The radio code under CPython. ``bluetooth``, the heap lock and the sensors are doubles."""

import importlib
import random
import sys
import time
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from board_doubles import FrontEndDouble, wearer_samples

from pulsewire.link.codec import Decoder, encode
from pulsewire.targets.python_port import Cable
from pulsewire_fw import constants as c
from pulsewire_fw import protocol as p
from pulsewire_fw.device import Device
from pulsewire_fw.radio.heart_rate import HeartRate

MEASUREMENT, INBOX, OUTBOX = 10, 30, 32
BUFFERS = 8
SAMPLES = wearer_samples(40)


class StackDouble:
    """MicroPython's ``BLE``, with a client. What allocates there insists on an unlocked heap."""

    def __init__(self):
        self.locks, self.mail, self.settings, self.is_on = 0, b"", {}, False
        self.held, self.acknowledges, self.is_probed, self.is_nimble = 0, True, False, False
        self.measurements, self.notifications, self.adverts = [], [], []
        self.config, self.gatts_set_buffer = self.settings.update, lambda *_: None

    def active(self, is_on=None):
        if is_on is not None:
            assert not self.locks
            self.is_on = is_on
        return self.is_on

    def lock(self, change):
        self.locks += change

    def irq(self, handler):
        self.tell = handler

    def gatts_register_services(self, services):
        return (MEASUREMENT, 13), range(20, 24), (INBOX, OUTBOX)

    def gap_advertise(self, interval, advert, resp_data):
        self.adverts.append(advert)

    def gatts_write(self, handle, value, update=False):
        if update:
            assert not self.locks and len(value) <= 20
            self.hold()
            self.measurements.append(bytes(value))

    def gatts_notify(self, client, handle, value):
        assert not self.locks
        if self.is_nimble and self.held == BUFFERS:
            raise OSError(12)
        self.hold()
        self.notifications.append(bytes(value))

    def gatts_read(self, handle):
        assert not self.locks
        mail, self.mail = self.mail, b""
        return mail

    def gattc_write(self, client, handle, value, mode):
        assert not (self.locks or self.is_probed or self.is_nimble)
        assert mode == 1 and len(value) > self.settings["mtu"] - 3, "this would reach the client"
        self.is_probed = True
        self.reject_probe()

    def reject_probe(self):
        if self.is_probed and self.held < BUFFERS:
            self.is_probed = False
            self.tell(17, (64, 1, 13))

    def hold(self):
        assert self.is_nimble or self.held < BUFFERS, "notified into full buffers"
        self.held = min(self.held + 1, BUFFERS)


class Rig:
    def __init__(self, stack, link, services, samples):
        self.stack, self.cable, self.sequence = stack, Cable(1 << 22), 0
        self.front_end = FrontEndDouble(self.cable, samples)
        self.device = Device(self.cable, self.cable, self.front_end)
        self.radio = services.RadioDevice(self.device, link.RadioLink("double", 1))
        stack.lock(1)
        self.connect()

    def connect(self):
        self.stack.held, self.stack.is_probed = 0, False
        self.stack.tell(1, (64,))

    def run(self, seconds):
        for _ in range(round(seconds * 1000 / 32)):
            self.cable.time_ms += 32
            if self.stack.acknowledges:
                self.stack.held = 0
                self.stack.reject_probe()
            while self.radio.poll():
                pass
            assert self.stack.locks == 1

    def write(self, data):
        self.stack.mail = (self.stack.mail + data)[:256]
        self.stack.tell(3, ())
        self.run(0.128)

    def request(self, code, tail=(), **fields):
        self.sequence += 1
        self.write(encode(code, self.sequence, tail, **fields))

    def heard(self, code):
        return [m for m in Decoder().feed(b"".join(self.stack.notifications)) if m.code == code]

    def usb(self, code):
        return [m for m in Decoder().feed(bytes(self.cable.to_host)) if m.code == code]

    def intervals(self):
        return [int(n) for m in self.stack.measurements for n in np.frombuffer(m[2:], "<u2")]

    def trusted(self, channel):
        """From USB's beats, in 1/1024 s."""
        beats = [m.tail for m in self.usb(p.MSG_BEAT) if m.tail[c.EVENT_KIND] != c.KIND_OVERDUE]
        beats = [beat for beat in beats if beat[c.EVENT_CHANNEL] == channel]
        return [
            round(beat[c.EVENT_INTERVAL] * 1024 / c.TICKS_PER_S)
            for before, beat in pairwise(beats)
            if min(before[c.EVENT_QUALITY], beat[c.EVENT_QUALITY]) >= 50
            if beat[c.EVENT_INTERVAL] > 0
        ]


@pytest.fixture
def stack():
    return StackDouble()


@pytest.fixture
def firmware(stack, monkeypatch):
    doubles = {
        "bluetooth": SimpleNamespace(BLE=lambda: stack, UUID=lambda _: bytes(16)),
        "machine": SimpleNamespace(unique_id=lambda: b"\x01\x02\xab\xcd"),
        "micropython": SimpleNamespace(
            heap_lock=lambda: stack.lock(1),
            heap_unlock=lambda: stack.lock(-1),
            schedule=lambda task, argument: task(argument),
        ),
    }
    for name, double in doubles.items():
        monkeypatch.setitem(sys.modules, name, double)
    monkeypatch.setattr(time, "sleep_ms", lambda _: None, raising=False)
    parts = ["radio.link", "radio.services", "runtime.locked", "radio.loops"]
    names = [f"pulsewire_fw.{part}" for part in parts]
    link, services, locked, loops = map(importlib.import_module, names)
    stack.free = 100_000
    link.gc = locked.gc = SimpleNamespace(
        collect=lambda: None, mem_free=lambda: stack.free, mem_alloc=lambda: 0
    )
    yield SimpleNamespace(link=link, services=services, loops=loops)
    for name in names:
        del sys.modules[name]


@pytest.fixture
def start(stack, firmware):
    return lambda samples=SAMPLES: Rig(stack, firmware.link, firmware.services, samples)


def test_it_advertises_as_a_heart_rate_sensor_within_the_31_bytes(start):
    (advert,) = start().stack.adverts
    assert len(advert) <= 31
    fields = {}
    while advert:
        fields[advert[1]], advert = advert[2 : advert[0] + 1], advert[advert[0] + 1 :]
    assert fields == {1: b"\x06", 3: b"\x0d\x18", 0x19: b"\x40\x03", 9: b"pulsewire-ABCD"}


@pytest.mark.parametrize("platform", ["rp2", "esp32"])
def test_a_stalled_stream_loses_samples_but_no_beat_and_no_byte(start, firmware, stack, platform):
    firmware.link.platform, stack.is_nimble = platform, platform == "esp32"
    rig = start()
    stack.tell(21, (64, 517))
    rig.run(6)
    rig.request(p.MSG_LIVE, options=p.OPTION_SAMPLES)
    stack.acknowledges = False
    rig.run(4)
    stack.acknowledges = True
    rig.run(4)
    messages = Decoder().feed(b"".join(stack.notifications))
    assert any(m.lost_before for m in messages) and not any(m.damaged_before for m in messages)
    numbers = [m.fields["number"] for m in rig.heard(p.MSG_BEAT)]
    assert numbers == list(range(len(numbers))) and len(numbers) > 12
    assert max(map(len, stack.notifications)) == 244


@pytest.mark.parametrize("name", ["ThreadedLoop", "ScheduledLoop"])
def test_an_exception_switches_the_radio_off_and_the_loop_can_run_again(firmware, stack, name):
    loop = getattr(firmware.loops, name)(firmware.link.RadioLink("double", 1))

    def serve_until_it_fails():
        cable = Cable(1 << 22)
        device = Device(cable, cable, FrontEndDouble(cable, SAMPLES))
        poll = device.poll

        def failing_poll():
            assert stack.is_on and stack.locks == 1
            if cable.time_ms > 4000:
                raise ZeroDivisionError
            return poll()

        def idle():
            assert stack.locks == (name == "ThreadedLoop")
            if not cable.time_ms:
                stack.tell(1, (64,))
            cable.time_ms += 32
            stack.held = 0

        device.poll = failing_poll
        with pytest.raises(ZeroDivisionError):
            loop.serve(device, idle)

    for _ in range(2):
        stack.measurements.clear()
        serve_until_it_fails()
        assert (stack.is_on, stack.locks) == (False, 0)
        assert len(stack.measurements) >= 3


def test_every_trusted_interval_goes_once_even_through_a_stall(start):
    rig = start()
    assert rig.stack.adverts[0].endswith(b"pulsewire-ABCD")
    rig.run(8)
    rig.stack.acknowledges, before = False, len(rig.stack.measurements)
    rig.run(20)
    assert len(rig.stack.measurements) - before == BUFFERS
    rig.stack.acknowledges = True
    rig.run(4.8)
    got, wanted = rig.intervals(), rig.trusted(0)
    assert got == wanted[: len(got)] and len(got) >= len(wanted) - 1 > 25
    flags, rate = rig.stack.measurements[-1][:2]
    assert flags & 6 == 6 and rate == pytest.approx(60 * 1024 / np.mean(wanted[-9:]), abs=2)


def test_the_pulse_stands_in_for_a_lost_ecg_and_no_beat_is_told_twice(start):
    samples = SAMPLES.copy()
    samples[10 * c.RATE_HZ : 25 * c.RATE_HZ, 0] = c.GAP
    rig = start(samples)
    rig.run(39)
    assert sum(rig.trusted(0)) + 8 * 1024 < sum(rig.intervals()) <= sum(rig.trusted(1)) + 1024
    assert rig.intervals()[-4:] in (rig.trusted(0)[-4:], rig.trusted(0)[-5:-1])


@pytest.mark.parametrize("cause", ["detached", "stalled", "hosted"])
def test_no_contact_and_no_rate_without_a_wearer(start, cause):
    rig = start()
    rig.run(10)
    assert rig.stack.measurements[-1][1] > 40
    if cause == "detached":
        rig.front_end.faults[0], rig.front_end.faults[1] = 1, 4
    elif cause == "stalled":
        rig.front_end.stalled = True
    else:
        rig.cable.to_board += encode(p.MSG_HOSTED, 1, options=0, has_ecg=1, ppg_count=1)
    rig.run(3.5)
    flags, rate = rig.stack.measurements[-1][:2]
    assert (flags & 6, rate) == (4, 0)


def test_a_rate_above_255_takes_two_bytes():
    pipeline = SimpleNamespace(channels=1, signal=[1], rates=[260 * c.RATE_STEPS, 100])
    packet = bytearray(20)
    assert packet[: HeartRate(pipeline, [0]).compose(packet, True)] == b"\x07\x04\x01"


@pytest.mark.parametrize("mtu", [23, 185])
def test_a_client_gets_a_run_of_its_own_with_the_beats_that_usb_gets(start, mtu):
    rig = start()
    rig.stack.tell(21, (64, mtu))
    rig.run(6)
    assert not rig.stack.notifications
    rig.request(p.MSG_LIVE, options=p.OPTION_SAMPLES)
    rig.run(8)
    assert max(map(len, rig.stack.notifications)) == mtu - 3
    beats = rig.heard(p.MSG_BEAT)
    assert [m.fields["number"] for m in beats] == list(range(len(beats))) and len(beats) > 12
    assert all(m.tail[c.EVENT_AGE] <= m.fields["hops"] * c.HOP_TICKS for m in beats)
    usb = [m.tail.tolist() for m in rig.usb(p.MSG_BEAT)]
    assert all(m.tail.tolist() in usb for m in beats)
    hops = [m.fields["hops"] for m in rig.heard(p.MSG_SAMPLES)]
    assert hops == list(range(1, len(hops) + 1)) and len(hops) > 60
    assert len(rig.usb(p.MSG_HELLO)) == 1 and not rig.usb(p.MSG_SAMPLES)


def test_a_client_can_change_nothing(start):
    rig = start()
    table = rig.device.run.settings.table.tolist()
    for size in (1, 20, 256, 600):
        rig.write(random.Random(size).randbytes(size))
    rig.request(p.MSG_SET, [40], key=p.KEY_DELAY, channel=0)
    rig.request(p.MSG_STORE, action=p.ACTION_SAVE)
    rig.request(p.MSG_CALIBRATE, channel=p.CAPTURE_ALL)
    rig.request(p.MSG_HOSTED, options=0, has_ecg=1, ppg_count=1)
    rig.request(p.MSG_FEED, [1, 2], position=0)
    rig.request(p.MSG_SURVEY, flush=1)
    rig.request(p.MSG_FETCH, piece=0, count=1)
    rig.request(p.MSG_ERASE, length_high=0, length_low=1, check_high=0, check_low=0)
    assert [m.fields["result"] for m in rig.heard(p.MSG_REPLY)] == [p.RESULT_REFUSED] * 8
    assert rig.device.requests.log is None and not rig.heard(p.MSG_PIECE)
    assert rig.device.run.settings.table.tolist() == table and rig.front_end.started_ms == 0


def test_the_run_goes_on_and_counts_while_the_client_is_away_and_restarts_with_usb(start):
    rig = start()
    rig.request(p.MSG_LIVE, options=p.OPTION_SAMPLES)
    rig.stack.tell(2, (64,))
    rig.run(6)
    assert len(rig.stack.adverts) == 2
    rig.connect()
    rig.request(p.MSG_IDENTIFY)
    rig.run(4)
    first, second = rig.heard(p.MSG_HELLO)
    assert first.epoch == second.epoch and rig.heard(p.MSG_STATUS)[-1].fields["dropped"] > 20
    rig.cable.to_board += encode(p.MSG_LIVE, 1, options=0)
    rig.run(2)
    third = rig.heard(p.MSG_HELLO)[-1]
    assert third.epoch != first.epoch == second.epoch
    assert rig.heard(p.MSG_SAMPLES)[-1].epoch == third.epoch


def test_the_radio_stops_before_a_leaking_stack_can_exhaust_the_heap(start):
    rig = start()
    rig.run(2)
    rig.stack.free = 4000
    rig.stack.tell(2, (64,))
    rig.run(1)
    assert not rig.stack.is_on and len(rig.stack.adverts) == 1
