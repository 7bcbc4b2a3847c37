"""What a board says about itself, as typed records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import names_by_value
from pulsewire.beats.oxygen import (
    MAKER_CURVE,
    STEPPED,
    SWAPPED,
    UNLIKE,
    UNTRUSTED,
    Curve,
    OxygenReading,
)
from pulsewire_fw import constants, interfaces, protocol

SIGNAL_NAMES = names_by_value(constants, "SIGNAL_")
FAULT_NAMES = names_by_value(interfaces, "FAULT_")
MOVING_SIGNALS = ("searching", "noise")  # what a sound PPG looks like on a moving wrist
MOTION_NAME = "accelerometer"
_NO_OXYGEN = {
    "settling": "it needs four seconds of trusted pulses",
    "no_pulse": UNTRUSTED,
    "gap": "samples are missing, or an LED's current changed",
    "clipping": "the light is clipped",
    "unsteady": STEPPED,
    "unlike": UNLIKE,
    "swapped": SWAPPED,
}
_LIGHT_NAMES = names_by_value(constants, "LIGHT_")
_SOURCE_NAMES = names_by_value(protocol, "SOURCE_")


class Decoded(Protocol):
    """A message, as the link decodes it."""

    @property
    def version(self) -> int: ...
    @property
    def fields(self) -> Mapping[str, int]: ...
    @property
    def tail(self) -> NDArray[np.int64]: ...


@dataclass(frozen=True)
class AnnouncedChannel:
    """One of a board's channels. ``rails`` are its converter's lowest and highest samples."""

    name: str
    is_ecg: bool
    delay_ms: float
    rails: tuple[int, int]


@dataclass(frozen=True)
class Hello:
    """A board's identity, and the layout of its present run."""

    protocol_version: int
    firmware_version: str
    board: str
    uid: str
    boot: int  # differs after a reboot
    source: str  # "live", "host" or "none"
    rate_hz: int
    hop_frames: int
    hops: int
    feed_words: int
    channels: tuple[AnnouncedChannel, ...]
    has_motion: bool = False  # an accelerometer
    crashes: int = 0  # exceptions in a row, after each of which the firmware started again
    last_crash: str = ""  # the last cause that the board kept, perhaps from before those
    oxygen_curve: str | None = None  # "a,b,c", if its profile has its own

    @classmethod
    def parse(cls, message: Decoded) -> "Hello":
        """Read a hello message."""
        fields, tail = message.fields, message.tail.tolist()
        count = fields["has_ecg"] + fields["ppg_count"]
        text = bytes(word & 0xFF for word in tail[3 * count :])
        plain = text.removesuffix(interfaces.MOTION_MARK)
        identity, _, fault = plain.partition(interfaces.LAST_FAULT_MARK)
        identity, _, curve = identity.partition(interfaces.CURVE_MARK)
        crashes, _, cause = fault.partition(b" ")
        parts = identity.decode(errors="replace").split(",")
        version, board, uid = [*parts, "", ""][:3]
        names = parts[3:] if fields["source"] == protocol.SOURCE_LIVE else []
        channels = []
        for index in range(count):
            delay, low, high = tail[3 * index : 3 * index + 3]
            is_ecg = index < fields["has_ecg"]
            fallback = "ECG" if is_ecg else f"PPG{index + 1 - fields['has_ecg']}"
            name = names[index] if index < len(names) and names[index] else fallback
            delay_ms = 1000 * delay / constants.TICKS_PER_S
            channels.append(AnnouncedChannel(name, is_ecg, delay_ms, (low, high)))
        return cls(
            message.version,
            version,
            board,
            uid,
            fields["boot"],
            _SOURCE_NAMES.get(fields["source"], "none"),
            fields["rate_hz"],
            fields["hop_frames"],
            fields["hops"],
            fields["feed_words"],
            tuple(channels),
            text.endswith(interfaces.MOTION_MARK),
            int(crashes) if crashes.isdigit() else 0,
            cause.decode(errors="replace"),
            curve.decode(errors="replace").replace(" ", ",") or None,
        )


def fault_names(bits: int) -> tuple[str, ...]:
    """The FAULT_NAMES of these bits."""
    return tuple(name for bit, name in FAULT_NAMES.items() if bits & bit)


class Rate(NamedTuple):
    """A channel's heart rate as the firmware reports it, or None; ``quality`` is as a beat's."""

    bpm: float | None
    quality: int

    @property
    def trusted(self) -> bool:
        """Whether the rate is good enough to show."""
        return self.bpm is not None and self.quality >= constants.TRUSTED_QUALITY


def parse_rates(words: Sequence[int]) -> tuple[Rate, ...]:
    """Read the firmware's two words for each channel."""
    pairs = zip(words[::2], words[1::2], strict=False)
    return tuple(Rate(steps / constants.RATE_STEPS or None, quality) for steps, quality in pairs)


@dataclass(frozen=True)
class OxygenReport:
    """What the firmware read from red and infrared. It has values only if ``state`` is "good"."""

    state: str
    ratio: float | None
    perfusion_percent: float | None
    quality: int

    @classmethod
    def parse(cls, words: Sequence[int]) -> "OxygenReport":
        """Read the firmware's OXYGEN_WORDS."""
        state, ratio, perfusion, quality = words[: constants.OXYGEN_WORDS]
        if state != constants.LIGHT_GOOD:
            return cls(_LIGHT_NAMES.get(state, f"state {state}"), None, None, quality)
        percent = perfusion / constants.PERFUSION_STEPS
        return cls("good", ratio / constants.RATIO_STEPS, percent, quality)

    def reading(self, time_s: float, curve: Curve = MAKER_CURVE) -> OxygenReading:
        """The reading by a curve, or the reason why there is none."""
        if self.ratio is None:
            note = _NO_OXYGEN.get(self.state, self.state)
            return OxygenReading(time_s, quality=self.quality, note=note)
        return curve.reading(time_s, self.ratio, self.perfusion_percent, self.quality)


@dataclass(frozen=True)
class Status:
    """The state of each channel at ``time_s``: a name from SIGNAL_NAMES, and any FAULT_NAMES."""

    time_s: float
    signals: tuple[str, ...]
    faults: tuple[tuple[str, ...], ...]
    clock_ms: int | None = None  # the board's own clock, modulo 2^29
    rates: tuple[Rate, ...] = ()  # of each channel; none from a firmware that has no rates
    motion_faults: tuple[str, ...] | None = None  # the accelerometer's, or None without one
    oxygen: OxygenReport | None = None  # from a run with red and infrared

    @classmethod
    def parse(
        cls,
        message: Decoded,
        time_s: float,
        before: Decoded | None = None,
        oxygen: Decoded | None = None,
    ) -> "Status":
        """Read a status message. ``before`` and ``oxygen`` are the last rates and oxygen."""
        tail = message.tail.tolist()
        signals = tuple(SIGNAL_NAMES.get(state, f"state {state}") for state in tail[::2])
        faults = tuple(map(fault_names, tail[1::2]))
        status = cls(time_s, signals, faults, message.fields["clock_ms"])
        if oxygen is not None and oxygen.fields["hops"] == message.fields["hops"]:
            status = replace(status, oxygen=OxygenReport.parse(oxygen.tail.tolist()))
        if before is None or before.fields["hops"] != message.fields["hops"]:
            return status
        bits = before.fields["motion_faults"]
        motion_faults = None if bits == protocol.NO_MOTION else fault_names(bits)
        return replace(status, rates=parse_rates(before.tail.tolist()), motion_faults=motion_faults)

    @property
    def states(self) -> tuple[str, ...]:
        """Each channel's faults or, without any, its signal state, in words."""
        pairs = zip(self.signals, self.faults, strict=True)
        return tuple(", ".join(faults or [signal]).replace("_", " ") for signal, faults in pairs)

    @property
    def motion_state(self) -> str | None:
        """The accelerometer's faults in words, or "good"; None without one."""
        if self.motion_faults is None:
            return None
        return ", ".join(self.motion_faults).replace("_", " ") or "good"

    def tracked_rate(self, has_ecg: bool) -> Rate | None:
        """The first PPG's rate, if there is an accelerometer to track it through motion."""
        if self.motion_faults is None or len(self.rates) <= has_ecg:
            return None
        return self.rates[has_ecg]

    def describe(self, names: Sequence[str]) -> str:
        """``states``, each behind its channel's name, and any fault of the accelerometer."""
        parts = [f"{name} {state}" for name, state in zip(names, self.states, strict=True)]
        if self.motion_faults:
            parts.append(f"{MOTION_NAME} {self.motion_state}")
        return "; ".join(parts)


Channel = AnnouncedChannel  # its name in earlier releases
