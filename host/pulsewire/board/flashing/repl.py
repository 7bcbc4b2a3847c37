"""A board's prompt: finding out what is behind it, and MicroPython's files through it."""

import ast
import io
import struct
import time
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from pulsewire.board.flashing.install import Mark
from pulsewire.board.flashing.runtimes import Runtime
from pulsewire.errors import InputError, LinkError
from pulsewire.link.ports import BAUD, BytePort, close_port

_KNOCK = b"\r\x03\x03\r\x02"  # stop the program, leave any raw prompt, and ask for the greeting
_KNOCK_S = 0.5
_HEARD_BYTES = 4096
_CHUNK_BYTES = 3072

# Base64 and CRC-32 are done in C on the board, and cost it less than escapes and SHA-256 would.
_HELPERS = """\
import os, sys
from binascii import a2b_base64 as unpack, crc32
def mark(path):
 try:
  if os.stat(path)[0] & 0x4000: return 0, -1
 except OSError:
  return None
 size = crc = 0
 with open(path, 'rb') as file:
  while True:
   data = file.read(1024)
   if not data: return size, crc
   size += len(data)
   crc = crc32(data, crc)
def walk(folder):
 found = []
 for entry in os.ilistdir(folder):
  path = folder + '/' + entry[0]
  found += walk(path) if entry[1] & 0x4000 else [path]
 return found
os.chdir('/')
"""


def knock(port: BytePort, wait_s: float) -> tuple[Runtime | None, bytes]:
    """Stop the board's program. Return the runtime that greets us, and the last bytes heard."""
    heard = b""
    due = time.monotonic()
    deadline = due + wait_s
    with suppress(OSError):  # a port that takes no input, or goes away, has no prompt
        while (now := time.monotonic()) < deadline:
            if now >= due:
                port.write(_KNOCK)
                due = now + _KNOCK_S
            heard = (heard + port.read(max(1, port.in_waiting)))[-_HEARD_BYTES:]
            if runtime := Runtime.from_banner(heard.decode("latin-1")):
                return runtime, heard
    return None, heard


class Repl:
    """MicroPython's raw prompt, by mpremote's transport, as an ``install.Volume``."""

    def __init__(self, name: str, wait_s: float) -> None:
        try:
            from mpremote.transport import TransportError
            from mpremote.transport_serial import SerialTransport
        except ImportError as error:
            raise InputError("flashing needs mpremote: pip install 'pulsewire[board]'") from error
        self._name = name
        self._wait_s = wait_s
        self._failures = (TransportError, OSError, struct.error)
        self._folders = {""}
        with self._talking():
            self._transport = SerialTransport(name, BAUD)
            self._transport.serial.timeout = wait_s  # its default would wait for ever

    def enter(self) -> None:
        """Soft-reset into the raw prompt, which frees the heap and stops timers and DMA."""
        with self._talking():
            self._transport.enter_raw_repl()
        self.run(_HELPERS)

    def release(self) -> BytePort:
        """Go back to the ordinary prompt, and hand over the port."""
        with self._talking():
            self._transport.exit_raw_repl()
        port: BytePort = self._transport.serial
        return port

    def close(self) -> None:
        """Release the port."""
        close_port(self._transport.serial)

    def run(self, code: str) -> bytes:
        """Run code on the board, and return what it prints."""
        with self._talking():
            output, failure = self._transport.exec_raw(code, timeout=self._wait_s)
        if failure:
            reason = failure.decode(errors="replace").strip().rpartition("\n")[2]
            if reason.endswith(("ENOSPC", "OSError: 28")):
                reason = "its file system is full"
            raise LinkError(f"the board on {self._name} failed: {reason}")
        return bytes(output)

    def value(self, expression: str) -> Any:
        """The value of an expression on the board."""
        output = self.run(f"print(repr({expression}))")
        try:
            return ast.literal_eval(output.decode().strip())
        except (ValueError, SyntaxError) as error:
            raise LinkError(
                f"the board on {self._name} gave a garbled answer; does its boot.py start "
                "something that prints? Flash again"
            ) from error

    def walk(self, folder: str) -> list[str]:
        """See ``install.Volume``, as for the rest."""
        return list(self.value(f"walk({folder!r}) if mark({folder!r}) else []"))

    def marks(self, paths: Iterable[str]) -> dict[str, Mark]:
        listed = list(paths)
        marks = self.value(f"list(map(mark, {listed!r}))")
        return {path: Mark(*mark) for path, mark in zip(listed, marks, strict=True) if mark}

    def space(self) -> tuple[int, int]:
        figures = self.value("tuple(os.statvfs('/'))")
        return figures[1], figures[4]

    def read(self, path: str) -> bytes:
        self.run(f"with open({path!r}, 'rb') as file: data = file.read()")
        return bytes(self.value("data"))

    def write(self, path: str, content: bytes) -> None:
        self._make_folder(path.rpartition("/")[0])
        steps = [
            f"file.write(unpack({b64encode(content[at : at + _CHUNK_BYTES])!r}))\n"
            for at in range(0, len(content) or 1, _CHUNK_BYTES)
        ]
        steps[0] = f"file = open({path!r}, 'wb')\n{steps[0]}"
        steps[-1] += "file.close()"
        for step in steps:
            self.run(step)

    def move(self, source: str, target: str) -> None:
        self._make_folder(target.rpartition("/")[0])
        self.run(f"os.rename({source!r}, {target!r})")

    def remove(self, path: str) -> None:
        self.run(f"os.remove({path!r})")

    def _make_folder(self, folder: str) -> None:
        if folder not in self._folders:
            self._make_folder(folder.rpartition("/")[0])
            self.run(f"mark({folder!r}) or os.mkdir({folder!r})")
            self._folders.add(folder)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except self._failures as error:
            raise LinkError(
                f"lost the board on {self._name} while flashing ({error}); flash again to finish"
            ) from error
