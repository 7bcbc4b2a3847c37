"""An asyncio loop that an emulated chip's clock drives, so it costs nothing while idle."""

import asyncio
import heapq
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context
from itertools import count
from typing import Any

from rp2040py.rp2040 import RP2040

_TURNAROUND_NS = 100_000


class ChipLoop(asyncio.BaseEventLoop):
    """Callbacks run from an alarm of the chip, whenever the board runs. It does no I/O."""

    def __init__(self, chip: RP2040) -> None:
        super().__init__()
        self._clock = chip.clock
        self._alarm = chip.clock.create_alarm(self._turn)
        self._soon: deque[asyncio.Handle] = deque()
        self._later: list[tuple[float, int, asyncio.TimerHandle]] = []
        self._order = count()
        self._wake_ns = float("inf")

    def time(self) -> float:
        """Emulated seconds."""
        return float(self._clock.nanos) / 1e9

    def call_soon(  # type: ignore[override]
        self, callback: Callable[..., object], *args: Any, context: Context | None = None
    ) -> asyncio.Handle:
        """See asyncio."""
        handle = asyncio.Handle(callback, args, self, context)
        self._soon.append(handle)
        self._wake_by(self._clock.nanos + _TURNAROUND_NS)
        return handle

    def call_at(  # type: ignore[override]
        self,
        when: float,
        callback: Callable[..., object],
        *args: Any,
        context: Context | None = None,
    ) -> asyncio.TimerHandle:
        """See asyncio."""
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        heapq.heappush(self._later, (when * 1e9, next(self._order), handle))
        self._wake_by(when * 1e9)
        return handle

    def _wake_by(self, time_ns: float) -> None:
        if time_ns < self._wake_ns:
            self._wake_ns = time_ns
            self._alarm.schedule(max(time_ns - self._clock.nanos, 1))

    @contextmanager
    def current(self) -> Iterator[None]:
        """Be the running loop for a moment, even if the board is being run from a coroutine."""
        outer = asyncio._get_running_loop()
        asyncio._set_running_loop(self)
        try:
            yield
        finally:
            asyncio._set_running_loop(outer)

    def _turn(self) -> None:
        self._wake_ns = 0
        try:
            while self._later and self._later[0][0] <= self._clock.nanos + 1:
                self._soon.append(heapq.heappop(self._later)[2])
            with self.current():
                while self._soon:
                    if not (handle := self._soon.popleft()).cancelled():
                        handle._run()
        finally:
            self._wake_ns = float("inf")
            if self._soon or self._later:
                self._wake_by(0 if self._soon else self._later[0][0])
