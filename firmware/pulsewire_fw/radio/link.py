"""MicroPython's Bluetooth stack as one client's connection, and as a port for frames.

BTstack, the RP2's stack, never refuses a notification. If the controller's buffers are full, it
copies each to the heap, without limit and without checking for room, and never frees those of a
client that has gone. So a probe goes before each one: a write to the client that is too long for
the MTU. BTstack looks at a write only when a buffer is free, and then rejects this one unsent. A
rejection that comes at once proves that there is room, and a later one says that there is again.
The client has no part in it. NimBLE, the ESP32's stack, would send such a write, and needs none:
it queues notifications in a pool of its own, and refuses them when that is empty.

The stack may allocate, so the heap is unlocked for each call into it, and for nothing else.
"""

import gc
from binascii import hexlify
from sys import platform
from typing import Any

import bluetooth
from machine import unique_id
from micropython import heap_lock, heap_unlock

from pulsewire_fw import VERSION
from pulsewire_fw.native import ptr8, viper
from pulsewire_fw.radio import gatt

SMALLEST_PAYLOAD = 20  # of a notification: the MTU less 3
# This fills the 251 bytes of one packet to the controller. BTstack on an RP2 crashes if it must
# split one, so no larger MTU is ever agreed.
LARGEST_PAYLOAD = 244
_PROBE_HANDLE = 1
_INBOX_BYTES = 256  # a receiver's chunk; the stack drops what is written beyond it
_ADVERTISE_US = 200_000
_HEAP_RESERVE = 8192
_NOBODY = -1

_CONNECTED = 1
_DISCONNECTED = 2
_WRITTEN = 3
_WRITE_DONE = 17
_INDICATED = 20
_MTU_AGREED = 21

_READ = 0x02
_WRITE = 0x0C  # with or without a response
_NOTIFY = 0x10
_WITH_RESPONSE = 1


@viper
def _copy_bytes(source: bytearray, start: int, count: int, target: bytearray) -> None:
    old = ptr8(source)
    new = ptr8(target)
    for index in range(count):
        new[index] = old[start + index]


def _is_heap_short() -> bool:
    if gc.mem_free() < _HEAP_RESERVE:  # type: ignore[attr-defined]
        gc.collect()
    free: int = gc.mem_free()  # type: ignore[attr-defined]
    return free < _HEAP_RESERVE


class RadioLink:
    """Advertises from the moment that it is made. ``location`` is a Body Sensor Location."""

    def __init__(self, board: str, location: int) -> None:
        self.board = board
        self.uid = hexlify(unique_id()).decode()
        self.packet = bytearray(LARGEST_PAYLOAD)
        whole = memoryview(self.packet)
        self._cuts = [whole[:size] for size in range(LARGEST_PAYLOAD + 1)]  # slicing allocates
        self._probe = bytes(LARGEST_PAYLOAD + 1) if platform != "esp32" else None
        self._location = location
        name = self._name = (gatt.NAME_PREFIX + self.uid[-4:].upper()).encode()
        # Flags (discoverable, LE only), the Heart Rate service, the appearance and the name.
        self._advert = (
            b"\x02\x01\x06\x03\x03\x0d\x18\x03\x19"
            + bytes((gatt.APPEARANCE & 0xFF, gatt.APPEARANCE >> 8, len(name) + 1, 0x09))
            + name
        )
        self._response = b"\x11\x07" + bytes(bluetooth.UUID(gatt.SERIAL_SERVICE))
        self._ble: Any = bluetooth.BLE()
        self.open()

    def open(self) -> None:
        """Switch the radio on afresh, and advertise."""
        if self._ble.active():  # left on by a start that failed, perhaps with a client
            self.close()
        # The stack's events set these,
        self.client = _NOBODY
        self.payload = SMALLEST_PAYLOAD
        self.client_changed = False
        self.has_mail = False
        self.interrupted = False
        self.has_news = False  # of any of them
        # and the main loop these.
        self.has_spoken = False  # to the serial service, in this connection
        self.is_full = False  # until the stack rejects the probe
        self.is_behind = False  # the last probe found no room, though there may be some by now
        self._is_rejected = False

        self._ble.active(True)
        self._ble.config(gap_name=self._name, mtu=LARGEST_PAYLOAD + 3)
        self._measurement, self._inbox, self._outbox = self._register(self._location)
        self._ble.irq(self._note)
        self._advertise()
        self.is_open = True

    def _register(self, location: int) -> tuple[int, int, int]:
        uuid = bluetooth.UUID
        facts = (
            (gatt.MANUFACTURER_NAME, "pulsewire"),
            (gatt.MODEL_NUMBER, self.board),
            (gatt.SERIAL_NUMBER, self.uid),
            (gatt.FIRMWARE_REVISION, VERSION),
        )
        heart = (
            (uuid(gatt.HEART_RATE_MEASUREMENT), _NOTIFY),
            (uuid(gatt.BODY_SENSOR_LOCATION), _READ),
        )
        serial = ((uuid(gatt.SERIAL_WRITE), _WRITE), (uuid(gatt.SERIAL_NOTIFY), _NOTIFY))
        (measurement, place), handles, (inbox, outbox) = self._ble.gatts_register_services(
            (
                (uuid(gatt.HEART_RATE_SERVICE), heart),
                (uuid(gatt.DEVICE_INFORMATION_SERVICE), [(uuid(n), _READ) for n, _ in facts]),
                (uuid(gatt.SERIAL_SERVICE), serial),
            )
        )
        self._ble.gatts_write(place, bytes((location,)))
        for index, handle in enumerate(handles):
            self._ble.gatts_write(handle, facts[index][1].encode())
        self._ble.gatts_set_buffer(inbox, _INBOX_BYTES, True)
        return measurement, inbox, outbox

    def _advertise(self) -> None:
        self._ble.gap_advertise(_ADVERTISE_US, self._advert, resp_data=self._response)

    def _note(self, event: int, data: Any) -> None:
        """Called by the stack, on an ESP32 from another thread. So it only takes notes."""
        try:
            if event == _WRITE_DONE:
                self._is_rejected = True
                if not self.is_full:  # at once, so it is no news
                    return
                self.is_full = False
            elif event == _WRITTEN:
                self.has_mail = True
            elif event == _CONNECTED:
                self.client = data[0]
                self.client_changed = True
            elif event == _DISCONNECTED:
                self.client = _NOBODY
                self.payload = SMALLEST_PAYLOAD
                self.client_changed = True
                self._subscribe(b"\x00\x00")
            elif event == _MTU_AGREED:
                self.payload = max(SMALLEST_PAYLOAD, min(data[1] - 3, LARGEST_PAYLOAD))
            elif event == _INDICATED:  # never offered, but BTstack obeys junk that asks for it
                self._subscribe(b"\x01\x00")
        except KeyboardInterrupt:  # the stack would swallow it, and never call again
            self.interrupted = True
        self.has_news = True

    def _subscribe(self, value: bytes) -> None:
        """BTstack would hand one client's subscription on to the next."""
        try:
            self._ble.gatts_write(self._measurement + 1, value)
        except OSError:  # NimBLE keeps subscriptions itself
            pass

    def turn_over(self) -> None:
        """Start afresh. Call it when ``client_changed`` is set."""
        self.client_changed = self.has_spoken = self.is_full = self.is_behind = False
        heap_unlock()
        try:
            if _is_heap_short():
                self.close()  # indications that junk asked for can leak; USB must go on
            elif self.client == _NOBODY:
                self._advertise()
        except OSError:  # a client has connected meanwhile
            pass
        finally:
            heap_lock()

    def notify(self, size: int, is_measurement: bool) -> bool:
        """Send the start of ``packet``; False if there is no room. Not while ``is_full``."""
        heap_unlock()
        try:
            if self._probe:
                self._is_rejected = False
                self._ble.gattc_write(self.client, _PROBE_HANDLE, self._probe, _WITH_RESPONSE)
                self.is_full = self.is_behind = not self._is_rejected
                if self.is_full:
                    return False
            if is_measurement:  # this call sends only to a client that has subscribed
                self._ble.gatts_write(self._measurement, self._cuts[size], True)
            else:
                self._ble.gatts_notify(self.client, self._outbox, self._cuts[size])
        except OSError:
            return False
        finally:
            heap_lock()
        return True

    def read(self, buffer: bytearray) -> int:
        """See ``Port.read``."""
        if not self.has_mail:
            return 0
        self.has_mail = False
        heap_unlock()
        try:
            mail = self._ble.gatts_read(self._inbox)
        finally:
            heap_lock()
        count = min(len(mail), len(buffer))
        _copy_bytes(mail, 0, count, buffer)
        return count

    def write(self, buffer: bytearray, start: int, count: int) -> int:
        """See ``Port.write``. It sends one notification at most."""
        if self.is_full or self.client == _NOBODY:
            return 0
        size = min(count, self.payload)
        _copy_bytes(buffer, start, size, self.packet)
        return size if self.notify(size, False) else 0

    def close(self) -> None:
        """Switch the radio off."""
        self.is_open = False
        self._ble.irq(None)
        self._ble.active(False)
        self.client = _NOBODY
        self.has_mail = False
