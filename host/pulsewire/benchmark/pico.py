"""Cycles and heap of a live run on the emulated Pico."""

import ast
from collections.abc import Callable
from typing import Any

from pulsewire.benchmark import stopwatch
from pulsewire.benchmark.result import Cost
from pulsewire.bundle import build_bundle
from pulsewire.emulator import EmulatedPort, open_port, wear
from pulsewire.emulator.catalogue import require_emulator
from pulsewire.errors import InputError, LinkError
from pulsewire.inputs import Recording
from pulsewire.link.session import Session
from pulsewire.profiles import Profile
from pulsewire.progress import Progress
from pulsewire_fw import constants, protocol

_WARM_UP_S = 3.0  # until beats are being reported
_STAGE_SECONDS = 5.12
_STEP_S = 0.128
_PROMPT_S = 2.0


def measure(
    profile: Profile,
    recording: Recording,
    seconds: float,
    bytecode: bool,
    raw: bool,
    stages: bool,
    progress: Progress | None,
) -> Cost:
    """Count every cycle of the bundle that a board gets; then, if asked, time its stages."""
    if (profile.chip, profile.runtime) != ("rp2040", "micropython"):
        raise InputError(f"the emulator is an RP2040 with MicroPython, and {profile.name} is not")
    if recording.duration_s < _WARM_UP_S + seconds:
        raise InputError(f"{recording.name} is shorter than the {_WARM_UP_S + seconds:g} s needed")
    require_emulator()
    from pulsewire.emulator.pico import CLOCK_HZ

    bundle = build_bundle(profile, native=not bytecode)
    port = open_port(bundle)
    pico = port.pico
    stage_s = min(seconds, _STAGE_SECONDS)
    total_s, done_s = _WARM_UP_S + seconds + stages * (_WARM_UP_S + stage_s), 0.0

    def run(span_s: float) -> None:
        nonlocal done_s
        end_s = pico.time_s + span_s
        while (step_s := min(_STEP_S, end_s - pico.time_s)) > 1e-6:
            pico.run(step_s)
            done_s += step_s
            if progress:
                progress(min(1.0, done_s / total_s))

    session = _warm_up(port, profile, recording, raw, run)
    cycles = pico.busy_cycles
    run(seconds)
    per_frame = (pico.busy_cycles - cycles) / (seconds * constants.RATE_HZ)
    beats = _beats_sent(session, port)
    heap = _ask(port, "from pulsewire_fw.runtime.locked import heap; print(heap)")
    port.write(b"\x04")  # a soft reset at the raw prompt runs no program
    pico.run(_PROMPT_S, lambda: b"raw REPL" in pico.usb.received)
    bare = _ask(port, "import gc; gc.collect(); print(gc.mem_alloc())")

    by_stage = {}
    if stages:
        port.write(stopwatch.script(bundle.files["main.py"].decode()).encode() + b"\x04")
        pico.run(_PROMPT_S, lambda: bytes([protocol.FRAME_END]) in pico.usb.received)
        _warm_up(port, profile, recording, raw, run)
        Session(port, "rp2040").identify()  # this starts the stopwatches
        run(stage_s)
        scale = CLOCK_HZ / 1e6 / (stage_s * constants.RATE_HZ)
        spent_us = stopwatch.microseconds(*_ask(port, stopwatch.READ_OUT))
        by_stage = {name: round(us * scale, 1) for name, us in spent_us.items()}
        by_stage["the rest"] = round(per_frame - sum(by_stage.values()), 1)
    return Cost(
        "rp2040",
        profile.name,
        seconds,
        beats,
        cycles_per_frame=round(per_frame, 1),
        cpu_percent=round(100 * per_frame * constants.RATE_HZ / CLOCK_HZ, 4),
        heap_bytes=heap["used"] - bare,
        runtime_heap_bytes=bare,
        allocated_bytes=heap["allocated"],
        stages=by_stage,
    )


def _warm_up(
    port: EmulatedPort,
    profile: Profile,
    recording: Recording,
    raw: bool,
    run: Callable[[float], None],
) -> Session:
    wear(port.pico, profile, recording)
    session = Session(port, "rp2040")
    session.begin_live(protocol.OPTION_SAMPLES if raw else 0)
    run(_WARM_UP_S)
    _beats_sent(session, port)
    return session


def _beats_sent(session: Session, port: EmulatedPort) -> int:
    """Count the beats received since the last call. A run that has crashed is no result."""
    messages = session.decoder.feed(port.read(port.in_waiting))
    if session.crash() or not messages:
        raise session.silence()
    events = (message.tail for message in messages if message.code == protocol.MSG_BEAT)
    return sum(int(event[constants.EVENT_KIND] != constants.KIND_OVERDUE) for event in events)


def _ask(port: EmulatedPort, code: str) -> Any:
    """Stop the firmware, run ``code`` at the raw prompt, and return the literal that it prints."""
    received = port.pico.usb.received
    port.write(b"\x03")
    port.pico.run(0.3)
    port.write(b"\x01")
    port.pico.run(0.05)
    received.clear()
    port.write(code.encode() + b"\x04")
    port.pico.run(_PROMPT_S, lambda: received.endswith(b"\x04>"))
    text = received.decode(errors="replace")
    received.clear()
    try:
        return ast.literal_eval(text.removeprefix("OK").partition("\x04")[0])
    except (SyntaxError, ValueError) as error:
        raise LinkError(f"the emulated Pico answered {text!r}") from error
