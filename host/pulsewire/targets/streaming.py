"""Live beats from a board, with every loss counted."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pulsewire.beats.oxygen import Curve, CurveLike
from pulsewire.beats.oxygen_table import open_oxygen
from pulsewire.beats.rates import RateReader, open_rates
from pulsewire.beats.updates import Connection, Gap, Losses, Restart, Samples
from pulsewire.errors import InputError
from pulsewire.link import recorder
from pulsewire.link.ports import find_port
from pulsewire.link.session import Session
from pulsewire.link.shortfall import Shortfall
from pulsewire.link.stream import LiveStream, Update
from pulsewire.outputs import StrPath, check_distinct, check_result, set_aside
from pulsewire.targets import EMULATED, open_session

__all__ = ["Connection", "Gap", "LiveStream", "Losses", "Restart", "Samples", "Update", "stream"]


@contextmanager
def stream(
    port: str | Session | None = None,
    seconds: float | None = None,
    *,
    raw: bool = False,
    reconnect: bool = True,
    record: StrPath | None = None,
    force: bool = False,
    rates: StrPath | None = None,
    on_note: Callable[[str], None] = warnings.warn,
    oxygen: StrPath | None = None,
    oxygen_curve: CurveLike = None,
) -> Iterator[LiveStream]:
    """Read live beats from a board, whose detectors start afresh unless the port is Bluetooth.

    Parameters
    ----------
    port
        A serial port, a pyserial URL or an open session. None finds the one attached board.
        ``"demo"`` is a simulated wearer. ``"ble"`` is the one board in Bluetooth range, and
        ``"ble:NAME"`` a named one.
    seconds
        Stop after this much signal.
    raw
        Ask for the samples too; ``updates()`` yields them.
    reconnect
        Wait for the same board when it goes away or falls silent; else raise LinkError. The port
        of a session that is passed in is never opened again.
    record, force
        Save the samples, beats, gaps and the board's identity in this file, as they are read.
        One that exists is replaced only with ``force``.
    rates
        Write the table of the firmware's heart rates here, as they are read. Without ``force``,
        an earlier table is kept under another name. Each ``Status`` of ``updates()`` has them too.
    oxygen
        Likewise the table of oxygen readings. The stream's ``oxygen`` is always the latest.
    oxygen_curve
        As for ``open_recording``. None is the curve in the board's profile, or else the maker's.
    on_note
        Is told where an earlier table went, if the firmware reports no rates or oxygen, if red and
        infrared seem swapped, and if the samples do not fit a Bluetooth link.

    Examples
    --------
    ::

        with pulsewire.stream("/dev/ttyACM0", seconds=60) as beats:
            for beat in beats:
                print(beat.time_s, beat.pat_ms)
    """
    if seconds is not None and not seconds > 0:
        raise InputError(f"seconds must be more than 0, not {seconds}")
    if record is not None:
        recorder.check_name(record, force)
    tables = [path for path in (rates, oxygen) if path is not None]
    for path in tables:
        check_result(path)
    check_distinct({"rates": rates, "oxygen": oxygen, "record": record})
    curve = None if oxygen_curve is None else Curve.of(oxygen_curve)
    with ExitStack() as stack:
        reopen = False
        if not isinstance(port, Session):
            port = stack.enter_context(open_session(port or find_port()))
            reopen = port.name not in ("python", "demo", *EMULATED)
        lowpass = {} if record is None else recorder.own_lowpass(port)
        live = LiveStream(port, seconds, raw or record is not None, reconnect, reopen)
        live.oximeter.curve = curve or live.oximeter.curve
        live.oximeter.tell(on_note, oxygen is not None)
        if reopen:
            stack.callback(lambda: live.session.close())
        if port.is_radio and live.raw:
            live.listeners.append(Shortfall(live, on_note).add)
        if record is not None:
            saving = stack.enter_context(recorder.recording_to(record, live, lowpass, force))
            live.listeners.append(saving.add)
            live.raw = raw
        for path in tables:
            if not force and (kept := set_aside(path)):
                on_note(f"the earlier {path} is kept as {kept}")
        if oxygen is not None:
            live.oximeter.takers.append(stack.enter_context(open_oxygen(oxygen, live=True)).write)
        if rates is not None:
            table = stack.enter_context(open_rates(rates, live=True))
            reader = RateReader(live.names, [table.write], on_note)
            stack.callback(reader.close)
            live.listeners.append(reader.add)
        yield live
