"""Bluetooth from end to end: MicroPython's own stack on the emulated Pico W, and Bumble's.

The link between them is inside this process. The tests share one boot, which begins on battery.
"""

import csv
import random
from contextlib import contextmanager, suppress
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from runtimes import require_runtime

pytest.importorskip("rp2040py")
pytest.importorskip("bumble")
pytest.importorskip("bleak")

from bumble.att import ATT_Error
from bumble.core import AdvertisingData
from bumble.profiles.device_information_service import DeviceInformationServiceProxy
from bumble.profiles.heart_rate_service import HeartRateServiceProxy

from pulsewire import replay
from pulsewire.beats.events import Beat
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import Patch, build_bundle
from pulsewire.cli import main
from pulsewire.errors import LinkError
from pulsewire.link import ble
from pulsewire.link.codec import Decoder, encode
from pulsewire.link.lowpass import lowpass_taps
from pulsewire.link.session import Session
from pulsewire.link.settings import read_settings
from pulsewire.targets.emulator import EmulatedPort, open_port, wear
from pulsewire.targets.emulator.pico import Pico
from pulsewire.targets.emulator.radio import Central
from pulsewire.targets.emulator.radio.backend import EmulatedAdapter
from pulsewire.targets.streaming import stream
from pulsewire_fw import protocol
from pulsewire_fw.constants import GAP, HOP, RATE_HZ

pytestmark = pytest.mark.xdist_group("bluetooth")

PROFILE = "pico-w-ble"
HEART_RATE, MODEL_NUMBER = "2A37", "2A24"
TO_BOARD, FROM_BOARD = (f"6E40000{n}-B5A3-F393-E0A9-E50E24DCCA9E" for n in (2, 3))
USUAL_MTU = 185
RECORDING_S = 40
ATT_NOTIFICATION = 0x1B


@pytest.fixture(scope="module")
def recording(real_or_simulated):
    return real_or_simulated(RECORDING_S)


@pytest.fixture(scope="module")
def emulated(pytestconfig):
    require_runtime(pytestconfig, "pico-w")


@pytest.fixture(scope="module")
def booted(emulated, recording):
    """The board, and what a client heard of it before its cable was first plugged in."""
    pico = Pico(build_bundle(PROFILE).files, "pico-w", radio=True)
    pico.chip.usb_ctrl.on_usb_enabled = None  # no host answers
    wear(pico, PROFILE, recording)
    client = Central(pico)
    advertisement = client.scan(5)
    assert advertisement, "the board does not advertise"
    client.connect()
    heard = heart_rates(client)
    pico.run(10, lambda: any(m.rr_intervals and m.sensor_contact_detected for m in heard))
    client.disconnect()
    battery = SimpleNamespace(advertisement=advertisement, heard=heard, usb=pico.usb.connected)
    pico.usb.replug()
    pico.run(0.5)
    with Session(EmulatedPort(pico, 0.05), "pico-w") as session:
        yield session, battery


@pytest.fixture
def session(booted):
    return booted[0]


@pytest.fixture
def pico(session, recording):
    wear(session.port.pico, PROFILE, recording)
    return session.port.pico


@pytest.fixture
def client(pico):
    central = Central(pico)
    yield central
    central.disconnect()


@pytest.fixture
def adapter(pico, monkeypatch):
    """What a ``ble`` port then uses, in place of this computer's Bluetooth."""
    emulated = EmulatedAdapter(pico, USUAL_MTU)
    monkeypatch.setattr(ble, "new_adapter", lambda: emulated)
    yield emulated
    emulated.central.disconnect()


@pytest.fixture
def long(pytestconfig):
    return pytestconfig.getoption("--thorough", False)


@pytest.fixture(scope="module")
def only_thorough(skip_slow):
    skip_slow()


slow = pytest.mark.usefixtures("only_thorough")


def heart_rates(client):
    """Subscribe with Bumble's own Heart Rate client; the list grows as the board runs."""
    heard = []
    measurement = client.service(HeartRateServiceProxy).heart_rate_measurement
    client.air.wait(lambda: measurement.subscribe(heard.append))
    return heard


def listen(client, options=0):
    """Begin a run over the serial service. The result has its ``messages`` and ``packets``."""
    decoder, run = Decoder(), SimpleNamespace(messages=[], packets=[])

    def receive(packet):
        run.packets.append(packet)
        run.messages += decoder.feed(packet)

    client.subscribe(FROM_BOARD, receive)
    client.write(TO_BOARD, encode(protocol.MSG_LIVE, 1, options=options))
    return run


def of_kind(messages, code):
    return [message for message in messages if message.code == code]


@contextmanager
def recorded_over_usb(session):
    """USB records throughout, and must lose nothing. Its ``beats`` and ``hops`` come at the end."""
    usb = SimpleNamespace(beats=[], hops=[])
    with stream(session, raw=True, reconnect=False) as live:
        began_s = session.now()
        yield usb
        span_s = session.now() - began_s
        for update in live.updates():
            if isinstance(update, Beat):
                usb.beats.append(update)
            elif isinstance(update, Samples):
                usb.hops.append(update.frames)
            elif isinstance(update, Status) and update.time_s > span_s:
                break
    assert str(live.losses) == "none"
    assert len(usb.hops) * HOP / RATE_HZ == pytest.approx(session.now() - began_s, abs=0.3)
    assert (np.array(usb.hops) != GAP).all()


def trusted_intervals(beats):
    """The R peaks that end an interval between two trusted ones."""
    peaks = [beat for beat in beats if beat.kind == "r"]
    return [b for a, b in pairwise(peaks) if a.trusted and b.trusted and b.interval_ms]


def test_it_starts_on_battery_and_usb_works_later(booted):
    session, battery = booted
    assert not battery.usb
    assert any(m.rr_intervals and m.sensor_contact_detected for m in battery.heard)
    advertised = battery.advertisement.data
    hello = session.identify()
    name = advertised.get(AdvertisingData.COMPLETE_LOCAL_NAME)
    assert name.lower() == f"pulsewire-{hello.uid[-4:]}".lower()
    assert "Heart Rate" in str(advertised)
    assert advertised.get(AdvertisingData.APPEARANCE).category.name == "HEART_RATE_SENSOR"


def test_device_information_names_the_board(session, client):
    client.connect()
    service, hello = client.service(DeviceInformationServiceProxy), session.identify()
    fields = service.manufacturer_name, service.model_number, service.firmware_revision
    values = [client.air.wait(field.read_value) for field in fields]
    assert values == ["pulsewire", PROFILE, hello.firmware_version]


def test_a_heart_rate_client_gets_each_trusted_interval_once_and_then_no_contact(
    session, pico, client, recording, long
):
    seconds = 35 if long else 11
    pico.signals.update(dict.fromkeys(pico.signals, lambda _: 1.65))
    session.begin_live()  # so that no interval from before is left to send
    client.connect()
    with recorded_over_usb(session) as usb:
        heard = heart_rates(client)
        wear(pico, PROFILE, recording)
        pico.run(seconds)
        worn = len(heard)
        for pin, signal in pico.signals.items():
            pico.play(pin, [signal(pico.time_s)], 1)
        pico.run(6)

    got_ms = [1000 * interval for m in heard for interval in m.rr_intervals or ()]
    sent = trusted_intervals(usb.beats)
    assert got_ms == pytest.approx([beat.interval_ms for beat in sent], abs=1000 / 2048 + 1e-6)
    true = trusted_intervals(replay(recording, target="reference").beats)
    true = [beat for beat in true if sent[0].time_s - 0.2 < beat.time_s < sent[-1].time_s + 0.2]
    assert got_ms == pytest.approx([beat.interval_ms for beat in true], abs=3)
    assert len(got_ms) > seconds - 3
    assert heard[worn - 1].sensor_contact_detected
    assert heard[worn - 1].heart_rate == pytest.approx(60_000 / np.mean(got_ms[-8:]), abs=4)
    assert (heard[-1].sensor_contact_detected, heard[-1].heart_rate) == (False, 0)
    assert all(m.sensor_contact_detected or not m.heart_rate for m in heard)


def test_a_watch_that_answers_nothing_goes_on_getting_its_rate(pico, client, long):
    seconds = 35 if long else 10  # more than the controller's buffers, or than ATT's 30 s timeout
    client.connect()
    client.ignore_requests()
    heard = heart_rates(client)
    pico.run(seconds)
    assert len(heard) == pytest.approx(seconds, abs=1)
    assert heard[-1].heart_rate > 40


@slow
def test_nothing_is_notified_while_the_controller_is_full_and_it_is_soon_refilled(pico, client):
    """The stack would keep each on the heap, and send it as soon as there was room."""
    client.connect()
    client.ignore_requests()
    arrivals = []
    client.subscribe(HEART_RATE, lambda _: arrivals.append("rate"))
    client.subscribe(FROM_BOARD, lambda _: arrivals.append("frames"))
    assert pico.run(1.5, lambda: arrivals)
    client.write(TO_BOARD, encode(protocol.MSG_LIVE, 1, options=protocol.OPTION_SAMPLES))
    pico.run(0.1)
    client.set_acknowledging(False)
    pico.run(0.01)
    arrivals.clear()
    pico.run(2.1)  # samples fill the 8 buffers, and then two measurements fall due
    for _ in range(10):  # a real link empties the buffers once in each connection interval
        client.set_acknowledging(True)
        client.set_acknowledging(False)
        pico.run(0.03)
    assert arrivals[:18] == ["frames"] * 8 + ["rate"] + ["frames"] * 9
    assert len(arrivals) >= 7 * 8  # to refill them only once a hop would give 32 at most


def test_no_packet_is_split_whatever_mtu_the_client_asks_for(pico, client, monkeypatch):
    controller, packets = pico.air.controller, []
    send = controller.on_hci_acl_data_packet
    assert client.connect(517) == 247
    run = listen(client, protocol.OPTION_SAMPLES)
    monkeypatch.setattr(
        controller, "on_hci_acl_data_packet", lambda one: (packets.append(one), send(one))
    )
    client.set_acknowledging(False)  # so that a long queue builds up
    pico.run(1.7)
    client.set_acknowledging(True)
    pico.run(0.2)
    assert max(map(len, run.packets)) == 244
    assert max(len(one.data) for one in packets) == controller.le_acl_data_packet_length
    assert {one.data[4] for one in packets} == {ATT_NOTIFICATION}  # no piece, and no probe


def test_stream_gets_the_same_beats_over_bluetooth_as_over_usb(
    booted, session, pico, adapter, tmp_path, capsys, long
):
    name = booted[1].advertisement.data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
    seconds, table = 20 if long else 4, tmp_path / "beats.csv"
    with recorded_over_usb(session) as usb:
        assert main(["stream", "ble", "--seconds", str(seconds), "-o", str(table)]) == 0
    assert "lost: none" in capsys.readouterr().err
    assert adapter.central.scan().data.get(AdvertisingData.COMPLETE_LOCAL_NAME) == name

    rows = list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))
    columns = ("interval_ms", "pat_ms", "quality")
    got = [(row["kind"], *(float(row[c]) if row[c] else None for c in columns)) for row in rows]
    wired = [(beat.kind, *(getattr(beat, c) for c in columns)) for beat in usb.beats]
    first = next(n for n in range(len(wired)) if wired[n : n + len(got)] == got)
    # The client's run began later, so its times are less by a whole number of hops.
    offsets_s = [b.time_s - float(r["time_s"]) for b, r in zip(usb.beats[first:], rows)]  # noqa: B905
    hop_s = HOP / RATE_HZ
    assert offsets_s == pytest.approx([round(offsets_s[0] / hop_s) * hop_s] * len(got), abs=1e-4)
    assert len(got) > 2 * seconds
    assert sum(pat_ms is not None for _, _, pat_ms, _ in got) >= seconds


@slow
def test_stream_takes_up_again_after_a_disconnection(booted, session, pico, adapter):
    name = booted[1].advertisement.data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
    with recorded_over_usb(session), stream(f"ble:{name}", 12) as live:
        times_s = []
        for beat in live:
            times_s.append(beat.time_s)
            if beat.time_s > 4 and not live.losses.disconnections:
                adapter.central.disconnect()
    assert live.losses.disconnections == 1
    assert sum(time_s > 8 for time_s in times_s) >= 8


@slow
@pytest.mark.parametrize("mtu", [23, USUAL_MTU])
def test_raw_samples_are_those_that_usb_gets(session, pico, client, mtu):
    with recorded_over_usb(session) as usb:
        assert client.connect(mtu) == mtu
        run = listen(client, protocol.OPTION_SAMPLES)
        pico.run(2.2)
        client.disconnect()
    hops = [m.tail.tolist() for m in of_kind(run.messages, protocol.MSG_SAMPLES)]
    wired = [hop.ravel().tolist() for hop in usb.hops]
    first = wired.index(hops[0])
    assert hops == wired[first : first + len(hops)]
    assert len(hops) >= 2 * RATE_HZ // HOP
    assert not any(m.lost_before or m.damaged_before for m in run.messages)
    assert max(map(len, run.packets)) == mtu - 3


@slow
def test_twenty_connections_cost_no_sample(session, pico, client):
    with recorded_over_usb(session):
        for number in range(20):
            in_full = number in (0, 19)  # discovering the services is the costly part
            client.connect(USUAL_MTU if number % 2 else 23, discover=in_full)
            if in_full:
                run = listen(client, protocol.OPTION_SAMPLES)
                pico.run(0.4)
                assert of_kind(run.messages, protocol.MSG_SAMPLES)
            pico.run(0.013 * (number % 5))
            client.disconnect()


@slow
def test_a_second_client_must_wait_for_the_first_to_leave(pico, client):
    second = Central(pico)
    client.connect(discover=False)
    assert second.scan(0.8) is None
    with pytest.raises(LinkError, match="accepts no connection"):
        second.connect(seconds=0.8)
    assert client.connected
    client.disconnect()
    second.connect(discover=False)
    assert second.connected
    second.disconnect()


@slow
@pytest.mark.parametrize("mtu", [USUAL_MTU, 23])
def test_a_client_that_stops_acknowledging_costs_no_sample(session, pico, client, mtu):
    bottom = [pico.chip.read_uint32(address) for address in range(0, 64, 4)]
    with recorded_over_usb(session):
        client.connect(mtu)
        heart_rates(client)
        run = listen(client, protocol.OPTION_SAMPLES)
        pico.run(0.3)
        client.set_acknowledging(False)
        pico.run(0.01)
        before = len(run.messages)
        pico.run(4)
        assert len(run.messages) == before
        client.set_acknowledging(True)
        pico.run(2)
        client.set_acknowledging(False)  # and this time it never comes back
        pico.run(1.5)
        client.disconnect()
        client.connect(mtu)
        again = listen(client, protocol.OPTION_SAMPLES)
        pico.run(0.5)
    assert sum(m.lost_before for m in run.messages) > 0
    assert not any(m.lost_before for m in run.messages[-5:])
    assert len(of_kind(again.messages, protocol.MSG_SAMPLES)) >= 2
    # MicroPython writes through a null pointer if it is made to notify with its buffers full.
    assert bottom == [pico.chip.read_uint32(address) for address in range(0, 64, 4)]


def test_a_client_can_change_nothing_whatever_it_writes(session, pico, client):
    forbidden = [
        encode(protocol.MSG_SET, 11, lowpass_taps(5), key=protocol.KEY_LOWPASS, channel=1),
        encode(protocol.MSG_SET, 12, [77], key=protocol.KEY_DELAY, channel=0),
        encode(protocol.MSG_STORE, 13, action=protocol.ACTION_SAVE),
        encode(protocol.MSG_HOSTED, 14, options=0, has_ecg=1, ppg_count=1),
        encode(protocol.MSG_FEED, 15, [1, 2], position=0),
        encode(protocol.MSG_CALIBRATE, 16, channel=protocol.CAPTURE_ALL),
    ]
    noise = random.Random(0).randbytes
    junk = [b"", b"\x03\x03\x01\x04", b"\x1e" + b"\xff" * 19, noise(20), noise(USUAL_MTU - 3)]
    settings, hello, flash = read_settings(session), session.identify(), bytes(pico.chip.flash)
    with recorded_over_usb(session):
        client.connect(USUAL_MTU)
        run = listen(client)
        for request in forbidden:
            pico.run(0.2)
            client.write(TO_BOARD, request)
        pico.run(0.3)
        replies = [m.fields for m in of_kind(run.messages, protocol.MSG_REPLY)]
        characteristics = [c for s in client.peer.services for c in s.characteristics]
        for characteristic in characteristics:
            for number, data in enumerate([*junk, b"".join(forbidden)]):
                with suppress(ATT_Error):
                    client.write(characteristic.uuid.to_hex_str("-"), data, response=number % 2)
                pico.run(0.02)
        pico.run(0.3)
        client.write(TO_BOARD, encode(protocol.MSG_IDENTIFY, 99))
        assert pico.run(1, lambda: any(m.fields.get("request") == 99 for m in run.messages))
    assert len(characteristics) >= 6
    assert [reply["request"] for reply in replies] == list(range(11, 17))
    assert protocol.RESULT_OK not in [reply["result"] for reply in replies]
    after = session.identify()
    assert (after.boot, after.source, after.channels) == (hello.boot, "live", hello.channels)
    assert read_settings(session) == settings
    assert bytes(pico.chip.flash) == flash


@slow
def test_a_deliberate_allocation_while_connected_is_caught_and_the_radio_can_start_again(
    emulated, long
):
    """The tests above show that our code allocates nothing only if the lock holds.

    It is lifted for each call into the stack, so this allocation follows such a call.
    """
    line = "        self.unsent -= self._composed\n"
    patch = Patch("pulsewire_fw.radio.heart_rate", line, line + "        [self]\n")
    bundle = build_bundle(PROFILE, patches=[patch])
    with open_port(bundle) as port:
        port.pico.run(1)
        assert b"MemoryError" not in port.pico.usb.received
        client = Central(port.pico)
        client.connect(discover=False)
        assert port.pico.run(2, lambda: b"MemoryError" in port.pico.usb.received)
        assert port.pico.run(0.1, lambda: not client.connected)
        if not long:
            return

        port.write(b"\x03")
        port.pico.run(0.3)
        lines = bundle.files["main.py"].decode().splitlines()
        importing = next(line for line in lines if "import RadioLink" in line).strip()
        port.write(f"{importing}\r".encode())
        for _ in range(2):  # the second finds the radio on, and a client connected
            port.write(b"link = RadioLink('again', 1)\r")
            assert port.pico.run(1, lambda: not client.connected)
            assert client.scan(3)
            client.connect()
            assert client.read(MODEL_NUMBER) == b"again"
