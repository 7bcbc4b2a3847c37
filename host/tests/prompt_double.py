"""A test double of MicroPython's prompts and file system, which runs what it is sent in CPython."""

import builtins
import os
import re
from types import SimpleNamespace

from board_doubles import PtyBoard

RAW = b"raw REPL; CTRL-B to exit\r\n>"
TRACEBACK = b'Traceback (most recent call last):\r\n  File "main.py", line 3\r\n%s\r\n'
PICO = "MicroPython v1.25.0 on 2025-04-15; Raspberry Pi Pico with RP2040"


class PromptDouble(PtyBoard):
    """A soft reset starts the real firmware if ``main.py`` is pulsewire's, or prints ``crash``.

    The cable is pulled once ``commands_left`` have been run.
    """

    def __init__(self, root, banner=PICO, mpy=0x1306, free_blocks=200, crash=None):
        self.root, self.banner, self.mpy = root, banner, mpy
        self.free_blocks, self.crash = free_blocks, crash
        self.mode, self.typed, self.commands_left = "friendly", b"", -1
        super().__init__(speed=1)
        with self.lock:
            self.cable.to_host.clear()
            self.cable.capacity = 1 << 16

    def step(self, received, seconds):
        if self.mode == "firmware" and b"\x03" not in received:
            return super().step(received, seconds)
        for code in received:
            self.cable.to_host += self._key(bytes([code]))

    def _key(self, key):
        if key == b"\x03":
            self.mode, self.typed = "raw" if self.mode in ("raw", "paste") else "friendly", b""
        elif self.mode == "firmware":
            self.cable.to_board += key
        elif self.mode == "paste" and key == b"\x04":
            return b"\x04" + self._run()
        elif key == b"\x01" and self.typed == b"\x05A":
            self.mode, self.typed = "paste", b""
            return b"R\x01\xff\xff"
        elif key == b"\x01":
            self.mode, self.typed = "raw", b""
            return RAW
        elif key == b"\x02":
            self.mode, self.typed = "friendly", b""
            return f"\r\n{self.banner}\r\n>>> ".encode()
        elif key == b"\x04":
            return b"MPY: soft reboot\r\n" + self._soft_reset()
        elif self.mode != "friendly":
            self.typed += key
        return b""

    def _soft_reset(self):
        self.names = {"__builtins__": {**vars(builtins), **self._surroundings()}}
        if self.mode == "raw":
            return RAW
        main = self.root / "main.py"
        profile = re.search(r"profile (\S+)\.", main.read_text() if main.exists() else "")
        if profile and not self.crash:
            self.mode, self.name = "firmware", profile[1]
            self.reset()
            return b""
        return (TRACEBACK % self.crash if self.crash else b"") + f"{self.banner}\r\n>>> ".encode()

    def _run(self):
        code, self.typed, self.mode, self.printed = self.typed, b"", "raw", ""
        self.commands_left -= 1
        if self.commands_left == 0:
            self.pull()
            return b""
        try:
            exec(code, self.names)
        except OSError as error:
            return b"\x04" + TRACEBACK % (b"OSError: %d" % error.errno) + b"\x04>"
        return self.printed.encode() + b"\x04\x04>"

    def _surroundings(self):
        def within(call, paths=1):
            return lambda *given: call(*(self.root / p for p in given[:paths]), *given[paths:])

        def show(text):
            self.printed += text + "\r\n"

        modules = {
            "sys": SimpleNamespace(implementation=SimpleNamespace(_mpy=self.mpy)),
            "os": SimpleNamespace(
                **{name: within(getattr(os, name)) for name in ("stat", "mkdir", "remove")},
                rename=within(os.rename, 2),
                ilistdir=within(lambda p: [(e.name, e.stat().st_mode) for e in p.iterdir()]),
                chdir=lambda path: None,
                statvfs=lambda path: (4096, 4096, 352, self.free_blocks, self.free_blocks),
            ),
        }

        def load(name, *rest):
            if name == "bluetooth":
                if " W " in self.banner or "ESP32" in self.banner:
                    return SimpleNamespace()
                raise ImportError(name)
            return modules.get(name) or __import__(name, *rest)

        return {"open": within(open), "print": show, "__import__": load}
