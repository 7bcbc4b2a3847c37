"""A board's radio chip, and the link on which clients reach it."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from bumble.link import LocalLink
from rp2040py.rp2040 import RP2040

from pulsewire.errors import LinkError
from pulsewire.targets.emulator.board import Board
from pulsewire.targets.emulator.radio.controllers import BoardController
from pulsewire.targets.emulator.radio.cyw43 import SharedBus
from pulsewire.targets.emulator.radio.loop import ChipLoop

_Result = TypeVar("_Result")
_PATIENCE_S = 10.0


class Air:
    """The link is ideal: it loses nothing, and has no connection interval or limit of speed."""

    def __init__(self, board: Board, chip: RP2040) -> None:
        self.board = board
        self.loop = ChipLoop(chip)
        self.link = LocalLink()  # type: ignore[no-untyped-call]
        with self.loop.current():
            self.controller = BoardController(self.link)
        self.controller.host = self.bus = SharedBus(
            chip,
            lambda packet: self.loop.call_soon(self.controller.on_packet, packet),
            lambda: self.loop.call_soon(self.controller.power_off),
        )

    def wait(self, work: Callable[[], Awaitable[_Result]]) -> _Result:
        """Run the board until Bumble has done ``work``, and return its result."""

        async def started() -> _Result:
            return await work()

        task = self.loop.create_task(started())
        if not self.board.run(_PATIENCE_S, task.done):
            task.cancel()
            raise LinkError(f"{self.board.title} did not answer over Bluetooth")
        return task.result()
