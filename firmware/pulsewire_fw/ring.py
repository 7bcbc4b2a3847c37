"""The frame ring: takes blocks of any size and gives them back as whole hops.

Its length is a whole number of hops, so a hop never straddles the end and the pipeline reads it
in place. It is not interrupt-safe: push from the main loop only.
"""

from array import array

from pulsewire_fw.constants import GAP, HOP, SAMPLE_MAX
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import words as zeros

RING_FRAMES = 4 * HOP  # a power of two; each front end keeps its own backlog
LOST_MASK = (1 << 28) - 1  # counts of lost frames wrap here

_WRITE = 0  # the next frame to write
HELD = 1  # frames written and not yet popped
OWED = 2  # lost frames whose gaps have not found room yet
LOST_FRAMES = 3
_CHANNELS = 4
_SLOTS = 5


class Ring:
    """Interleaved frames on their way from a front end, or the host, to the pipeline."""

    def __init__(self, channels: int) -> None:
        self.samples = zeros(RING_FRAMES * channels)
        self.state = zeros(_SLOTS)
        self.reset(channels)

    def make_room(self, channels: int) -> None:
        """Allocate for more channels, if need be. What the ring holds is then void."""
        if len(self.samples) < RING_FRAMES * channels:
            self.samples = zeros(RING_FRAMES * channels)

    def reset(self, channels: int) -> None:
        """Empty the ring, zero its count of losses and lay it out for ``channels``."""
        for slot in range(_SLOTS):
            self.state[slot] = 0
        self.state[_CHANNELS] = channels

    def space(self) -> int:
        """How many frames ``push`` can take now without loss."""
        return max(0, RING_FRAMES - self.state[HELD] - self.state[OWED])

    def lost(self) -> int:
        """Frames skipped or pushed without room since the reset, modulo LOST_MASK + 1."""
        return self.state[LOST_FRAMES]

    @viper
    def push(self, source: "array[int]", offset: int, frames: int) -> int:
        """Copy frames from word ``offset`` of an ``array("i")``; return how many had room.

        The others count as lost and become gaps. Samples are clamped to GAP..SAMPLE_MAX.
        """
        state = ptr32(self.state)
        samples = ptr32(self.samples)
        words = ptr32(source)
        if state[OWED]:
            self.skip(0)
        channels = state[_CHANNELS]
        taken = RING_FRAMES - state[HELD]
        if taken > frames:
            taken = frames
        read = offset
        stop = offset + taken * channels
        write = state[_WRITE] * channels
        end = RING_FRAMES * channels
        while read < stop:
            value = words[read]
            if value > SAMPLE_MAX:
                value = SAMPLE_MAX
            elif value < GAP:
                value = GAP
            samples[write] = value
            read += 1
            write += 1
            if write == end:
                write = 0
        state[_WRITE] = (state[_WRITE] + taken) & (RING_FRAMES - 1)
        state[HELD] = state[HELD] + taken
        if taken < frames:
            self.skip(frames - taken)
        return taken

    @viper
    def skip(self, frames: int) -> None:
        """Count ``frames`` (at most LOST_MASK) as lost, and put gaps in their place."""
        state = ptr32(self.state)
        samples = ptr32(self.samples)
        state[LOST_FRAMES] = (state[LOST_FRAMES] + frames) & LOST_MASK
        owed = state[OWED] + frames
        if owed > LOST_MASK:
            owed = LOST_MASK
        channels = state[_CHANNELS]
        while owed > 0 and state[HELD] < RING_FRAMES:
            write = state[_WRITE] * channels
            stop = write + channels
            while write < stop:
                samples[write] = GAP
                write += 1
            state[_WRITE] = (state[_WRITE] + 1) & (RING_FRAMES - 1)
            state[HELD] = state[HELD] + 1
            owed -= 1
        state[OWED] = owed

    @viper
    def peek(self) -> int:
        """The word of ``samples`` at which the oldest whole hop starts, or -1 without one."""
        state = ptr32(self.state)
        if state[HELD] < HOP:
            return -1
        return ((state[_WRITE] - state[HELD]) & (RING_FRAMES - 1)) * state[_CHANNELS]

    @viper
    def take(self) -> int:
        """``peek`` and ``pop`` in one call. The hop stays whole until the next push or skip."""
        state = ptr32(self.state)
        if state[OWED]:
            self.skip(0)
        held = state[HELD]
        if held < HOP:
            return -1
        state[HELD] = held - HOP
        return ((state[_WRITE] - held) & (RING_FRAMES - 1)) * state[_CHANNELS]

    @viper
    def pop(self) -> int:
        """Release the hop that ``peek`` gave; return how many whole hops are left."""
        state = ptr32(self.state)
        state[HELD] = state[HELD] - HOP
        if state[OWED]:
            self.skip(0)
        return state[HELD] // HOP
