"""The base of a wrapper that adds PPG channels to a source's frames."""

from array import array
from typing import cast

from pulsewire_fw.constants import HOP
from pulsewire_fw.frontends.contracts import Sink, Source
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.ring import LOST_FRAMES, LOST_MASK, Ring
from pulsewire_fw.stages.memory import words as zeros


class Overlay:
    """A subclass gives ``_sample`` and ``_pass``. Its samples lie from ``low`` to ``high``.

    A frame in which an added channel is missing counts as lost, though the others go on.
    """

    def __init__(
        self,
        source: Source,
        names: tuple[str, ...],
        signs: tuple[int, ...],
        delays: list[int],
        low: int,
        high: int,
    ) -> None:
        self.has_ecg = source.has_ecg
        self.ppg_count = source.ppg_count + len(names)
        self.names = source.names + names
        self.delays = array("i", list(source.delays) + delays)
        self.rails = array("i", list(source.rails))
        for sign in signs:
            self.rails.extend(array("i", sorted((low * sign, high * sign))))
        self.faults = array("i", [0] * len(self.names))
        self.lights: tuple[int, ...] = getattr(source, "lights", ())
        self.age = source.age
        self.missed = 0  # frames, in this call of ``fill``
        self._source = source
        self._signs = array("i", signs)
        self._first = len(source.names)  # of the added channels
        self._width = len(self.names)
        self._frames = zeros(HOP * self._width)
        self._ring: Sink = self

    def _sample(self, frames: int) -> int:
        """Write the added channels of the next frames to ``_frames``; return how many lack one."""
        raise NotImplementedError

    def _pass(self, frames: int) -> None:
        """Let frames go by unsampled."""
        raise NotImplementedError

    def fill(self, ring: Sink) -> None:
        """Hand over the source's frames, widened."""
        self._draw(ring)

    @viper
    def _draw(self, ring: Sink) -> None:
        self._ring = ring
        self.missed = 0
        source = self._source
        source.fill(self)
        faults = ptr32(self.faults)
        theirs = ptr32(source.faults)
        for channel in range(int(self._first)):
            faults[channel] = theirs[channel]
        if self.missed:
            self._count_missed(ring)

    def _count_missed(self, ring: Sink) -> None:
        if isinstance(ring, Overlay):
            ring.missed = max(ring.missed, self.missed)
        else:
            state = cast(Ring, ring).state
            state[LOST_FRAMES] = (state[LOST_FRAMES] + self.missed) & LOST_MASK

    def space(self) -> int:
        """As the ring's."""
        return self._ring.space()

    def skip(self, frames: int) -> None:
        """As the ring's."""
        self._pass(frames)
        self._ring.skip(frames)

    @viper
    def push(self, source: "array[int]", offset: int, frames: int) -> int:
        """Widen frames and pass them on, a hop at most at a time."""
        words = ptr32(source)
        wide = ptr32(self._frames)
        first = int(self._first)
        width = int(self._width)
        taken = 0
        while frames > 0:
            count = frames if frames < HOP else HOP
            for channel in range(first):
                for frame in range(count):
                    wide[frame * width + channel] = words[offset + frame * first + channel]
            missing = int(self._sample(count))
            fitted = int(self._ring.push(self._frames, 0, count))
            if missing:  # the ring has counted those that did not fit
                self.missed = int(self.missed) + (missing if missing < fitted else fitted)
            taken += fitted
            offset += count * first
            frames -= count
        return taken
