"""A backend for ``bleak`` whose only device in range is an emulated board."""

from collections.abc import Callable, Coroutine
from typing import Any, NoReturn, TypeVar, cast

from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_str
from bumble.core import UUID, AdvertisingData
from bumble.device import Advertisement

from pulsewire.errors import LinkError
from pulsewire.link.adapter import Adapter
from pulsewire.targets.emulator.board import Board
from pulsewire.targets.emulator.radio.central import Central

_Result = TypeVar("_Result")
_ATT_HEADER_BYTES = 3
_SERVICE_LISTS = (
    AdvertisingData.Type.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
    AdvertisingData.Type.INCOMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
    AdvertisingData.Type.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
    AdvertisingData.Type.INCOMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
)


class EmulatedAdapter(Adapter):
    """In place of this computer's Bluetooth, so that a ``ble`` port reaches ``board``."""

    def __init__(self, board: Board, mtu: int = 185) -> None:
        self.board, self.central = board, Central(board)
        bound = {"central": self.central, "mtu": mtu}
        self.scanner_backend = type("Scanner", (_Scanner,), bound)
        self.client_backend = type("Client", (_Client,), bound)

    def monotonic(self) -> float:
        """Emulated seconds."""
        return self.board.time_s

    def wait(self, seconds: float) -> None:
        """Run the board."""
        self.board.run(seconds)

    def run(self, work: Coroutine[Any, Any, _Result], timeout_s: float) -> _Result:
        """These backends run the board while they wait, so ``work`` needs no event loop."""
        try:
            work.send(None)
        except StopIteration as done:
            return cast(_Result, done.value)
        work.close()
        raise BleakError("the emulated adapter has no event loop to wait on")


def _text(uuid: UUID) -> str:
    return normalize_uuid_str(uuid.to_hex_str("-"))


class _Scanner(BaseBleakScanner):
    central: Central

    def __init__(self, callback: Any, service_uuids: list[str] | None, *_: Any, **__: Any) -> None:
        super().__init__(callback, service_uuids)

    async def start(self) -> None:
        self.seen_devices = {}
        self.central.start_scanning(self._hear)

    async def stop(self) -> None:
        self.central.stop_scanning()

    def _hear(self, heard: Advertisement) -> None:
        lists: list[Any] = [heard.data.get(kind) or [] for kind in _SERVICE_LISTS]
        uuids = [_text(uuid) for listed in lists for uuid in listed]
        if self.is_allowed_uuid(uuids):
            name = heard.data.get(AdvertisingData.Type.COMPLETE_LOCAL_NAME)
            data = AdvertisementData(name, {}, {}, uuids, None, heard.rssi, ())
            address = heard.address.to_string(with_type_qualifier=False)
            device = self.create_or_update_device(address, address, name, None, data)
            self.call_detection_callbacks(device, data)


class _Client(BaseBleakClient):
    central: Central
    mtu: int

    @property
    def mtu_size(self) -> int:
        return self.central.peer.connection.att_mtu

    @property
    def is_connected(self) -> bool:
        return self.central.connected

    async def connect(self, pair: bool, **_: Any) -> None:
        self._call(self.central.connect, self.mtu)
        self.services = BleakGATTServiceCollection()
        for found in self.central.peer.services:
            service = BleakGATTService(found, found.handle, _text(found.uuid))
            self.services.add_service(service)
            for each in found.characteristics:
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        each,
                        each.handle,
                        _text(each.uuid),
                        list(gatt_char_props_to_strs(each.properties)),
                        lambda: self.mtu_size - _ATT_HEADER_BYTES,
                        service,
                    )
                )
        self.central.on_disconnection = self._disconnected_callback

    async def disconnect(self) -> None:
        self._call(self.central.disconnect)

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        return bytearray(self._call(self.central.read, characteristic.uuid))

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        self._call(self.central.write, characteristic.uuid, bytes(data), response=response)

    async def start_notify(
        self,
        characteristic: BleakGATTCharacteristic,
        callback: Callable[[bytearray], None],
        **_: Any,
    ) -> None:
        self._call(self.central.subscribe, characteristic.uuid, lambda d: callback(bytearray(d)))

    async def stop_notify(self, characteristic: BleakGATTCharacteristic) -> None:
        self._call(self.central.unsubscribe, characteristic.uuid)

    async def _unsupported(self, *_: Any, **__: Any) -> NoReturn:
        raise BleakError("the emulated link has no pairing, and lists no descriptors")

    pair = unpair = read_gatt_descriptor = write_gatt_descriptor = _unsupported

    @staticmethod
    def _call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except LinkError as error:
            raise BleakError(str(error)) from error
