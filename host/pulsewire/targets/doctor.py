"""Find a board by any name that a target has, and examine it."""

from contextlib import ExitStack

from pulsewire.board.diagnosis import Diagnosis, examine_board
from pulsewire.board.flashing.drives import bootloader_advice
from pulsewire.errors import InputError, LinkError
from pulsewire.link.ble import NoBluetoothError
from pulsewire.link.ports import BusyPortError, NoBoardError, find_port, is_radio
from pulsewire.link.session import Session
from pulsewire.targets import open_session

LISTEN_S = 10.0
_SHORTEST_S, _LONGEST_S = 6, 600  # beats are trusted only after some seconds


def doctor(port: str | Session | None = None, seconds: float = LISTEN_S) -> Diagnosis:
    """Examine a board, while someone wears its sensors, for ``seconds``.

    A board that sits at its prompt on USB is soft-reset, to see whether the firmware starts.
    """
    if not _SHORTEST_S <= seconds <= _LONGEST_S:
        raise InputError(f"listen for {_SHORTEST_S} to {_LONGEST_S} seconds, not {seconds:g}")
    result = Diagnosis()
    with ExitStack() as stack:
        try:
            if not isinstance(port, Session):
                port = stack.enter_context(open_session(port or find_port()))
        except LinkError as error:
            if isinstance(port, str) and is_radio(port):
                result.add(
                    "no_bluetooth" if isinstance(error, NoBluetoothError) else "radio", error
                )
            elif isinstance(error, NoBoardError):
                result.add("no_board", bootloader_advice(None) or error)
            else:
                result.add("busy_port" if isinstance(error, BusyPortError) else "no_board", error)
            return result
        return examine_board(port, seconds)
