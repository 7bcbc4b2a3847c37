"""What the main loop does between hops on a board that samples by software: it keeps sampling."""

from collections.abc import Callable

from pulsewire_fw.frontends.contracts import Source
from pulsewire_fw.frontends.paced_hook import SAMPLE, pace
from pulsewire_fw.interfaces import CLOCK_MASK, IDLE_MS

_NAP_US = 125
_SENDING_MS = 4  # with bytes queued; a UART sends 46 in this time


def rest(
    front_end: Source, sending: int, ticks_ms: Callable[[], int], nap_us: Callable[[int], None]
) -> None:
    """Wait until the front end or the port needs the loop. A runtime's real sleep is too coarse."""
    wait_ms = front_end.idle_ms()
    wait_ms = 1 if wait_ms < 0 else min(wait_ms, _SENDING_MS if sending else IDLE_MS)
    began = now = ticks_ms()
    pace[SAMPLE]()
    while (now - began) & CLOCK_MASK < wait_ms:
        # Nothing falls due until the clock moves on, and asking the sampler costs several looks.
        while ticks_ms() == now:
            nap_us(_NAP_US)
        now = ticks_ms()
        pace[SAMPLE]()
