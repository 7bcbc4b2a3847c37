"""An emulated board's USB serial port, as pyserial presents one."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from serial import PortNotOpenError

from pulsewire.targets.emulator.board import Board

_GLANCE_S = 0.002


class EmulatedPort:
    """The board runs only while this port waits for it, and ``timeout`` is in emulated seconds.

    So a slow or busy computer changes how long a run takes, and never its result.
    """

    def __init__(self, pico: Board, timeout: float | None) -> None:
        self.pico = pico
        self.timeout = timeout
        self.is_open = True
        self._received = pico.usb.received

    def monotonic(self) -> float:
        """The clock against which to set deadlines for this port: emulated seconds."""
        return self.pico.time_s

    @property
    def in_waiting(self) -> int:
        """Bytes ready to be read. Asking lets the board run briefly, so that polling works."""
        self._wait_for(1, _GLANCE_S)
        return len(self._received)

    def read(self, size: int = 1) -> bytes:
        """Read ``size`` bytes, or fewer at the timeout."""
        self._wait_for(size, float("inf") if self.timeout is None else self.timeout)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def write(self, data: bytes) -> int:
        """Queue bytes for the board."""
        self._check_open()
        self.pico.usb.send(data)
        return len(data)

    def flush(self) -> None:
        """Nothing to wait for: queued bytes go out whenever the board runs."""

    def reset_input_buffer(self) -> None:
        """Discard what the board has sent so far."""
        self._received.clear()

    def close(self) -> None:
        """Close the port, and with it the board."""
        self.pico.close()
        self.is_open = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def served(self) -> Iterator[str]:
        """Offer the board on loopback to other programs, such as ``mpremote``; yield its URL.

        The board then runs in a thread, only while a program is connected. Leave it alone here.
        """
        done = threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as server:
            thread = threading.Thread(target=self._serve, args=(server, done), daemon=True)
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                done.set()
                thread.join()

    def _serve(self, server: socket.socket, done: threading.Event) -> None:
        while not done.is_set():
            if select.select([server], [], [], 0.05)[0]:
                with server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while not done.is_set() and self._relay(client):
                        pass

    def _relay(self, client: socket.socket) -> bool:
        """Pass on what waits in each direction; return whether the client is still there."""
        try:
            pause_s = _GLANCE_S if self.pico.asleep else 0
            if select.select([client], [], [], pause_s)[0]:
                if not (data := client.recv(4096)):
                    return False
                self.write(data)
            client.sendall(self.read(self.in_waiting))
        except ConnectionError:
            return False
        return True

    def _wait_for(self, size: int, seconds: float) -> None:
        self._check_open()
        self.pico.run(seconds, lambda: len(self._received) >= size)

    def _check_open(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
