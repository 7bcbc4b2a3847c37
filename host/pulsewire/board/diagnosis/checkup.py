"""Reach the board, listen to it for a while, and judge what came."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pulsewire.beats.reports import Hello, Status
from pulsewire.beats.summary import Summary
from pulsewire.beats.updates import Frames, Losses, Samples
from pulsewire.board.diagnosis.findings import Finding
from pulsewire.board.diagnosis.log_state import examine_log
from pulsewire.board.diagnosis.signals import examine, examine_motion
from pulsewire.errors import LinkError
from pulsewire.link import shortfall
from pulsewire.link.reconnect import SOFT_RESET
from pulsewire.link.session import BrokenPortError, Session, WrongFirmwareError
from pulsewire.link.stream import LiveStream
from pulsewire_fw import VERSION
from pulsewire_fw.constants import AXES, GAP, HOP, RATE_HZ

_RATE_TOLERANCE = 0.02
_RADIO_JITTER_S = 0.1  # a radio delivers in bursts, one connection interval apart
_BACKLOG_S = 0.25
_ASK_FOR_PROMPT = b"\r\x02"  # which, unlike Ctrl-C, stops no program
_PROMPT = b">>> "


@dataclass
class Diagnosis:
    """What was found. The rest is None where the doctor did not get that far."""

    findings: list[Finding] = field(default_factory=list)
    port: str | None = None
    hello: Hello | None = None
    rate_hz: float | None = None  # by the host's clock
    summary: Summary | None = None
    notes: list[str] = field(default_factory=list)  # worth knowing, but not faults

    @property
    def healthy(self) -> bool:
        """Whether nothing is wrong."""
        return not self.findings

    def add(self, code: str, problem: object) -> None:
        """Note a problem of the whole board."""
        self.findings.append(Finding(code, str(problem)))


def examine_board(session: Session, seconds: float) -> Diagnosis:
    """Listen to the board on an open session for ``seconds``, and judge it."""
    result = Diagnosis(port=session.name)
    try:
        result.hello = _reach(session, result)
        if result.hello:
            _listen(session, seconds, result)
        if result.hello and not session.is_radio:  # last, since loading its code may cost samples
            findings, notes = examine_log(session)
            result.findings += findings
            result.notes += notes
    except WrongFirmwareError as error:
        result.add("wrong_firmware", error)
    except LinkError as error:
        result.add("crash" if session.crash() else _link(session), error)
    if result.hello:
        _judge_past(result.hello, result)
    return result


def _judge_past(hello: Hello, result: Diagnosis) -> None:
    if hello.crashes:
        cause = f"with {hello.last_crash}" if hello.last_crash else "for a cause that was not kept"
        problem = f"the firmware stopped {cause}, and has restarted itself {hello.crashes} time(s)"
        result.findings.insert(0, Finding("restarted", problem))
    elif hello.last_crash:
        result.notes.append(
            f"before its last reset, the firmware once stopped with {hello.last_crash}; "
            "`mpremote rm :pulsewire.fault + reset` forgets that"
        )


def _link(session: Session) -> str:
    return "radio" if session.is_radio else "link"


def _identify(session: Session) -> Hello | None:
    try:
        return session.identify()
    except (WrongFirmwareError, BrokenPortError):
        raise
    except LinkError:
        return None


def _reach(session: Session, result: Diagnosis) -> Hello | None:
    if session.is_radio:  # which has no prompt
        return session.identify()
    if hello := _identify(session):
        return hello
    with suppress(LinkError):  # a port with nothing behind it may take no more input
        session.press(_ASK_FOR_PROMPT)
        session.receive(session.timeout_s / 4)
    heard = session.decoder.console
    if _PROMPT in heard:
        session.decoder.console = b""
        session.press(SOFT_RESET)
        if hello := _identify(session):
            result.add("stopped", "the board sat at its prompt; the firmware is now running again")
            return hello
    if crash := session.crash():
        result.add("crash", f"the board's program stops with {crash}")
    elif b"CircuitPython" in heard:
        result.add("no_firmware", "this is CircuitPython's console; pulsewire uses a second port")
    elif _PROMPT in heard:
        result.add("no_firmware", "the board has MicroPython, but no pulsewire firmware starts")
    elif heard:
        result.add("no_firmware", "the board runs some other program")
    else:
        result.add("no_firmware", f"nothing answers on {session.name}; it may have no runtime")
    return None


def _listen(session: Session, seconds: float, result: Diagnosis) -> None:
    if result.hello and result.hello.source == "none" and not session.is_radio:
        raise WrongFirmwareError("the board's firmware has no sensors")
    live = LiveStream(session, raw=True, reconnect=False)
    result.hello, result.summary = live.hello, live.summary
    if (version := live.hello.firmware_version) != VERSION:
        result.add("wrong_firmware", f"the firmware is version {version}, and this host {VERSION}")
    started, crashes_before = session.now(), live.hello.crashes
    hops, arrivals, reports = [], [], []
    starts: list[int] = []
    motion = [np.empty((0, AXES), np.int32)]
    motion_faults: Counter[str] = Counter()
    for update in live.updates():
        if isinstance(update, Samples):
            hops.append(update.frames)
            arrivals.append((update.time_s, session.now()))
            starts.append(round(update.time_s * RATE_HZ))
            if update.motion is not None:
                motion.append(update.motion)
        elif isinstance(update, Status):
            reports.append(update.faults)
            motion_faults.update(update.motion_faults or ())
        if session.now() - started > seconds:
            break
    losses = live.losses
    crashes, result.hello = max(live.hello.crashes - crashes_before, 0), live.hello
    if losses.restarts > crashes:
        problem = f"the board restarted {losses.restarts} time(s); its supply may be weak"
        result.add(_link(session), problem)
    if session.is_radio:
        _judge_radio(losses, result)
    elif losses.messages:
        result.add("link", f"{losses.messages} message(s) were lost on the way from the board")
    if losses.sample_frames:
        result.add("lost_samples", f"the board missed {losses.sample_frames} sample(s)")
    if len(hops) < 3 and session.is_radio and losses.messages:
        result.add("radio", "too few samples came through to judge the sensors")
        return
    if len(hops) < 3:
        result.add("no_samples", "the firmware answers, but takes no samples")
        return
    _judge_rate(session, arrivals, losses, result)
    frames = np.concatenate(hops)
    if session.is_radio:  # joined up across what was left out, they would hide hum or invent it
        frames = _in_place(hops, starts)
    for index, channel in enumerate(live.hello.channels):
        faults = Counter(fault for report in reports for fault in report[index])
        trusted = live.summary.channels[channel.name].trusted
        result.findings += examine(channel, frames[:, index], faults, len(reports), trusted)
    if live.hello.has_motion:
        result.findings += examine_motion(np.concatenate(motion), motion_faults)


def _judge_radio(losses: Losses, result: Diagnosis) -> None:
    """A board leaves out samples that do not fit, by design. Only lost beats are a fault."""
    if losses.events:
        result.add("radio", f"{losses.events} beat report(s) were lost on the way from the board")
    elif losses.damaged_frames:
        result.add("radio", f"{losses.damaged_frames} message(s) from the board came damaged")
    elif losses.messages:
        result.notes.append(shortfall.NOTE)


def _judge_rate(
    session: Session, arrivals: list[tuple[float, float]], losses: Losses, result: Diagnosis
) -> None:
    rate_hz, tolerance = _rate_hz(arrivals), _RATE_TOLERANCE
    if session.is_radio:
        tolerance += _RADIO_JITTER_S / ((arrivals[-1][0] - arrivals[0][0]) / 2)
        asked = session.now()
        session.identify()  # its answer waits behind whatever the link has yet to carry
        if losses.messages or session.now() - asked > _BACKLOG_S:
            result.notes.append("the link held samples up, so their rate was not judged")
            return
    result.rate_hz = rate_hz
    if abs(rate_hz / RATE_HZ - 1) > tolerance:
        problem = f"the board takes {rate_hz:.0f} samples a second, not {RATE_HZ}"
        result.add("wrong_rate", f"{problem}, so every time and heart rate is off")


def _in_place(hops: list[Frames], starts: list[int]) -> Frames:
    frames = np.full((max(starts) + HOP, hops[0].shape[1]), GAP, np.int32)
    for start, hop in zip(starts, hops, strict=True):
        frames[start : start + HOP] = hop
    return frames


def _rate_hz(arrivals: list[tuple[float, float]]) -> float:
    """From the least delayed hop of the first third and of the last: a link only adds delay."""
    third = len(arrivals) // 3
    first, last = (
        min(part, key=lambda arrival: arrival[1] - arrival[0])
        for part in (arrivals[:third], arrivals[-third:])
    )
    return RATE_HZ * (last[0] - first[0]) / (last[1] - first[1]) if last[1] > first[1] else math.inf
