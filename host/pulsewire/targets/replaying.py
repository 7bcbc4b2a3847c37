"""Recordings, real or simulated, through the firmware."""

from array import array
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np

from pulsewire.analysis.many import for_each
from pulsewire.beats import Beat, Summary, open_table
from pulsewire.beats.events import HOP_S, later, unambiguous, untimed
from pulsewire.beats.notebook import BeatResult
from pulsewire.beats.oxygen import Curve, OxygenReading
from pulsewire.beats.oxygen_table import open_oxygen
from pulsewire.beats.rates import RateReader, ReportedRate, open_rates
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Updates
from pulsewire.link.oximeter import Oximeter
from pulsewire.outputs import StrPath, check_distinct
from pulsewire.progress import Progress
from pulsewire.recordings import Feed, Recording, as_recording, to_feed
from pulsewire.recordings.jumps import Cuts
from pulsewire.recordings.names import without_transit
from pulsewire.recordings.opening import Reading, Source
from pulsewire.recordings.simulation import Simulation, simulate
from pulsewire.targets import Target, open_target
from pulsewire.targets.base import tracked
from pulsewire_fw.constants import RATE_HZ

OnBeat = Callable[[Beat], None]


@dataclass(frozen=True)
class Agreement:
    """How a replay's beats compare, by channel and time, with those that the board gave."""

    given: int
    matched: int
    extra: int

    def __str__(self) -> str:
        if self.matched == self.given and not self.extra:
            return f"These are the {self.given} beats that the board gave."
        return (
            f"The board gave {self.given} beats; this replay has {self.matched} of them, "
            f"and {self.extra} others."
        )


@dataclass(frozen=True, repr=False)
class Replay(BeatResult):
    """What the firmware made of a recording."""

    recording: Recording
    summary: Summary
    beats: list[Beat]  # in the order of emission; empty if they went to ``on_beat``
    agreement: Agreement | None = None  # for a recording that a board made
    rates: list[ReportedRate] = field(default_factory=list)  # empty with ``on_beat``, like beats
    notes: list[str] = field(default_factory=list)  # what the target could not do
    # One a second from red and infrared, each an uncalibrated estimate; empty with ``on_beat``.
    oxygen: list[OxygenReading] = field(default_factory=list)


def _key(beat: Beat, names: Sequence[str]) -> int:
    microseconds = round(round(beat.time_s, 6) * 1e6)  # as a recording keeps it
    return microseconds * len(names) + names.index(beat.channel)


def _updates(whole: Feed, target: Target, progress: Progress | None, start_s: float) -> Updates:
    feed, cuts = whole.closed_up(), whole.cuts
    if feed.board is None:
        blocks = tracked(feed.blocks(), feed.frame_count, progress)
        with closing(target.updates(feed.setup(), blocks, feed.names)) as updates:
            moved = start_s or cuts.jumps
            yield from _on_the_clock(updates, cuts, 0.0, start_s) if moved else updates
        return
    # The detectors start afresh wherever the board's did, and stop where its reports did.
    for run in feed.board.runs:
        blocks = tracked(feed.blocks(run=run), feed.frame_count, progress, run.start)
        broken = set(feed.names) if run.origin_s > start_s + HOP_S / 2 else set()
        with closing(target.updates(feed.setup(run), blocks, feed.names)) as updates:
            for update in _on_the_clock(updates, cuts, run.start / RATE_HZ, run.origin_s):
                reported_s = getattr(update, "reported_s", update.time_s)
                if update.time_s > feed.board.until_s or reported_s > run.heard_s + HOP_S / 2:
                    continue
                if isinstance(update, Beat) and update.channel in broken:
                    broken.remove(update.channel)
                    update = replace(update, after_gap=True)
                yield update


def _on_the_clock(updates: Updates, cuts: Cuts, start_s: float, origin_s: float) -> Updates:
    """A run's updates with the file's times, and no status from within a jump.

    The run begins at ``start_s`` in the closed-up feed, and at ``origin_s`` in the file.
    """
    for update in updates:
        removed_s = cuts.removed_s(start_s + update.time_s) - cuts.removed_s(start_s)
        if isinstance(update, Status):
            at_s = start_s + update.time_s
            if not cuts.recorded(at_s + cuts.removed_s(at_s) - HOP_S / 2):
                continue
        yield later(update, origin_s + removed_s)


@for_each(output=".beats.csv", rates=".rates.csv", oxygen=".oxygen.csv")
def replay(
    source: Source | None = None,
    target: str | Target = "python",
    *,
    output: StrPath | None = None,
    on_beat: OnBeat | None = None,
    progress: Progress | None = None,
    rates: StrPath | None = None,
    oxygen: StrPath | None = None,
    **reading: Unpack[Reading],
) -> Replay:
    """Run a recording through the firmware.

    Parameters
    ----------
    source
        A file, a Recording, a DataFrame or an earlier result. Leave it out to give arrays.
    target
        ``reference``, ``python``, an emulated board such as ``rp2040`` or ``pico2``, a serial port,
        a pyserial URL or an open target.
    output
        Where to write the beats table.
    on_beat
        Takes each beat as it comes. Beats and rates are then not kept, so memory stays bounded.
    progress
        Takes the share of the recording that is done.
    rates
        Where to write the table of the firmware's heart rates, one a second for each channel.
    oxygen
        Where to write the table of its oxygen readings, one a second.
    reading
        With a file, the options of ``open_recording``. Without one, ``fs`` and the arrays ``ecg``,
        ``ppg`` and ``acc``, and any of ``start``, ``seconds`` and ``polarity``.
    """
    check_distinct({"output": output, "rates": rates, "oxygen": oxygen})
    recording = as_recording(source, **reading)
    feed = to_feed(recording, motion=True, oxygen=True)
    result = Replay(recording, Summary(feed.names, feed.has_ecg), [])
    result.summary.note_pressures(recording.pressure_names)
    result.summary.note_jumps(feed.jumps, recording.duration_s, recording.start_s)
    for wave in recording.channels:
        result.summary.channels[wave.name].lamp = wave.is_lamp()
    takers = [on_beat or result.beats.append]
    beside_first = without_transit([channel.name for channel in recording.ppg])
    found = array("q")
    if feed.board:
        takers.append(lambda beat: found.append(_key(beat, feed.names)))
    with ExitStack() as stack:
        if output is not None:
            takers.append(stack.enter_context(open_table(output, source=recording.files)).write)
        rate_takers: list[Callable[[ReportedRate], None]] = [] if on_beat else [result.rates.append]
        if rates is not None:
            rate_takers.append(stack.enter_context(open_rates(rates, source=recording.files)).write)
        reader = RateReader(feed.names, rate_takers, result.notes.append)
        stack.callback(reader.close)
        oximeter = Oximeter(feed.names, Curve.of(recording.oxygen_curve), feed.no_oxygen)
        oximeter.tell(result.notes.append, oxygen is not None)
        if not on_beat and oximeter.has_lights:
            oximeter.takers.append(result.oxygen.append)
        if oxygen is not None:
            table = stack.enter_context(open_oxygen(oxygen, source=recording.files))
            oximeter.takers.append(table.write)
        updates = _updates(
            feed, stack.enter_context(open_target(target)), progress, recording.start_s
        )
        end_s = recording.start_s + (feed.frame_count + 0.5) / RATE_HZ
        for update in stack.enter_context(closing(updates)):
            if isinstance(update, Status) and update.time_s > end_s:
                continue  # it describes the padding
            if isinstance(update, Beat) and recording.wired:
                update = unambiguous(update)
            if isinstance(update, Beat) and update.channel in beside_first:
                update = untimed(update)
            result.summary.add(update)
            reader.add(update)
            oximeter.add(update, result.summary)
            if isinstance(update, Beat):
                for take in takers:
                    take(update)
    if not feed.board:
        return result
    given = np.fromiter((_key(beat, feed.names) for beat in feed.board.beats), np.int64)
    matched = len(np.intersect1d(given, found))
    return replace(result, agreement=Agreement(len(given), matched, len(found) - matched))


def demo(
    seconds: float = 15.0,
    seed: int = 0,
    target: str | Target = "python",
    *,
    output: StrPath | None = None,
    on_beat: OnBeat | None = None,
) -> tuple[Replay, Simulation]:
    """Run a simulated wearer through the firmware; return the result, and the truth."""
    wearer = simulate(seconds, seed, pat_swing_ms=5, drift=0.1, hum=0.05)
    return replay(wearer.recording, target, output=output, on_beat=on_beat), wearer
