"""Requests and their answers over one port. Every other message is passed on in order."""

import random
import re
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Self

from numpy.typing import ArrayLike

from pulsewire.beats.events import names_by_value
from pulsewire.beats.reports import Hello
from pulsewire.errors import InputError, LinkError
from pulsewire.link.codec import Decoder, Message, WireLosses, encode
from pulsewire.link.ports import BytePort, close_port, is_radio
from pulsewire.link.table import MESSAGE_TYPES
from pulsewire_fw import constants, protocol

DEFAULT_TIMEOUT_S = 4.0
_TRIES = 4  # a request is sent this many times within the timeout
_ASLEEP_S = 1.0  # a wait that overruns by this much was slept through
_CRASH = re.compile(rb'(File "[ -~]+)\r?\n(\w[ -~]*)\r?\n')  # the end of a traceback
_RESULT_NAMES = names_by_value(protocol, "RESULT_")


def elapsed_s() -> float:
    """A steady clock that runs on while the computer sleeps, as a board's does."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class WrongFirmwareError(LinkError):
    """The board runs a pulsewire firmware that this host cannot work with."""


class BrokenPortError(LinkError):
    """The port itself has gone."""


class Session:
    """A conversation with one board. It owns the port, and closes it on leaving a ``with``."""

    def __init__(self, port: BytePort, name: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.port = port
        self.name = name
        self.is_radio = is_radio(name)
        self.timeout_s = timeout_s
        # A simulated board keeps its own time, so a slow computer cannot make it look silent.
        self.now: Callable[[], float] = getattr(port, "monotonic", elapsed_s)
        self.decoder = Decoder()
        self.losses = WireLosses()  # up to the last message read; the decoder may be further on
        self.inbox: deque[Message] = deque()
        self.answered = False
        self._unread: deque[Message] = deque()
        # A board ignores a repeat of its last request's number, which may be another session's.
        self._sequence = random.SystemRandom().randrange(protocol.SEQUENCE_MASK)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        """Release the port."""
        close_port(self.port)

    def identify(self) -> Hello:
        """Ask who the board is, without disturbing its run."""
        return self._hello(self.request(protocol.MSG_IDENTIFY))

    def begin_live(self, options: int = 0) -> Hello:
        """Begin a run on the board's own sensors."""
        return self._begun(protocol.MSG_LIVE, self.request(protocol.MSG_LIVE, options=options))

    def begin_hosted(
        self, has_ecg: bool, ppg_count: int, options: int = 0, has_motion: bool = False
    ) -> Hello:
        """Begin a run on samples that the host feeds.

        A firmware that knows no accelerometer runs without it, as its hello shows.
        """
        if not 1 - has_ecg <= ppg_count <= constants.MAX_PPG:
            raise InputError(f"the firmware takes an ECG, 1 to {constants.MAX_PPG} PPGs, or both")
        fields = {"options": options, "has_ecg": int(has_ecg), "ppg_count": ppg_count}
        if has_motion:
            answer = self.request(protocol.MSG_HOSTED, [1], **fields)
            if answer.fields.get("result") != protocol.RESULT_REFUSED:
                return self._begun(protocol.MSG_HOSTED, answer)
        return self._begun(protocol.MSG_HOSTED, self.request(protocol.MSG_HOSTED, (), **fields))

    def set_options(self, options: int) -> None:
        """Choose the OPTION_* bits of the present run."""
        self._set("these options", protocol.KEY_OPTIONS, 0, [options])

    def set_delay(self, channel: int, ticks: int) -> None:
        """Set a channel's front-end delay."""
        self._set("this delay", protocol.KEY_DELAY, channel, [ticks])

    def set_lowpass(self, channel: int, taps: Sequence[int]) -> None:
        """Set a PPG channel's low-pass filter."""
        self._set("these low-pass taps", protocol.KEY_LOWPASS, channel, taps)

    def set_lights(self, red: int, infrared: int) -> None:
        """Ask a hosted run for oxygen. A firmware that knows none, or has no room, sends none."""
        answer = self.request(protocol.MSG_SET, [infrared], key=protocol.KEY_LIGHTS, channel=red)
        if answer.fields.get("result") in (protocol.RESULT_REFUSED, protocol.RESULT_NOT_HOSTED):
            raise self.refusal(protocol.MSG_SET, answer)

    def request(self, code: int, tail: ArrayLike = (), **fields: int) -> Message:
        """Send a request until it is answered. What arrives before the answer goes to ``inbox``."""
        frame = self._frame(code, tail, fields)
        for _ in range(_TRIES):
            self._write(frame)
            deadline = self.now() + self.timeout_s / _TRIES
            while message := self._read(deadline):
                if message.fields.get("request") == self._sequence:
                    self.answered = True
                    self.decoder.console = b""
                    return message
                self.inbox.append(message)
        raise self.silence()

    def tell(self, code: int, **fields: int) -> None:
        """Send a request once, and do not wait for its answer."""
        self._write(self._frame(code, (), fields))

    def receive(self, wait_s: float) -> Message | None:
        """The next message, or None if there is none within ``wait_s``."""
        if self.inbox:
            return self.inbox.popleft()
        deadline = self.now() + wait_s
        message = self._read(deadline)
        if message is None and self.now() > deadline + _ASLEEP_S:
            return self._read(self.now() + wait_s)  # the silence was this computer's own
        return message

    def press(self, keys: bytes) -> None:
        """Send bytes that are meant for the runtime's prompt."""
        self._write(keys)

    def crash(self) -> str | None:
        """The error and place in the last traceback that the board printed, if there is one."""
        crashes = _CRASH.findall(self.decoder.console)
        return f"{crashes[-1][1].decode()} ({crashes[-1][0].decode()})" if crashes else None

    def silence(self) -> LinkError:
        """The error for a board that has said nothing useful for too long."""
        if crash := self.crash():
            return LinkError(
                f"the program on {self.name} stopped with {crash}; reset it if it stays stopped"
            )
        if self.answered:
            return LinkError(f"the board on {self.name} stopped answering")
        return LinkError(
            f"the board on {self.name} does not answer: check that it runs the pulsewire "
            "firmware, and reset it"
        )

    def refusal(self, code: int, answer: Message) -> LinkError:
        """The error for a request that the board did not carry out."""
        if self.is_radio and code == protocol.MSG_LIVE:
            return self.not_sampling()
        why = _RESULT_NAMES.get(answer.fields.get("result", -1), "no reason").replace("_", " ")
        request = MESSAGE_TYPES[code].name
        return LinkError(f"the board on {self.name} did not accept a {request} message: {why}")

    def not_sampling(self) -> LinkError:
        """The error for a board that has nothing for a radio client to listen to."""
        return LinkError(
            f"the board on {self.name} is not reading its sensors: it has none, or a replay or "
            "verify is using it over USB"
        )

    def _frame(self, code: int, tail: ArrayLike, fields: dict[str, int]) -> bytes:
        self._sequence = (self._sequence + 1) & protocol.SEQUENCE_MASK
        return encode(code, self._sequence, tail, **fields)

    def _begun(self, code: int, answer: Message) -> Hello:
        if answer.code != protocol.MSG_HELLO:
            raise self.refusal(code, answer)
        # What came before the answer belongs to an earlier run, or predates this session.
        self.inbox = deque(
            message
            for message in self.inbox
            if message.epoch == answer.epoch and message.sequence < answer.sequence
        )
        self.decoder.losses, self.losses = WireLosses(), WireLosses()
        return self._hello(answer)

    def _hello(self, answer: Message) -> Hello:
        hello = Hello.parse(answer)
        if (hello.rate_hz, hello.hop_frames) != (constants.RATE_HZ, constants.HOP):
            raise WrongFirmwareError(
                f"the board on {self.name} runs at {hello.rate_hz} Hz in hops of "
                f"{hello.hop_frames}, not {constants.RATE_HZ} Hz and {constants.HOP}: "
                "install the firmware that came with this pulsewire"
            )
        return hello

    def _set(self, what: str, key: int, channel: int, value: Sequence[int]) -> None:
        refused = InputError(f"the firmware does not accept {what} for channel {channel}: {value}")
        try:
            answer = self.request(protocol.MSG_SET, value, key=key, channel=channel)
        except ValueError as error:
            raise refused from error
        if answer.fields.get("result") != protocol.RESULT_OK:
            raise refused

    def _write(self, frame: bytes) -> None:
        try:
            self.port.write(frame)
        except OSError as error:
            raise self._broken(error) from error

    def _read(self, deadline: float) -> Message | None:
        while not self._unread:
            if self.now() > deadline:
                return None
            try:
                data = self.port.read(max(1, self.port.in_waiting))
            except OSError as error:
                raise self._broken(error) from error
            for message in self.decoder.feed(data):
                if not message.code & protocol.TO_BOARD:  # else an echo of our own
                    self._unread.append(message)
        message = self._unread.popleft()
        self.losses.lost_messages += message.lost_before
        self.losses.damaged_frames += message.damaged_before
        if message.version != protocol.PROTOCOL_VERSION:
            raise WrongFirmwareError(
                f"the board on {self.name} speaks protocol version {message.version} and this "
                f"host version {protocol.PROTOCOL_VERSION}: install the firmware that came with "
                "this pulsewire"
            )
        return message

    def _broken(self, error: OSError) -> LinkError:
        if self.is_radio:
            return BrokenPortError(
                f"the connection to {self.name} broke; is the board on and in range? ({error})"
            )
        if "timeout" in str(error).lower():
            return self.silence()
        return BrokenPortError(
            f"the connection to {self.name} broke; was the cable pulled? ({error})"
        )
