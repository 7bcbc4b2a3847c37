"""A target at the far end of a link: the firmware under CPython, emulated, or on a board."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import HOP_S, parse_event
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Frames, Updates
from pulsewire.errors import LinkError
from pulsewire.link.hosted import run_hosted
from pulsewire.link.session import Session
from pulsewire.recordings.feed import Setup, padded
from pulsewire_fw import protocol
from pulsewire_fw.constants import EVENT_WORDS, OXYGEN_WORDS, STAGE_NAMES

if TYPE_CHECKING:
    from pulsewire.reference import Trace


class BoardTarget:
    """Runs the pipeline as hosted runs over a session."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.name = session.name

    def updates(self, setup: Setup, blocks: Iterable[Frames], names: Sequence[str]) -> Updates:
        """See ``Target``. Memory does not grow with the input."""
        rates = oxygen = None
        with closing(run_hosted(self.session, setup, padded(blocks, setup.stride))) as run:
            for hops, message in run:
                if message.code == protocol.MSG_BEAT:
                    yield parse_event(message.tail.tolist(), hops, names)
                elif message.code == protocol.MSG_RATES:
                    rates = message
                elif message.code == protocol.MSG_OXYGEN:
                    oxygen = message
                elif message.code == protocol.MSG_STATUS:
                    yield Status.parse(message, hops * HOP_S, rates, oxygen)

    def trace(self, setup: Setup, blocks: Iterable[Frames]) -> "Trace":
        """See ``Target``."""
        from pulsewire.reference import Trace

        stages: dict[tuple[str, int], list[NDArray[np.int32]]] = defaultdict(list)
        events, signal, rates, oxygen = [], [], [], []
        frames = padded(blocks, setup.stride)
        for hops, message in run_hosted(self.session, setup, frames, protocol.OPTION_PROBES):
            if message.code == protocol.MSG_PROBE:
                stage = STAGE_NAMES[message.fields["stage"]]
                stages[stage, message.fields["channel"]].append(message.tail.astype(np.int32))
            elif message.code == protocol.MSG_BEAT:
                events.append([hops - 1, *message.tail[:EVENT_WORDS].tolist()])
            elif message.code == protocol.MSG_STATUS:
                signal.append(message.tail[::2].tolist())
            elif message.code == protocol.MSG_RATES:
                rates.append(message.tail.tolist())
            elif message.code == protocol.MSG_OXYGEN:
                oxygen.append(message.tail[:OXYGEN_WORDS].tolist())
        if any(len({len(row) for row in rows}) > 1 for rows in stages.values()):
            raise LinkError(f"a message from the board on {self.name} was damaged; try again")
        return Trace(
            stages={key: np.array(rows) for key, rows in stages.items()},
            events=np.array(events, np.int64).reshape(-1, 1 + EVENT_WORDS),
            signal=np.array(signal, np.int64),
            rates=np.array(rates, np.int64).reshape(-1, 2 * setup.channels),
            oxygen=np.array(oxygen, np.int64).reshape(-1, OXYGEN_WORDS),
        )
