"""What a recording made by ``stream --record`` holds besides its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pulsewire.beats import Beat
from pulsewire.beats.reports import Hello
from pulsewire.beats.updates import Gap, Losses

MARK = "# pulsewire recording, format "  # the first line, before the version
FORMAT_VERSION = 2  # adds an accelerometer's columns
FORMAT_WITHOUT_MOTION = 1  # still written where it is enough, so that older releases read it


@dataclass(frozen=True)
class Run:
    """From one start of the board's detectors to the next, in the recording's frames."""

    origin_s: float
    start: int
    stop: int
    heard_s: float  # what the board reported later is not in the file
    hello: Hello
    lowpass: Mapping[str, tuple[int, ...]]  # taps by channel, where they are not the default


@dataclass(frozen=True)
class BoardLog:
    """The board's identity and settings, the beats that it gave, and the gaps."""

    started: str  # ISO 8601, by the computer's clock
    runs: tuple[Run, ...]
    beats: Sequence[Beat]
    gaps: tuple[Gap, ...]
    until_s: float  # later beats were not asked for
    unsent_frames: int  # that the board worked on, and the file lacks
    losses: Losses = field(default_factory=Losses)  # as its last line has them, if that was read
