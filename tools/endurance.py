"""Stream a simulated week through the host, and check that every beat is accounted for.

python tools/endurance.py [--days 7] [--seed 0] [--record FILE]

The host is the real one, and so are the board's request handling, reporter, queue and framing. The
signal stages, the cable and the clock are test doubles: see endurance_board.py. Exits with 1 if a
beat is neither received nor counted, if a count is wrong, or if the host's memory grows.
"""

import argparse
import gc
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from types import FunctionType, ModuleType

from endurance_board import BoardDouble, identity

from pulsewire import Beat, InputError, stream
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Gap, Restart
from pulsewire.link.session import Session
from pulsewire.link.stream import LiveStream, Update

DAY_S = 86_400
LOOKS = 14  # at the memory, evenly spaced
MAX_GROWTH_BYTES = 32_000  # of the stream's objects, from early in the run to its end
MAX_GROWTH_BLOCKS = 1000  # and of everything that Python has allocated
COUNTERS = ("sequence", "hop", "beat", "epoch", "missed", "dropped", "clock")


@dataclass
class Audit:
    """Follows the serial numbers that the board's beats carry."""

    received: int = 0
    next_serial: int = 0
    disordered: int = 0
    unmarked: int = 0  # runs of missing beats that no Gap came with
    marked: bool = False
    worst_time_s: float = 0.0
    updates: Counter[str] = field(default_factory=Counter)

    def add(self, update: Update) -> None:
        if isinstance(update, Beat):
            serial, error_s = identity(update)
            self.received += 1
            self.disordered += serial < self.next_serial
            self.unmarked += serial > self.next_serial and not self.marked
            self.next_serial, self.marked = serial + 1, False
            self.worst_time_s = max(self.worst_time_s, abs(error_s))
        elif isinstance(update, Gap):
            self.marked = True
            self.updates["restarts" if isinstance(update, Restart) else "gaps"] += 1


def memory(live: LiveStream) -> tuple[int, int]:
    """The bytes that can be reached from the stream, less the board, and Python's blocks."""
    gc.collect()
    blocks = sys.getallocatedblocks()
    size, seen, waiting = 0, set(), [live]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, BoardDouble | type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        size += sys.getsizeof(item)
        waiting += gc.get_referents(item)
    return size, blocks


def endure(seconds: float, seed: int, record: str | None = None) -> list[str]:
    """Run, print the figures, and return what is wrong."""
    board, audit, looks = BoardDouble(seconds, seed), Audit(), []
    with stream(Session(board, "double"), record=record) as live:
        for update in live.updates():
            audit.add(update)
            if isinstance(update, Status):
                while len(looks) < min(LOOKS, LOOKS * board.monotonic() // seconds):
                    looks.append(memory(live))
                if board.finished:
                    break
                board.stall_if_due()
    losses, truth = live.losses, board.truth
    sizes, blocks = zip(*looks, strict=True)
    # The least of a few looks leaves out the messages that happen to be waiting.
    growth = [min(series[-4:]) - min(series[1:5]) for series in (sizes, blocks)]
    unaccounted = truth.beats - audit.received - losses.events - truth.in_flight
    print(f"{board.monotonic() / DAY_S:.2f} days, seed {seed}; faults: {dict(board.faults)}")
    print(f"counters that wrapped: {dict(truth.wraps)}")
    print(
        f"{truth.beats:,} beats: {audit.received:,} received, {losses.events:,} counted as lost "
        f"({truth.leapt:,} of them in leaps), {truth.in_flight:,} in flight at {truth.resets} "
        f"resets, {unaccounted:,} unaccounted for"
    )
    print(f"lost: {losses}; {dict(audit.updates)}; times within {audit.worst_time_s:.1f} s")
    print(f"the stream's objects, in kB: {' '.join(f'{size / 1000:.0f}' for size in sizes)}")
    print(f"growth: {growth[0]:,} bytes of those, {growth[1]:,} blocks in all")
    summarised = sum(channel.beats for channel in live.summary.channels.values())
    unwrapped = [name for name in COUNTERS if not truth.wraps[name]]
    checks = {
        f"{unaccounted} beats are unaccounted for": unaccounted,
        f"{audit.disordered} beats came twice or out of order": audit.disordered,
        f"{audit.unmarked} losses came with no gap": audit.unmarked,
        "the summary has other beats than the stream gave": summarised != audit.received,
        f"{truth.missed} frames were missed, not as counted": losses.sample_frames != truth.missed,
        f"the board dropped {truth.dropped} messages, not as counted": not (
            truth.dropped_surely <= losses.dropped_by_board <= truth.dropped
        ),
        f"{losses.restarts} restarts were counted": not (
            truth.resets - truth.brief_runs <= losses.restarts <= truth.resets
        ),
        "the host's memory grew": growth[0] > MAX_GROWTH_BYTES or growth[1] > MAX_GROWTH_BLOCKS,
        f"these counters never wrapped: {unwrapped}": unwrapped and seconds >= 7 * DAY_S,
    }
    return [problem for problem, failed in checks.items() if failed]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record", metavar="FILE", help="record too: slower, and 0.4 GB a day")
    arguments = parser.parse_args(argv)
    if not 0.02 <= arguments.days <= 365:
        parser.error("--days must be from 0.02 to 365")
    started = time.process_time()
    try:
        problems = endure(arguments.days * DAY_S, arguments.seed, arguments.record)
    except InputError as error:
        parser.error(str(error))
    print(f"{time.process_time() - started:.0f} s of CPU")
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "passed")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
