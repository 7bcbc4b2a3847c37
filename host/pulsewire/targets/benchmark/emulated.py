"""Cycles and heap of a live run on an emulated board."""

from collections.abc import Callable

from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import Profile
from pulsewire.errors import InputError
from pulsewire.link.session import Session
from pulsewire.progress import Progress
from pulsewire.recordings import Recording
from pulsewire.targets.benchmark import heap, stopwatch
from pulsewire.targets.benchmark.result import Cost
from pulsewire.targets.emulator import Board, EmulatedPort, open_port, wear
from pulsewire.targets.emulator.catalogue import require_emulator
from pulsewire_fw import constants, protocol

_WARM_UP_S = 3.0  # until beats are being reported
_STAGE_SECONDS = 5.12
_STEP_S = 0.128
_HEART_RATE_MEASUREMENT = "2A37"


def measure(
    target: str,
    profile: Profile,
    recording: Recording,
    seconds: float,
    bytecode: bool,
    raw: bool,
    stages: bool,
    progress: Progress | None,
) -> Cost:
    """Count every cycle of the bundle that a board gets; then, if asked, time its stages."""
    if recording.duration_s < _WARM_UP_S + seconds:
        raise InputError(f"{recording.name} is shorter than the {_WARM_UP_S + seconds:g} s needed")
    require_emulator(target)
    circuitpython = profile.runtime == "circuitpython"
    stages = stages and not circuitpython  # it has no microsecond clock that does not allocate
    bundle = build_bundle(profile, native=not bytecode)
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

    with open_port(heap.reporting_heap(bundle) if circuitpython else bundle, target=target) as port:
        pico = port.pico
        _listen(pico)
        session = _warm_up(port, profile, recording, raw, run)
        cycles = pico.busy_cycles
        run(seconds)
        per_frame = (pico.busy_cycles - cycles) / (seconds * constants.RATE_HZ)
        beats = _beats_sent(session, port)
        memory = (heap.circuitpython_heap if circuitpython else heap.micropython_heap)(pico)

        by_stage = {}
        if stages:
            port.write(stopwatch.script(bundle.files["main.py"].decode()).encode() + b"\x04")
            pico.run(heap.PROMPT_S, lambda: bytes([protocol.FRAME_END]) in pico.usb.received)
            _listen(pico)
            _warm_up(port, profile, recording, raw, run)
            Session(port, target).identify()  # this starts the stopwatches
            run(stage_s)
            scale = pico.clock_hz / 1e6 / (stage_s * constants.RATE_HZ)
            spent_us = stopwatch.microseconds(*heap.ask(pico, stopwatch.READ_OUT))
            by_stage = {name: round(us * scale, 1) for name, us in spent_us.items()}
            by_stage["the rest"] = round(per_frame - sum(by_stage.values()), 1)
    return Cost(
        target,
        profile.name,
        seconds,
        beats,
        cycles_per_frame=round(per_frame, 1),
        cpu_percent=round(100 * per_frame * constants.RATE_HZ / pico.clock_hz, 4),
        heap_bytes=memory.firmware,
        runtime_heap_bytes=memory.runtime,
        allocated_bytes=memory.allocated,
        stages=by_stage,
        free_heap_bytes=memory.free,
    )


def _listen(pico: Board) -> None:
    """A board with Bluetooth is measured with a client of its Heart Rate service."""
    if pico.air:
        from pulsewire.targets.emulator.radio import Central

        client = Central(pico)
        client.connect()
        client.subscribe(_HEART_RATE_MEASUREMENT, lambda _: None)


def _warm_up(
    port: EmulatedPort,
    profile: Profile,
    recording: Recording,
    raw: bool,
    run: Callable[[float], None],
) -> Session:
    wear(port.pico, profile, recording)
    session = Session(port, port.pico.target)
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
