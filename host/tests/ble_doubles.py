"""Test doubles of bleak's backends and of the air, around the real bleak classes and firmware."""

import asyncio
import sys
from array import array
from collections import deque
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from board_doubles import FrontEndDouble, wearer_samples

from pulsewire.link.adapter import Adapter
from pulsewire.targets.python_port import Cable
from pulsewire_fw.device import Device
from pulsewire_fw.radio import gatt

STEP_MS = 10
_CONNECTED, _DISCONNECTED, _WRITTEN, _WRITE_DONE, _MTU_AGREED = 1, 2, 3, 17, 21
_BUFFERS = 8

with patch.dict(sys.modules, bluetooth=MagicMock(), machine=MagicMock(), micropython=MagicMock()):
    link = import_module("pulsewire_fw.radio.link")
    RadioDevice = import_module("pulsewire_fw.radio.services").RadioDevice
link.heap_lock = link.heap_unlock = lambda: None
link.gc = SimpleNamespace(collect=lambda: None, mem_free=lambda: 1 << 16)


class StackDouble:
    """Stands in for MicroPython's ``bluetooth.BLE``. What it is to send waits in ``outgoing``."""

    def __init__(self):
        self.outgoing, self.mail, self.is_probed = deque(), b"", False
        self.active = self.config = self.gatts_write = self.gatts_set_buffer = lambda *_, **__: None

    def irq(self, handler):
        self.tell = handler

    def gatts_register_services(self, services):
        return (1, 3), (4, 5, 6, 7), (8, 9)

    def gap_advertise(self, interval_us, advert, resp_data):
        self.name = advert[advert.index(gatt.NAME_PREFIX.encode()) :].decode()

    def gatts_notify(self, client, handle, data):
        self.outgoing.append(bytes(data))

    def gattc_write(self, client, handle, data, mode):
        self.is_probed = True
        self.reject_probe()

    def reject_probe(self):
        if self.is_probed and len(self.outgoing) < _BUFFERS:
            self.is_probed = False
            self.tell(_WRITE_DONE, (64, 1, 13))

    def gatts_read(self, handle):
        mail, self.mail = self.mail, b""
        return mail


class BoardDouble:
    """The firmware and its radio code under CPython. A packet crosses every ``packet_ms``."""

    def __init__(self, uid="e66100001a2b", address=None, name=None, mtu=247, packet_ms=10):
        self.uid, self.mtu, self.packet_ms, self.burst = uid, mtu, packet_ms, 1
        self.address = address or f"28:CD:C1:00:{uid[-4:-2]}:{uid[-2:]}".upper()
        self.in_range, self.has_service, self.client = True, True, None
        self.written, self.boots, self.pace = b"", 0, 1
        self.cable = Cable()
        self.reboot()
        self.name = name or self.stack.name

    def reboot(self):
        self.drop()
        self.boots += 1
        self.stack, self.time_ms = StackDouble(), 0
        front_end = FrontEndDouble(self.cable, wearer_samples())
        front_end.rails = array("i", [0, 0] * 2)  # none
        device = Device(self.cable, self.cable, front_end, "double", self.uid, self.boots)
        with patch.multiple(
            link,
            bluetooth=SimpleNamespace(BLE=lambda: self.stack, UUID=lambda _: bytes(16)),
            unique_id=lambda: bytes.fromhex(self.uid),
        ):
            self.radio = RadioDevice(device, link.RadioLink("double", gatt.LOCATION_CHEST))

    def join(self, client):
        self.client = client
        self.stack.tell(_CONNECTED, (64,))
        self.stack.tell(_MTU_AGREED, (64, self.mtu))

    def drop(self):
        client, self.client = self.client, None
        if client:
            self.stack.outgoing.clear()
            self.stack.tell(_DISCONNECTED, (64,))
            client._disconnected_callback()

    def leave(self):
        self.in_range = False
        self.drop()

    def come_back(self):
        self.in_range = True

    def take(self, data):
        self.written += data
        self.stack.mail += data
        self.stack.tell(_WRITTEN, (64, 8))

    def step(self):
        before, self.time_ms = self.time_ms, self.time_ms + STEP_MS
        self.cable.time_ms += int(self.time_ms * self.pace) - int(before * self.pace)
        while self.radio.poll():
            pass
        self.cable.to_host.clear()
        if self.time_ms % self.packet_ms == 0:
            for _ in range(min(self.burst, len(self.stack.outgoing))):
                self.client.notify(bytearray(self.stack.outgoing.popleft()))
            self.stack.reject_probe()


class AirDouble(Adapter):
    """The real adapter's thread, with backend doubles and a simulated clock."""

    def __init__(self, *boards):
        self.boards, self.time_ms = list(boards), 0
        self.scanners, self.plan = [], deque()
        self.scan_error = self.on_connect = None
        self.scanner_backend = type("Scanner", (ScannerDouble,), {"air": self})
        self.client_backend = type("Client", (ClientDouble,), {"air": self})

    def at(self, time_s, action):
        """Plan something; in order of time."""
        self.plan.append((time_s, action))

    def monotonic(self):
        return self.time_ms / 1000

    def wait(self, seconds):
        for _ in range(max(1, round(seconds * 1000 / STEP_MS))):
            self.time_ms += STEP_MS
            while self.plan and self.plan[0][0] <= self.monotonic():
                self.plan.popleft()[1]()
            for board in self.boards:
                board.step()
                if board.in_range and not board.client:
                    for scanner in self.scanners:
                        scanner.hear(board)


class ScannerDouble(BaseBleakScanner):
    def __init__(self, detection_callback, service_uuids, scanning_mode, **_):
        super().__init__(detection_callback, service_uuids)

    async def start(self):
        if self.air.scan_error:
            raise self.air.scan_error
        self.air.scanners.append(self)

    async def stop(self):
        self.air.scanners.remove(self)

    def hear(self, board):
        data = AdvertisementData(board.name, {}, {}, [], None, -60, ())
        device = self.create_or_update_device(board.address, board.address, None, board, data)
        self.call_detection_callbacks(device, data)


class ClientDouble(BaseBleakClient):
    mtu_size, notify = 23, None
    pair = unpair = read_gatt_char = read_gatt_descriptor = None
    write_gatt_descriptor = stop_notify = None

    def __init__(self, device, **options):
        super().__init__(device, **options)
        self.board = device.details
        self.options = options

    @property
    def is_connected(self):
        return self.board.client is self

    async def connect(self, pair, **_):
        if self.board.client or not self.board.in_range:
            raise TimeoutError
        self.board.join(self)
        if self.air.on_connect:
            await self.air.on_connect()
        self.services = BleakGATTServiceCollection()
        self.services.add_service(service := BleakGATTService(None, 1, gatt.SERIAL_SERVICE.lower()))
        offered = {gatt.SERIAL_WRITE: "write", gatt.SERIAL_NOTIFY: "notify"}
        for handle, (uuid, how) in enumerate(offered.items() if self.board.has_service else (), 2):
            self.services.add_characteristic(
                BleakGATTCharacteristic(None, handle, uuid.lower(), [how], lambda: 20, service)
            )

    async def disconnect(self):
        await asyncio.sleep(0)
        if self.is_connected:
            self.board.drop()

    async def write_gatt_char(self, characteristic, data, response):
        if not self.is_connected:
            raise BleakError("Not connected")
        assert "write" in characteristic.properties and len(data) <= 20
        self.board.take(bytes(data))

    async def start_notify(self, characteristic, callback, **_):
        assert "notify" in characteristic.properties
        self.notify = callback
