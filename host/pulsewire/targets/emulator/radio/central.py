"""A Bluetooth client of an emulated board. Every call runs the board while it waits."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from bumble import core, hci
from bumble.device import Advertisement, Device, Peer
from bumble.gatt_client import CharacteristicProxy, ProfileServiceProxy
from bumble.host import Host
from bumble.transport.common import AsyncPipeSink

from pulsewire.errors import InputError, LinkError
from pulsewire.targets.emulator.board import Board
from pulsewire.targets.emulator.radio.controllers import ClientController

_Service = TypeVar("_Service", bound=ProfileServiceProxy)
SMALLEST_MTU = 23


class Central:
    """Bumble's host stack. Characteristics are named by UUID, such as ``"2A37"``."""

    def __init__(self, board: Board) -> None:
        if board.air is None:
            raise InputError(f"{board.title} has no radio: its profile must ask for Bluetooth")
        self.air = board.air
        self.on_disconnection: Callable[[], object] | None = None
        self._peer: Peer | None = None
        self._device = self.air.wait(self._power_on)

    @property
    def connected(self) -> bool:
        """Whether the connection stands."""
        return self._peer is not None

    @property
    def peer(self) -> Peer:
        """Bumble's view of the board, with the services that ``connect`` discovered."""
        if self._peer is None:
            raise LinkError(f"{self.air.board.title} is not connected over Bluetooth")
        return self._peer

    def scan(self, seconds: float = 2.0) -> Advertisement | None:
        """The board's advertisement with its scan response, as soon as it is heard."""
        heard: list[Advertisement] = []
        self.start_scanning(heard.append)
        self.air.board.run(seconds, lambda: heard)
        self.stop_scanning()
        return heard[0] if heard else None

    def start_scanning(self, hear: Callable[[Advertisement], object]) -> None:
        """Have each advertisement passed to ``hear``, whenever the board runs."""
        self._device.on("advertisement", hear)
        self.air.wait(self._device.start_scanning)

    def stop_scanning(self) -> None:
        """Hear no more."""
        self.air.wait(self._device.stop_scanning)
        self._device.remove_all_listeners("advertisement")

    def connect(
        self, mtu: int = SMALLEST_MTU, *, seconds: float = 2.0, discover: bool = True
    ) -> int:
        """Connect within ``seconds``, ask for ``mtu``, and return the MTU agreed."""
        address = self.air.controller.public_address
        try:
            connection = self.air.wait(partial(self._device.connect, address, timeout=seconds))
        except core.TimeoutError as error:
            raise LinkError(f"{self.air.board.title} accepts no connection") from error
        connection.on("disconnection", self._on_disconnection)
        self._peer = peer = Peer(connection)
        if mtu > SMALLEST_MTU:
            self.air.wait(partial(peer.request_mtu, mtu))
        if discover:
            for service in self.air.wait(peer.discover_services):
                self.air.wait(service.discover_characteristics)
        return connection.att_mtu

    def disconnect(self) -> None:
        """End the connection, if there is one."""
        if self._peer:
            self.air.wait(self._peer.connection.disconnect)

    def service(self, kind: type[_Service]) -> _Service:
        """One of Bumble's own clients, such as ``HeartRateServiceProxy``."""
        if (service := self.peer.create_service_proxy(kind)) is None:
            raise LinkError(f"{self.air.board.title} has no {kind.SERVICE_CLASS.__name__}")
        return service

    def characteristic(self, uuid: str) -> CharacteristicProxy[bytes]:
        """The first characteristic with this UUID."""
        if not (found := self.peer.get_characteristics_by_uuid(core.UUID(uuid))):
            raise LinkError(f"{self.air.board.title} has no characteristic {uuid}")
        return found[0]

    def subscribe(self, uuid: str, receive: Callable[[bytes], Any]) -> None:
        """Have each notification passed to ``receive``, whenever the board runs."""
        self.air.wait(partial(self.characteristic(uuid).subscribe, receive))

    def unsubscribe(self, uuid: str) -> None:
        """End the notifications."""
        self.air.wait(self.characteristic(uuid).unsubscribe)

    def read(self, uuid: str) -> bytes:
        """A characteristic's value."""
        return self.air.wait(self.characteristic(uuid).read_value)

    def write(self, uuid: str, data: bytes, *, response: bool = False) -> None:
        """Write a value. With ``response``, a refusal raises Bumble's ``ATT_Error``."""
        self.air.wait(partial(self.characteristic(uuid).write_value, data, response))

    def set_acknowledging(self, acknowledging: bool) -> None:
        """Stop or resume taking the board's packets, as a client at the edge of range does."""
        self.air.loop.call_soon(self.air.controller.set_acknowledged, acknowledging)

    def ignore_requests(self) -> None:
        """For the rest of this connection, answer nothing that the board asks, as a watch may."""
        self.peer.connection.gatt_server = None  # type: ignore[assignment]

    async def _power_on(self) -> Device:
        controller = ClientController(self.air.link, self.air.controller)
        address = hci.Address(f"C0:00:00:00:00:{len(self.air.link.controllers):02X}")
        device = Device(address=address, host=Host(controller, AsyncPipeSink(controller)))
        await device.power_on()
        return device

    def _on_disconnection(self, _reason: int) -> None:
        self._peer = None
        if self.on_disconnection:
            self.on_disconnection()
