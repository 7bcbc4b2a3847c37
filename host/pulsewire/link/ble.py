"""A board's serial-style Bluetooth service as a port: ``ble`` or ``ble:NAME``."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pulsewire.beats.summary import printable
from pulsewire.errors import InputError, LinkError
from pulsewire.link.adapter import Adapter, why_unusable
from pulsewire.link.ports import READ_TIMEOUT_S, NoBoardError
from pulsewire.link.session import Session
from pulsewire_fw.radio.gatt import NAME_PREFIX, SERIAL_NOTIFY, SERIAL_WRITE

if TYPE_CHECKING:
    from bleak.backends.device import BLEDevice

WRITE_BYTES = 20  # what the smallest MTU carries
TIMEOUT_S = 8.0  # for an answer, which may wait behind a full queue on a slow link
SCAN_S = 8.0
_CENSUS_S = 3.0  # for which other boards are listened for, before one is taken as the only one
_RESCAN_S = 3.0
_CONNECT_S = 20.0
_STEP_S = 5.0
_POLL_S = 0.01
_ONE_CLIENT = "a board takes one client at a time, so disconnect any phone or watch from it"

new_adapter: Callable[[], Adapter] = Adapter  # an emulator or a test puts its own here


class NoBluetoothError(LinkError):
    """This computer cannot use Bluetooth."""


@dataclass(frozen=True)
class Sighting:
    """A board that was heard advertising."""

    name: str
    device: "BLEDevice"

    @property
    def address(self) -> str:
        """Its Bluetooth address; on macOS, the system's own identifier for it."""
        return self.device.address

    def is_called(self, name: str) -> bool:
        """Whether this is its name, its name's last part or its address, in either case."""
        own = self.name.lower()
        return name.lower() in (own, own.removeprefix(NAME_PREFIX), self.address.lower())


class BlePort:
    """A connection to one board. See ``BytePort``."""

    def __init__(self, adapter: Adapter, board: Sighting) -> None:
        self.adapter, self.board = adapter, board
        self.name = f"ble:{board.name}"
        self.monotonic = adapter.monotonic
        self._arrived: deque[bytes] = deque()  # filled from bleak's thread
        self._unread = bytearray()
        self._gone = self._closed = False
        self._connect()

    @property
    def in_waiting(self) -> int:
        """Bytes that can be read at once."""
        while self._arrived:
            self._unread += self._arrived.popleft()
        return len(self._unread)

    def read(self, size: int = 1, /) -> bytes:
        """Up to ``size`` bytes. All that came before a disconnection is read before its error."""
        deadline = self.monotonic() + READ_TIMEOUT_S
        while not (self.in_waiting or self._gone) and self.monotonic() < deadline:
            self.adapter.wait(_POLL_S)
        if self._gone and not self.in_waiting:
            raise ConnectionError("disconnected")
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def write(self, data: bytes, /) -> int:
        """Send all of ``data``."""
        for start in range(0, len(data), WRITE_BYTES):
            if self._gone:
                raise ConnectionError("disconnected")
            piece = data[start : start + WRITE_BYTES]
            try:
                self.adapter.run(self._client.write_gatt_char(SERIAL_WRITE, piece, True), _STEP_S)
            except Exception as error:  # each system's backend has errors of its own
                raise ConnectionError(_cause(error)) from error
        return len(data)

    def close(self) -> None:
        """Disconnect, so that the board advertises again."""
        if self._closed:
            return
        self._gone = self._closed = True
        try:
            with suppress(Exception):
                self.adapter.run(self._client.disconnect(), _STEP_S)
        finally:
            self.adapter.close()

    def _connect(self) -> None:
        from bleak import BleakClient
        from bleak.exc import BleakCharacteristicNotFoundError

        def lose(_: object) -> None:
            self._gone = True

        async def connect() -> None:
            self._client = BleakClient(
                self.board.device,
                lose,
                timeout=_CONNECT_S,
                backend=self.adapter.client_backend,
                winrt={"use_cached_services": False},  # or Windows keeps another firmware's
            )
            await self._client.connect()
            self._gone = False  # BlueZ reports each try that failed as a disconnection
            await self._client.start_notify(
                SERIAL_NOTIFY, lambda _, data: self._arrived.append(bytes(data))
            )

        try:
            try:
                self.adapter.run(connect(), _CONNECT_S + _STEP_S)
            except BaseException:
                self.close()
                raise
        except BleakCharacteristicNotFoundError as error:
            raise LinkError(
                f"{self.board.name} has no pulsewire service: flash it over USB, with a profile "
                "such as pico-w-ble"
            ) from error
        except Exception as error:
            raise LinkError(
                f"cannot connect to {self.board.name} ({_cause(error)}): move it closer; "
                f"{_ONE_CLIENT}"
            ) from error

    def again(self, strangers: Collection[str]) -> "BlePort":
        """Connect to this board anew, or to a namesake whose address is not among ``strangers``."""

        def ours(boards: list[Sighting]) -> list[Sighting]:
            same = [one for one in boards if one.address == self.board.address]
            alike = same + [one for one in boards if one.name == self.board.name]
            return [one for one in alike if one.address not in strangers]

        with _closed_on_failure(self.adapter):
            found = ours(_scan(self.adapter, _RESCAN_S, lambda boards, _: bool(ours(boards))))
            if not found:
                raise NoBoardError(f"{self.board.name} is not in range")
            return BlePort(self.adapter, found[0])


def open_ble(name: str = "ble", adapter: Adapter | None = None) -> Session:
    """A session with the only board in range, or with the one that ``ble:NAME`` names."""
    wanted = name.partition(":")[2].strip()

    def chosen(boards: list[Sighting]) -> list[Sighting]:
        return [one for one in boards if not wanted or one.is_called(wanted)]

    def enough(boards: list[Sighting], after_s: float) -> bool:
        return bool(chosen(boards)) and (bool(wanted) or after_s >= _CENSUS_S)

    adapter = adapter or new_adapter()
    with _closed_on_failure(adapter):
        boards = _scan(adapter, SCAN_S, enough)
        found = chosen(boards)
        if len(found) > 1:
            raise InputError(f"more than one board is in range; name one of {_listed(found)}")
        if not found:
            which = f"no board called {printable(wanted)}" if wanted else "no board"
            others = f". In range: {_listed(boards)}" if boards else ""
            raise NoBoardError(
                f"{which} is in range: check that it is on, near, and flashed with a Bluetooth "
                f"profile such as pico-w-ble; {_ONE_CLIENT}{others}"
            )
        port = BlePort(adapter, found[0])
    return Session(port, port.name, TIMEOUT_S)


def _scan(
    adapter: Adapter, seconds: float, enough: Callable[[list[Sighting], float], bool]
) -> list[Sighting]:
    """The boards heard within ``seconds``, or until there are enough after so many seconds."""
    try:
        from bleak import BleakScanner
    except ImportError as error:
        raise InputError("Bluetooth needs bleak: pip install 'pulsewire[ble]'") from error
    heard: dict[str, Sighting] = {}

    def hear(device: "BLEDevice", advertised: object) -> None:
        name = getattr(advertised, "local_name", None) or device.name or ""
        if name.lower().startswith(NAME_PREFIX):
            heard[device.address] = Sighting(printable(name), device)

    async def start() -> BleakScanner:
        scanner = BleakScanner(hear, backend=adapter.scanner_backend)
        await scanner.start()
        return scanner

    try:
        scanner = adapter.run(start(), _CONNECT_S)  # the system may be asking for permission
    except Exception as error:
        raise NoBluetoothError(printable(why_unusable(error))) from error
    try:
        began = adapter.monotonic()
        while (after_s := adapter.monotonic() - began) < seconds:
            if enough(list(heard.values()), after_s):
                break
            adapter.wait(5 * _POLL_S)
    finally:
        with suppress(Exception):
            adapter.run(scanner.stop(), _STEP_S)
    return list(heard.values())


@contextmanager
def _closed_on_failure(adapter: Adapter) -> Iterator[None]:
    try:
        yield
    except BaseException:
        adapter.close()
        raise


def _listed(boards: list[Sighting]) -> str:
    """As ports. Namesakes go by address, as does a name that a shell would act on."""
    names = [one.name for one in boards]

    def port(one: Sighting) -> str:
        plain = one.name.isascii() and one.name.replace("-", "").isalnum()
        if plain and names.count(one.name) == 1:
            return f"ble:{one.name}"
        return f"ble:{one.address} ({one.name!r})"

    return ", ".join(sorted(map(port, boards)))


def _cause(error: Exception) -> str:
    return printable(str(error)) or "no answer"
