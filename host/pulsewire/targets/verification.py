"""Holds a target to the numpy reference, bit for bit, and says where they first part."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.events import names_by_value
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress
from pulsewire.recordings import Recording, as_recording, to_feed
from pulsewire.reference import Trace
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import Target, open_target
from pulsewire.targets.base import tracked
from pulsewire_fw import constants as c

_EVENT_FIELDS = names_by_value(c, "EVENT_")
# The stages after the probed ones, in the order of flow, and the event fields that each sets.
_EVENT_STAGES = {
    "detector": (c.EVENT_KIND, c.EVENT_CHANNEL, c.EVENT_AGE),
    "landmarks": (c.EVENT_FOOT, c.EVENT_ACCEL, c.EVENT_PEAK),
    "predictor": (
        c.EVENT_INTERVAL,
        c.EVENT_DUE_FROM,
        c.EVENT_DUE_TO,
        c.EVENT_RHYTHM,
        c.EVENT_IRREGULAR,
    ),
    "quality": (c.EVENT_QUALITY,),
    "timing": (c.EVENT_PAT, c.EVENT_PTT, c.EVENT_AMBIGUOUS),
}
_FLOW = (*c.STAGE_NAMES, *_EVENT_STAGES, "rate", "oxygen")
_OXYGEN_FIELDS = ("its state", "ratio", "perfusion", "its quality")


@dataclass(frozen=True)
class Difference:
    """Where a target first departs from the reference. A value of None is one that is absent."""

    stage: str
    channel: str
    sample: int  # of the 250 Hz input, from 0; for an event, the last before it was emitted
    what: str
    expected: int | None
    actual: int | None
    _: KW_ONLY
    start_s: float = 0.0  # the file's time at sample 0

    def __str__(self) -> str:
        expected, actual = ("nothing" if v is None else v for v in (self.expected, self.actual))
        return (
            f"stage {self.stage}, channel {self.channel}, sample {self.sample} "
            f"({self.start_s + self.sample / c.RATE_HZ:.3f} s), {self.what}: "
            f"the reference has {expected}, the target {actual}"
        )


@dataclass(frozen=True)
class Verification:
    """The outcome of ``verify``; true only if the target is bit-exact."""

    frames: int
    values: int  # stage outputs, signal states, rates and oxygen compared
    events: int
    difference: Difference | None

    def __bool__(self) -> bool:
        return self.difference is None


def verify(
    source: Recording | StrPath,
    target: str | Target = "python",
    *,
    progress: Progress | None = None,
) -> Verification:
    """Run a recording through a target and the reference, and compare all that they produce."""
    recording = as_recording(source)
    whole = to_feed(recording, motion=True, oxygen=True)
    feed = whole.closed_up()
    setup = feed.setup()
    with open_target(target) as opened:
        actual = opened.trace(setup, tracked(feed.blocks(), feed.frame_count, progress))
    expected = ReferenceTarget().trace(setup, feed.blocks())
    values = sum(stage.size for stage in expected.stages.values())
    values += expected.signal.size + expected.rates.size + expected.oxygen.size
    difference = first_difference(expected, actual, feed.names)
    if difference:
        removed = round(whole.cuts.removed_s(difference.sample / c.RATE_HZ) * c.RATE_HZ)
        difference = replace(
            difference, sample=difference.sample + removed, start_s=recording.start_s
        )
    return Verification(feed.frame_count, values, len(expected.events), difference)


def first_difference(expected: Trace, actual: Trace, names: Sequence[str]) -> Difference | None:
    """The difference in the earliest hop and, within that hop, the stage furthest upstream."""
    found = [
        *_stage_differences(expected, actual, names),
        *_event_differences(expected.events.tolist(), actual.events.tolist(), names),
    ]
    if mismatch := _mismatch(expected.signal, actual.signal):
        hop, channel, want, got = mismatch
        found.append(Difference("quality", names[channel], _end(hop), "signal state", want, got))
    if mismatch := _mismatch(expected.rates, actual.rates):
        hop, word, want, got = mismatch
        what = ("heart rate", "its quality")[word % 2]
        found.append(Difference("rate", names[word // 2], _end(hop), what, want, got))
    if mismatch := _mismatch(expected.oxygen, actual.oxygen):
        hop, word, want, got = mismatch
        what = _OXYGEN_FIELDS[word]
        found.append(Difference("oxygen", "red and infrared", _end(hop), what, want, got))
    return min(
        found, key=lambda d: (d.sample // c.HOP, _FLOW.index(d.stage), d.sample), default=None
    )


def _end(hop: int) -> int:
    return (hop + 1) * c.HOP - 1


def _mismatch(
    expected: NDArray[np.integer], actual: NDArray[np.integer]
) -> tuple[int, int, int | None, int | None] | None:
    """The row, column and two values of the first cell that differs, or that one table lacks."""
    rows, columns = map(min, expected.shape, actual.shape)
    unequal = expected[:rows, :columns] != actual[:rows, :columns]
    if rows and expected.shape[1] != actual.shape[1]:
        row, column = 0, columns
    elif unequal.any():
        row, column = divmod(int(unequal.argmax()), columns)
    elif len(expected) != len(actual):
        row, column = rows, 0
    else:
        return None
    want, got = (
        int(table[row, column]) if row < len(table) and column < table.shape[1] else None
        for table in (expected, actual)
    )
    return row, column, want, got


def _stage_differences(
    expected: Trace, actual: Trace, names: Sequence[str]
) -> Iterator[Difference]:
    absent = np.empty((0, 0), np.int64)
    for key in sorted(expected.stages.keys() | actual.stages.keys()):
        tables = expected.stages.get(key, absent), actual.stages.get(key, absent)
        if mismatch := _mismatch(*tables):
            hop, word, want, got = mismatch
            words = max(table.shape[1] for table in tables)
            sample = hop * c.HOP + word * c.HOP // words
            what = f"output {word} of hop {hop}"
            yield Difference(key[0], names[key[1]], sample, what, want, got)


def _event_differences(
    expected: list[list[int]], actual: list[list[int]], names: Sequence[str]
) -> Iterator[Difference]:
    """The first event that differs, if any. A row is a hop's index, then the event."""
    index = next(
        (i for i, (want, got) in enumerate(zip(expected, actual, strict=False)) if want != got),
        min(len(expected), len(actual)),
    )
    rows = [events[index] if index < len(events) else None for events in (expected, actual)]
    hop = min((row[0] for row in rows if row), default=None)
    if hop is None:
        return
    want, got = (row[1:] if row and row[0] == hop else None for row in rows)
    event = want or got or []
    channel = event[c.EVENT_CHANNEL]
    name = names[channel] if 0 <= channel < len(names) else f"number {channel}"
    if want is None or got is None:
        stage = "predictor" if event[c.EVENT_KIND] == c.KIND_OVERDUE else "detector"
        wanted_age, age = (row[c.EVENT_AGE] if row else None for row in (want, got))
        yield Difference(stage, name, _end(hop), "event field age", wanted_age, age)
        return
    for stage, words in _EVENT_STAGES.items():
        for word in words:
            if want[word] != got[word]:
                source = "predictor" if event[c.EVENT_KIND] == c.KIND_OVERDUE else stage
                what = f"event field {_EVENT_FIELDS[word]}"
                yield Difference(source, name, _end(hop), what, want[word], got[word])
                return
