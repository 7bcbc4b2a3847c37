"""What every target does."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from pulsewire.beats.updates import Frames, Updates
from pulsewire.progress import Progress
from pulsewire.recordings.feed import Setup
from pulsewire_fw.protocol import MAX_FEED_FRAMES

if TYPE_CHECKING:
    from pulsewire.reference import Trace


class Target(Protocol):
    """Runs the pipeline afresh over blocks of frames, which it pads to flush the last beats."""

    name: str

    def updates(self, setup: Setup, blocks: Iterable[Frames], names: Sequence[str]) -> Updates:
        """Beats, overdue beats and a status about once a second, in the order of emission."""

    def trace(self, setup: Setup, blocks: Iterable[Frames]) -> "Trace":
        """Every stage's output, every event and every signal state."""


def tracked(
    blocks: Iterable[Frames], total: int, progress: Progress | None, done: int = 0
) -> Iterator[Frames]:
    """The same frames in small blocks, telling ``progress`` as each is taken."""
    for block in blocks:
        for start in range(0, len(block), MAX_FEED_FRAMES):
            if progress:
                progress((done + start) / total)
            yield block[start : start + MAX_FEED_FRAMES]
        done += len(block)
