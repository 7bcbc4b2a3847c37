"""The whole of ``flash``: find, check, build, install, reset and confirm."""

import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pulsewire.beats.reports import Hello
from pulsewire.board.bundle import build_bundle, build_modules
from pulsewire.board.flashing.capacity import check_capacity
from pulsewire.board.flashing.drives import Drive, bootloader_advice, find_drive, has_drive
from pulsewire.board.flashing.install import Changes, NoRoomError, install
from pulsewire.board.flashing.log_room import kept_note, least_room, log_bytes, no_room, room_note
from pulsewire.board.flashing.repl import Repl, knock
from pulsewire.board.flashing.runtimes import Runtime, how_to_install, native_architectures
from pulsewire.board.profiles import Profile, load_profile
from pulsewire.board.profiles.catalogue import BOARDS, DEFAULT_SENSORS
from pulsewire.board.profiles.composing import sensor_counts
from pulsewire.errors import InputError, LinkError
from pulsewire.link.ports import (
    READ_TIMEOUT_S,
    NoBoardError,
    board_ports,
    close_port,
    find_port,
    open_serial,
    refuse_radio,
)
from pulsewire.link.reconnect import SOFT_RESET
from pulsewire.link.session import BrokenPortError, Session, WrongFirmwareError
from pulsewire.progress import unwatched
from pulsewire_fw import VERSION

WAIT_S = 15.0
LIBRARY = ("pulsewire_fw.pipeline",)
_ASK_S = 1.0
_SETTLE_S = 2.0  # CircuitPython writes its cache of the drive to flash a little later
_HARD_RESET = b"\rimport microcontroller; microcontroller.reset()\r"
_TRY_BLUETOOTH = "try:\n import bluetooth\nexcept ImportError:\n print('none')"
_ESP_ROM = re.compile(rb"waiting for download|invalid header|flash read err|ESP-ROM|rst:0x")


@dataclass(frozen=True)
class Flashed:
    """The outcome. A library has no ``hello``, and on a drive no ``port``."""

    runtime: Runtime
    native: bool
    changes: Changes
    port: str | None
    hello: Hello | None


@dataclass(frozen=True)
class _Job:
    library: bool
    bytecode: bool
    wait_s: float
    say: Callable[[str], None]
    progress: Callable[[float], None]


def flash(
    board: Profile | str | Path | None = None,
    port: str | None = None,
    *,
    sensors: str | Sequence[str] | None = None,
    runtime: str | None = None,
    drive: str | Path | None = None,
    library: bool = False,
    bytecode: bool = False,
    wait_s: float = WAIT_S,
    say: Callable[[str], None] = lambda text: None,
    progress: Callable[[float], None] = unwatched,
) -> Flashed:
    """Install the firmware on a board, and confirm that it answers.

    Parameters
    ----------
    board
        A board's name, or a profile, its name or its file. None recognises the board.
    sensors, runtime
        As for ``load_profile``.
    port, drive
        The board's serial port, and CircuitPython's drive. None finds the only one.
    library
        Install only the stages, for the user's own program.
    wait_s
        How long the board may take over any one step.
    say, progress
        Get each thing worth telling as it happens, and the share of the files written.
    """
    refuse_radio(port)
    job = _Job(library, bytecode, wait_s, say, progress)
    profile = None
    if isinstance(board, Profile):
        if sensors is not None or runtime:
            raise InputError("a Profile has its own sensors and runtime: give a board's name")
        profile = board
    elif board is not None:
        profile = load_profile(board, sensors, runtime)
    elif drive or runtime or not library:
        if sensors is not None:
            sensor_counts(sensors)  # a misspelt sensor should not stop the board's program
        found, port, drive = _recognise(port, drive, runtime, wait_s)
        profile = _choose(found, sensors, runtime, job)
    if profile and not library:
        native = profile.runtime == "micropython" and not bytecode
        if warning := check_capacity(profile, native):
            say(warning)
    if profile and profile.runtime == "circuitpython":
        return _flash_drive(profile, Drive(Path(drive or find_drive(profile))), port, job)
    if profile and drive:
        raise InputError(f"--drive is for CircuitPython, and {profile.name} is for MicroPython")
    return _flash_prompt(profile, port or _find_port(profile), job)


def _recognise(
    port: str | None, drive: str | Path | None, runtime: str | None, wait_s: float
) -> tuple[Runtime, str | None, str | Path | None]:
    """What the attached board runs, with its port and its drive as far as they are needed."""
    if drive or runtime == "circuitpython" or (not port and not runtime and has_drive()):
        root = Path(drive or find_drive(None))
        found, uid = Drive(root).identify()
        others = [name for name, number in board_ports().items() if uid and number != uid]
        if others and not (drive or runtime):
            raise InputError(
                f"more than one board is attached: choose with --drive {root} or --port {others[0]}"
            )
        return found, port, root
    port = port or _find_port(None)
    return _greet(port, None, wait_s), port, None


def _choose(
    found: Runtime, sensors: str | Sequence[str] | None, runtime: str | None, job: _Job
) -> Profile:
    if found.board is None:
        chips = ", ".join(dict.fromkeys(board.chip for board in BOARDS.values()))
        raise InputError(f"the board runs {found}, and pulsewire supports only the chips {chips}")
    profile = load_profile(found.board.name, sensors, runtime or found.name)
    if not job.library:
        job.say(f"chose {profile.name}: {profile.description}")
        assumed = f"sensors cannot be detected, so {DEFAULT_SENSORS} is assumed; "
        job.say(
            f"{assumed if sensors is None else ''}to choose otherwise, give --board or --sensors "
            "(`pulsewire boards` lists them)"
        )
    return profile


def _find_port(profile: Profile | None) -> str:
    try:
        return find_port()
    except NoBoardError as error:
        raise NoBoardError(
            bootloader_advice(profile)
            or f"{error}. A board without a runtime may show no port; {how_to_install(profile)}"
        ) from error


def _greet(name: str, profile: Profile | None, wait_s: float) -> Runtime:
    port = open_serial(name)
    try:
        runtime, heard = knock(port, wait_s)
    finally:
        close_port(port)
    if runtime:
        return runtime
    steps = how_to_install(profile)
    if _ESP_ROM.search(heard):
        raise LinkError(f"only the ESP32's boot ROM answers on {name}: {steps}")
    raise LinkError(
        f"no MicroPython prompt answers on {name}. If the board has MicroPython, reset it and "
        f"flash again at once, since its program may ignore Ctrl-C. If not, {steps}"
    )


def _flash_prompt(profile: Profile | None, name: str, job: _Job) -> Flashed:
    runtime = _greet(name, profile, job.wait_s)
    job.say(f"{name}: {runtime}")
    runtime.check("micropython", profile)
    with closing(Repl(name, job.wait_s)) as repl:
        repl.enter()
        loads = native_architectures(repl.value("getattr(sys.implementation, '_mpy', 0)"))
        if caution := runtime.caution():
            job.say(caution)
        native = bool(loads) and not job.bytecode
        if profile is None or job.library:
            bundle = build_modules(LIBRARY, loads[-1] if native else None)
        else:
            check_capacity(profile, native, by_choice=job.bytecode)
            if profile.bluetooth:
                _check_bluetooth(repl, runtime, profile, job)
            # An RP2350 runs its ARM or its RISC-V cores, as its image decides.
            arch = loads[-1] if native and profile.arch not in loads else None
            bundle = build_bundle(profile, native=native, arch=arch)
        if not native and not job.bytecode:
            job.say("this MicroPython cannot load our native code; installing slower bytecode")
        logging = profile if profile and profile.log and not job.library else None
        held = log_bytes(repl)
        try:
            changes = install(repl, bundle.files, job.say, job.progress, least_room(logging))
        except NoRoomError as error:
            repl.release().write(SOFT_RESET)  # `download` needs the firmware that was running
            raise no_room(error, held, logging) from error
        if held:
            job.say(kept_note(held, job.library or profile is None))
        if logging:
            job.say(room_note(repl, logging))
        if job.library:
            repl.run(f"import {', '.join(LIBRARY)}")
        port = repl.release()
        port.timeout = READ_TIMEOUT_S  # type: ignore[attr-defined]
        session = Session(port, name, _ASK_S)
        session.press(SOFT_RESET)
        hello = None if profile is None or job.library else _confirm(session, profile, job.wait_s)
    return Flashed(runtime, native, changes, name, hello)


def _check_bluetooth(repl: Repl, runtime: Runtime, profile: Profile, job: _Job) -> None:
    if repl.run(_TRY_BLUETOOTH).strip():
        raise InputError(
            f"{profile.name} needs Bluetooth, which {runtime} lacks. If the board has a radio, "
            f"{how_to_install(profile)}. No file was changed"
        )
    job.say("Bluetooth will be on: anyone in range can read the wearer's heart data")
    if profile.chip != "rp2040":
        job.say(
            "Bluetooth has not been tested on this chip, and may not leave enough memory or time: "
            "check with `pulsewire doctor`"
        )


def _confirm(session: Session, profile: Profile, wait_s: float) -> Hello:
    deadline = time.monotonic() + wait_s
    while True:
        try:
            hello = session.identify()
            break
        except LinkError as error:
            final = isinstance(error, BrokenPortError | WrongFirmwareError) or session.crash()
            if final or time.monotonic() > deadline:
                raise LinkError(f"the files are installed, but {error}") from error
            session.timeout_s *= 2  # a slow board may still be answering the earlier requests
    if not _is_running(hello, profile):
        raise LinkError(
            f"the files are installed, but {hello.board} {hello.firmware_version} answers in place "
            f"of {profile.name} {VERSION}: look in the board's boot.py for what starts it"
        )
    return hello


def _is_running(hello: Hello, profile: Profile) -> bool:
    return (hello.board, hello.firmware_version) == (profile.name, VERSION)


def _flash_drive(profile: Profile, drive: Drive, port: str | None, job: _Job) -> Flashed:
    runtime, uid = drive.identify()
    job.say(f"{drive.root}: {runtime}")
    runtime.check("circuitpython", profile)
    if caution := runtime.caution():
        job.say(caution)
    bundle = build_modules(LIBRARY, None, compiled=False) if job.library else build_bundle(profile)
    changes = install(drive, bundle.files, job.say, job.progress)
    if job.library:
        return Flashed(runtime, False, changes, None, None)

    def ports() -> list[str]:
        own = [name for name, number in board_ports().items() if number == uid or not uid]
        return list(dict.fromkeys([*filter(None, [port]), *own]))

    if hasattr(os, "sync") and os.path.ismount(drive.root):
        os.sync()
        time.sleep(_SETTLE_S)
    # boot.py adds the data port only after a hard reset. Without a console, saving has restarted
    # code.py, which is enough if boot.py has run before.
    if not any(_hard_reset(name) for name in ports()):
        job.say(
            "found no console to reset the board by; if nothing happens, press its reset button"
        )
    deadline = time.monotonic() + job.wait_s
    while time.monotonic() < deadline:
        for name in reversed(ports()):
            with suppress(LinkError), Session(open_serial(name), name, _ASK_S) as session:
                hello = session.identify()
                if _is_running(hello, profile) and uid in ("", hello.uid):
                    return Flashed(runtime, False, changes, name, hello)
        time.sleep(READ_TIMEOUT_S)
    raise LinkError(
        "the files are installed, but the firmware has not answered: eject the drive, unplug and "
        "replug the board, and run `pulsewire doctor`"
    )


def _hard_reset(name: str) -> bool:
    with suppress(LinkError, OSError):
        port = open_serial(name)
        try:
            runtime, _ = knock(port, 2 * _ASK_S)
            if runtime and runtime.name == "circuitpython":
                port.write(_HARD_RESET)
                port.flush()
                return True
        finally:
            close_port(port)
    return False
