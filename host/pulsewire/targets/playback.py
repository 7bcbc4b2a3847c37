"""A board without a board: the firmware under CPython, sampling a recording in real time."""

import threading
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pulsewire.beats.updates import Frames
from pulsewire.errors import InputError
from pulsewire.link.session import Session
from pulsewire.recordings import Feed, to_feed
from pulsewire.recordings.pwr.log import Run
from pulsewire.recordings.simulation import simulate
from pulsewire.targets.python_port import Cable, PythonPort
from pulsewire_fw.constants import GAP, HOP, RATE_HZ, SAMPLE_MAX
from pulsewire_fw.ring import Ring

DEMO = "demo"  # in place of a port
DEMO_BOARD = "simulated wearer"  # what its board calls itself
_DEMO_S = 300
_BLOCK_FRAMES = 64 * HOP
_MAX_CATCH_UP_S = 1.0
_WAKE_S = 0.2  # on Windows, Ctrl-C does not end a wait


class _Player:
    """A front end that takes the frames from ``start`` to ``stop`` from ``read``."""

    def __init__(
        self,
        cable: Cable,
        read: Callable[[int, int], Frames],
        names: Sequence[str],
        has_ecg: bool,
        has_motion: bool = False,
        lights: tuple[int, int] | None = None,
    ) -> None:
        self.lights = lights or ()
        self.has_ecg, self.ppg_count = has_ecg, len(names) - has_ecg
        self.names, self.has_motion = tuple(names), has_motion
        self.delays = array("i", [0] * len(names))
        self.rails = array("i", [-SAMPLE_MAX, SAMPLE_MAX] * len(names))
        self.faults = array("i", [0] * (len(names) + has_motion))
        self._cable, self._read = cable, read
        self.start()

    def start(self) -> None:
        self._started_ms, self._sent = self._cable.time_ms, 0
        self._waiting = np.empty((0, len(self.names)), np.int32)

    def stop(self) -> None:
        """Nothing runs between calls of ``fill``."""

    def fill(self, ring: Ring) -> None:
        due = (self._cable.time_ms - self._started_ms) * RATE_HZ // 1000 - self._sent
        if not len(self._waiting):
            self._waiting = self._read(self._sent, self._sent + _BLOCK_FRAMES)
        block, self._waiting = self._waiting[:due], self._waiting[due:]
        ring.push(array("i", block.ravel().tolist()), 0, len(block))
        self._sent += len(block)


class PacedPort(PythonPort):
    """Holds the simulated clock back to the real one, and waits for a slow reader."""

    board = "playback"

    def __init__(self, player: _Player, cable: Cable, speed: float) -> None:
        if not speed > 0:
            raise InputError(f"the speed must be more than 0, not {speed}")
        super().__init__(player, cable)
        self._speed = speed
        self._zero = time.monotonic()
        self._hurried = False
        self.playing = threading.Event()  # any thread may clear it, to stop the board's clock
        self.playing.set()

    @contextmanager
    def hurrying(self) -> Iterator[None]:
        """Run as fast as the computer can, and then keep the pace from there."""
        self._hurried = True
        try:
            yield
        finally:
            self._hurried = False
            self._pace_from_now()

    def _pace_from_now(self) -> None:
        self._zero = time.monotonic() - self.monotonic() / self._speed

    def read(self, size: int = 1) -> bytes:
        """As ``PythonPort`` does, but no sooner than the pace allows."""
        while not self.playing.is_set():
            self.playing.wait(_WAKE_S)
            self._pace_from_now()
        data = super().read(size)
        if self._hurried:
            return data
        early_s = self._zero + self.monotonic() / self._speed - time.monotonic()
        time.sleep(max(early_s, 0))
        self._zero += max(-early_s - _MAX_CATCH_UP_S, 0)
        return data


class _DemoPort(PacedPort):
    board = DEMO_BOARD


def play(feed: Feed, speed: float = 1.0, first: int = 0, run: Run | None = None) -> Session:
    """A session whose board samples ``feed``, at ``speed`` times life, and then has gaps.

    Its channels are numbered, since a board has little room for names: use the feed's. It has
    an accelerometer if the feed has motion. It begins at the frame ``first``, with the settings
    of ``run`` or else of the feed's first run.
    """
    setup = feed.setup(run or (feed.board.runs[0] if feed.board else None))

    def read(start: int, stop: int) -> Frames:
        start, stop = first + start, first + stop
        if start >= feed.frame_count:
            return np.full((stop - start, setup.stride), GAP, np.int32)
        return feed.frames(start, min(stop, feed.frame_count))

    cable = Cable()
    names = [str(n + 1) for n in range(len(feed.names))]
    player = _Player(cable, read, names, feed.has_ecg, setup.has_motion, setup.lights)
    for channel, ticks in setup.delays.items():
        player.delays[channel] = ticks
    session = Session(PacedPort(player, cable, speed), "playback")
    for channel, taps in setup.lowpass.items():
        session.set_lowpass(channel, taps)
    return session


def play_demo(speed: float = 1.0) -> Session:
    """A session whose board samples a simulated wearer, without end."""
    wearer = simulate(_DEMO_S, pat_swing_ms=5, premature=0.02, drift=0.1, hum=0.02)
    feed = to_feed(wearer.recording)
    # The loop is joined just before two beats, where both waves are nearly at rest.
    first, last = (round((r_s - 0.3) * RATE_HZ) for r_s in wearer.r_s[[1, -2]])
    samples = feed.frames(first, last)
    samples -= np.linspace(0, samples[-1] - samples[0], len(samples)).astype(np.int32)

    def read(start: int, stop: int) -> Frames:
        return samples[np.arange(start, stop) % len(samples)]

    cable = Cable()
    return Session(_DemoPort(_Player(cable, read, feed.names, True), cable, speed), DEMO)
