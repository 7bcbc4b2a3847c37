"""The Bluetooth side of the CYW43's bus: two rings of HCI packets in the chip's memory."""

from collections import deque
from collections.abc import Callable
from functools import partial

from rp2040py.external.cyw43.bus import GSPIBus, _decode_header, _words_to_value
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.dma import RPDMAChannel
from rp2040py.rp2040 import RP2040

_POWER_PIN = 23
_STATUS, _HOST_CONTROL, _RAM_POINTER, _INTERRUPTS = 0x18000C7C, 0x18000D6C, 0x18000D68, 0x18002020
_READY_AND_AWAKE = 0x01000100
_HOST_READY = 0x01000000
_PACKETS_WAITING = 0x20
_RAM = 0x68000
_RING_BYTES = 0x1000
_WORD = 4
_PIO_INPUTS = {pio + 0x10 + _WORD * n for pio in (0x50200000, 0x50300000) for n in range(4)}


class _Ring:
    """Each entry is the body's length in three bytes, the packet, and padding to a whole word."""

    def __init__(self, memory: dict[int, int], number: int) -> None:
        self._memory = memory
        self._start = _RAM + number * _RING_BYTES
        self._head_at = _RAM + 2 * _RING_BYTES + number * 2 * _WORD
        self._tail_at = self._head_at + _WORD

    def put(self, packet: bytes) -> bool:
        """Add a packet, if there is room."""
        entry = (len(packet) - 1).to_bytes(3, "little") + packet
        size, head = _padded(len(entry)), self._index(self._head_at)
        if self._used() + size > _RING_BYTES - _WORD:
            return False
        for offset, byte in enumerate(entry, head):
            self._memory[self._start + offset % _RING_BYTES] = byte
        self._move(self._head_at, head + size)
        return True

    def take(self) -> bytes:
        """The oldest packet, or nothing."""
        if not self._used():
            return b""
        tail = self._index(self._tail_at)
        size = 1 + int.from_bytes(self._bytes(tail, 3), "little")
        self._move(self._tail_at, tail + _padded(3 + size))
        return self._bytes(tail + 3, size)

    def _used(self) -> int:
        return (self._index(self._head_at) - self._index(self._tail_at)) % _RING_BYTES

    def _bytes(self, first: int, size: int) -> bytes:
        places = (self._start + offset % _RING_BYTES for offset in range(first, first + size))
        return bytes(self._memory.get(place, 0) for place in places)

    def _index(self, at: int) -> int:
        return self._memory.get(at, 0) | self._memory.get(at + 1, 0) << 8

    def _move(self, at: int, index: int) -> None:
        self._memory[at + 1], self._memory[at] = divmod(index % _RING_BYTES, 256)


def _padded(size: int) -> int:
    return size + -size % _WORD


class SharedBus(GSPIBus):
    """rp2040py's model of the bus, with Bluetooth added. Its network bridge is never attached."""

    def __init__(
        self, chip: RP2040, to_controller: Callable[[bytes], object], off: Callable[[], object]
    ) -> None:
        super().__init__()
        self._to_controller, self._off = to_controller, off
        self._for_host: deque[bytes] = deque()
        self._interrupting = False
        self._loading = True
        self._chip = chip
        self.attach_gpio(chip)
        for channel in chip.dma.channels:
            channel.start = partial(self._start_dma, channel)  # type: ignore[method-assign]
        chip.gpio[_POWER_PIN].add_listener(self._on_power)

    def on_packet(self, packet: bytes) -> None:
        """Take a packet from the controller."""
        self._for_host.append(packet)
        self._offer()

    def power_off(self) -> None:
        """Forget everything, as the chip does."""
        super().power_off()
        self._for_host.clear()
        self._interrupting, self._loading = False, True
        self._off()

    def _start_dma(self, channel: RPDMAChannel) -> None:
        """Take the chip's own firmware a block at a time: bit by bit it is most of a boot.

        From the first HCI packet on, every bit is clocked, so that cycles count in full.
        """
        if self._loading and self._word_length_32 and channel._write_addr in _PIO_INPUTS:
            first, read = channel._read_addr, self._chip.read_uint32
            command = _decode_header(read(first))
            if command.write:
                words = [read(first + _WORD * n) for n in range(1, channel._trans_count_reload)]
                value = _words_to_value(words, command.size)
                self.write_register(command.function, command.address, command.size, value)
                return
        RPDMAChannel.start(channel)

    def _on_power(self, state: GPIOPinState, before: GPIOPinState) -> None:
        if before == GPIOPinState.HIGH and state != before:
            self.power_off()

    def _offer(self) -> None:
        ring = _Ring(self._backplane_memory, 1)
        while self._for_host and ring.put(self._for_host[0]):
            self._for_host.popleft()
            self._interrupting = True
        self._signal()

    def _signal(self) -> None:
        """Between transfers, the data line is the interrupt line."""
        if self._interrupting and not self._selected and self._data_pin:
            self._data_pin.set_input_value(True)

    def _on_cs_change(self, selected: bool) -> None:
        super()._on_cs_change(selected)
        self._signal()

    def _read_backplane_memory(self, addr: int, size: int) -> int:
        if addr == _INTERRUPTS:
            return _PACKETS_WAITING * self._interrupting
        fixed = {_STATUS: _READY_AND_AWAKE, _RAM_POINTER: _RAM}
        return fixed.get(addr) or super()._read_backplane_memory(addr, size)

    def _write_backplane_memory(self, addr: int, size: int, value: int) -> None:
        if addr == _INTERRUPTS:
            self._interrupting &= not value & _PACKETS_WAITING
            return
        super()._write_backplane_memory(addr, size, value)
        if addr == _HOST_CONTROL and value & _HOST_READY:
            ring = _Ring(self._backplane_memory, 0)
            while packet := ring.take():
                self._loading = False
                self._to_controller(packet)
            self._offer()
