"""Finding one board again after its port has gone or fallen silent."""

import os
import time
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

from pulsewire.beats.reports import Hello
from pulsewire.errors import LinkError, PulsewireError
from pulsewire.link.ble import BlePort, NoBluetoothError
from pulsewire.link.ports import board_ports, open_serial
from pulsewire.link.session import BrokenPortError, Session, WrongFirmwareError
from pulsewire_fw import protocol

SOFT_RESET = b"\x04"  # at the runtime's prompt; a running firmware skips it as junk
_ASK_S = 1.0
_PAUSE_S = 0.25


class Tether:
    """Holds the session with one board, and replaces it when the board comes back.

    Without ``reopen`` the port is not ours to close, so the board is only listened for.
    """

    def __init__(self, session: Session, hello: Hello, reopen: bool) -> None:
        self.session = session
        self.obstacle = ""  # something other than the board that has answered in its place
        self._hello = hello
        self._reopen = reopen
        self._given = session.name
        self._roams = reopen and bool(hello.uid) and "://" not in session.name
        self._roams &= not session.is_radio
        self._strangers: set[str] = set()  # the addresses of other boards with this one's name
        # Opening a port can reset what is behind it, so those that were there all along are spared.
        self._bystanders = board_ports() if self._roams else {}
        self._number = self._bystanders.pop(os.path.realpath(session.name), "")
        self._number = self._bystanders.pop(session.name, self._number)

    def lose(self, error: LinkError) -> None:
        """Let go of the port, and restart a firmware that was seen to crash."""
        if isinstance(error, BrokenPortError) and not self._reopen:
            raise error
        session = self.session
        if session.crash() and not session.is_radio:
            with suppress(LinkError):
                session.press(SOFT_RESET)
        session.decoder.console = b""
        session.inbox.clear()
        self.obstacle = ""
        if self._reopen:
            session.close()  # while it is held, the board would come back under another name

    def regain(self) -> bool:
        """Try once. After True, ``session`` has the board's next message waiting."""
        if not self._reopen:
            if message := self.session.receive(_ASK_S):
                self.session.inbox.appendleft(message)
            return message is not None
        if isinstance(self.session.port, BlePort):
            return self._call(self.session.port)
        if any(self._ask(name) for name in self._candidates()):
            return True
        time.sleep(_PAUSE_S)
        return False

    def _candidates(self) -> list[str]:
        if not self._roams:
            return [self._given]
        present = board_ports()
        self._bystanders = dict(self._bystanders.items() & present.items())
        fresh = [
            name
            for name, number in present.items()
            if name not in self._bystanders and (number == self._number or not self._number)
        ]
        return list(dict.fromkeys([self._given, *fresh]))

    def _call(self, lost: BlePort) -> bool:
        try:
            port = lost.again(self._strangers)
        except LinkError as error:
            if isinstance(error, NoBluetoothError):
                self.obstacle = str(error)
            lost.adapter.wait(_PAUSE_S)
            return False
        if self._adopt(Session(port, port.name, self.session.timeout_s)):
            return True
        lost.adapter.wait(_ASK_S)
        return False

    def _ask(self, name: str) -> bool:
        try:
            session = Session(open_serial(name), name, _ASK_S)
        except PulsewireError:
            return False
        return self._adopt(session)

    def _adopt(self, session: Session) -> bool:
        session.decoder = deepcopy(self.session.decoder)  # so that the numbering is followed on
        session.losses = replace(self.session.losses)
        try:
            if self._is_ours(session):
                session.timeout_s = self.session.timeout_s
                self.session = session
        except WrongFirmwareError as error:
            self.obstacle = str(error)
        except LinkError:
            pass  # it may still be starting
        finally:
            if self.session is not session:
                session.close()
        return self.session is session

    def _is_ours(self, session: Session) -> bool:
        answer = session.request(protocol.MSG_IDENTIFY)
        hello = Hello.parse(answer)
        if hello.uid != self._hello.uid:
            self.obstacle = f"another board ({hello.uid}) is on {session.name}"
            if isinstance(session.port, BlePort):
                self._strangers.add(session.port.board.address)
            if self._roams:
                self._bystanders[session.name] = board_ports().get(session.name, "")
            return False
        if session.is_radio and not hello.channels:
            self.obstacle = str(session.not_sampling())
            return False
        session.inbox.append(answer)
        if hello.boot != self._hello.boot:  # one reset in 128 does not show in the epoch
            session.inbox[0] = replace(session.inbox[0], restarted=True)
        return True

    def follow(self, hello: Hello) -> None:
        """Take note that the board has restarted."""
        self._hello = hello
