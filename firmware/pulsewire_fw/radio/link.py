"""MicroPython's Bluetooth stack as one client's connection, and as a port for frames.

The stack never says that its buffers are full. BTstack then copies each notification to the heap,
without limit and without checking for room, and never frees those of a client that has gone. So
only WINDOW notifications are ever on their way. The proof that they arrived is the answer to a
read of the client's first attribute, which travels behind them, and which every Bluetooth device
must give. A client that stalls does not answer, and is sent nothing more.

The stack may allocate, so the heap is unlocked for each call into it, and for nothing else.
"""

import gc
from binascii import hexlify
from typing import Any

import bluetooth
from machine import unique_id
from micropython import heap_lock, heap_unlock

from pulsewire_fw import VERSION
from pulsewire_fw.native import ptr8, viper
from pulsewire_fw.radio import gatt

WINDOW = 6
SMALLEST_PAYLOAD = 20  # of a notification: the MTU less 3
LARGEST_PAYLOAD = 244  # fills one packet on the air
_INBOX_BYTES = 256  # a receiver's chunk; the stack drops what is written beyond it
_ADVERTISE_US = 200_000
_HEAP_RESERVE = 8192
_NOBODY = -1

_CONNECTED = 1
_DISCONNECTED = 2
_WRITTEN = 3
_READ_DONE = 16
_INDICATED = 20
_MTU_AGREED = 21

_READ = 0x02
_WRITE = 0x0C  # with or without a response
_NOTIFY = 0x10


@viper
def _copy_bytes(source: bytearray, start: int, count: int, target: bytearray) -> None:
    old = ptr8(source)
    new = ptr8(target)
    for index in range(count):
        new[index] = old[start + index]


class RadioLink:
    """Advertises from the moment that it is made. ``location`` is a Body Sensor Location."""

    def __init__(self, board: str, location: int) -> None:
        self.board = board
        self.uid = hexlify(unique_id()).decode()
        self.packet = bytearray(LARGEST_PAYLOAD)
        whole = memoryview(self.packet)
        self._cuts = [whole[:size] for size in range(LARGEST_PAYLOAD + 1)]  # slicing allocates
        # The stack's events set these,
        self.client = _NOBODY
        self.payload = SMALLEST_PAYLOAD
        self.client_changed = False
        self.has_mail = False
        self.has_receipt = False
        self.interrupted = False
        self.has_news = False  # of any of them
        # and the main loop these.
        self.has_spoken = False  # to the serial service, in this connection
        self.in_flight = 0
        self.asked_about = 0  # how many of those the awaited answer will vouch for

        name = (gatt.NAME_PREFIX + self.uid[-4:].upper()).encode()
        self._ble: Any = bluetooth.BLE()
        self._ble.active(True)
        self._ble.config(gap_name=name)
        self._measurement, self._inbox, self._outbox = self._register(location)
        self._ble.irq(self._note)
        # Flags (discoverable, LE only), the Heart Rate service, and the name.
        self._advert = b"\x02\x01\x06\x03\x03\x0d\x18" + bytes((len(name) + 1, 0x09)) + name
        self._response = b"\x11\x07" + bytes(bluetooth.UUID(gatt.SERIAL_SERVICE))
        self._advertise()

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
            if event == _READ_DONE:
                self.has_receipt = True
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
        self.client_changed = self.has_spoken = self.has_receipt = False
        may_have_leaked = self.in_flight > 0
        self.in_flight = self.asked_about = 0
        heap_unlock()
        try:
            if may_have_leaked:
                gc.collect()
            if may_have_leaked and gc.mem_free() < _HEAP_RESERVE:  # type: ignore[attr-defined]
                self.close()  # a controller with too few buffers must not take USB down with it
            elif self.client == _NOBODY:
                self._advertise()
        except OSError:  # a client has connected meanwhile
            pass
        finally:
            heap_lock()

    def take_receipt(self) -> None:
        """Make room for what the client has vouched for. Call it when ``has_receipt`` is set."""
        self.has_receipt = False
        self.in_flight -= self.asked_about
        self.asked_about = 0

    def has_room(self) -> bool:
        """Whether a notification may be sent now."""
        return self.client != _NOBODY and self.in_flight < WINDOW

    def ask(self) -> bool:
        """Ask the client for a receipt, if one is due. True if it was asked."""
        # Asking costs more than a notification, so one a second asks as late as it can.
        if self.asked_about or self.in_flight < (WINDOW // 2 if self.has_spoken else WINDOW - 1):
            return False
        heap_unlock()
        try:
            self._ble.gattc_read(self.client, 1)
            self.asked_about = self.in_flight
        except OSError:  # busy or gone: ask again later
            pass
        finally:
            heap_lock()
        return self.asked_about > 0

    def notify(self, size: int, is_measurement: bool) -> bool:
        """Send the start of ``packet``, given room. False if the stack would not take it."""
        heap_unlock()
        try:
            if is_measurement:  # this call sends only to a client that has subscribed
                self._ble.gatts_write(self._measurement, self._cuts[size], True)
            else:
                self._ble.gatts_notify(self.client, self._outbox, self._cuts[size])
        except OSError:
            return False
        finally:
            heap_lock()
        self.in_flight += 1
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
        if not self.has_room():
            return 0
        size = min(count, self.payload)
        _copy_bytes(buffer, start, size, self.packet)
        return size if self.notify(size, False) else 0

    def close(self) -> None:
        """Switch the radio off."""
        self._ble.active(False)
        self.client = _NOBODY
        self.has_mail = False
