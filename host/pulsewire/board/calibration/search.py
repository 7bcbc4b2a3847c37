"""The firmware's noise-band search, run with numpy on arrays and recordings."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewire.errors import InputError
from pulsewire.link.lowpass import MAX_CUTOFF_HZ, MIN_CUTOFF_HZ
from pulsewire.recordings import Recording, to_feed
from pulsewire_fw import protocol
from pulsewire_fw.constants import GAP, RATE_HZ
from pulsewire_fw.upkeep.capture import STRETCH_FRAMES, Stretch
from pulsewire_fw.upkeep.noise_band import MIN_CHANGES, PAIRS, PER_HZ, Search, residue_taps

STRETCH_S = STRETCH_FRAMES / RATE_HZ
RANDOM_SHARE = MIN_CHANGES / PAIRS  # a residue with at least this share of sign changes is random
_MAX_STRETCHES = 31
_PROBLEMS = {
    protocol.FOUND_GAP: f"it has no {STRETCH_S:.0f} s without missing samples or a flat line",
    protocol.FOUND_FLAT: "it is flat",
    protocol.FOUND_HUM: "it holds mains hum and little else",
    protocol.FOUND_ONLY_NOISE: "it is random at every cut-off, so it holds no pulse",
    protocol.FOUND_NO_NOISE: "it is not random at any cut-off; is it clipped, or very coarse?",
}


class Step(NamedTuple):
    """The search's state after a step, as in a ``band`` message."""

    found: int
    cutoff: int
    changes: int
    power: int
    edge: int
    half_power: int


@dataclass(frozen=True)
class NoiseBand:
    """One channel's result: ``problem`` says why, if there is no ``edge_hz``.

    The three curves have a point per step, from the highest cut-off down. Of several stretches,
    the one with the median edge stands for all.
    """

    edge_hz: float | None = None  # the lowest cut-off that removes only noise
    half_power_hz: float | None = None  # where the power is 3 dB below that at the edge
    problem: str = ""
    cutoffs_hz: tuple[float, ...] = ()
    sign_changes: tuple[float, ...] = ()  # as a share; compare with RANDOM_SHARE
    power_db: tuple[float, ...] = ()  # of the filtered signal, relative to that at the edge
    start_s: float = field(default=0.0, compare=False)
    stretch_edges_hz: tuple[float, ...] = field(default=(), compare=False)
    on_board: bool = field(default=False, compare=False)

    @property
    def cutoff_hz(self) -> float | None:
        """The low-pass to apply: the edge, kept within the filter's range."""
        if self.edge_hz is None:
            return None
        return min(max(self.edge_hz, MIN_CUTOFF_HZ), MAX_CUTOFF_HZ)

    @classmethod
    def from_steps(cls, steps: Sequence[Step]) -> "NoiseBand":
        """Read a finished search."""
        last = steps[-1]
        points = [step for step in steps if step.cutoff]
        powers = {step.cutoff: max(step.power, 1) for step in points}
        level = powers.get(last.edge, max(powers.values(), default=1))
        curves = cls(
            cutoffs_hz=tuple(step.cutoff / PER_HZ for step in points),
            sign_changes=tuple(step.changes / PAIRS for step in points),
            power_db=tuple(float(10 * np.log10(powers[step.cutoff] / level)) for step in points),
        )
        if last.found != protocol.FOUND_BAND:
            return replace(curves, problem=_PROBLEMS.get(last.found, "the search failed"))
        edge_hz = last.edge / PER_HZ
        half_power_hz = last.half_power / PER_HZ or None
        return replace(
            curves, edge_hz=edge_hz, half_power_hz=half_power_hz, stretch_edges_hz=(edge_hz,)
        )


@cache
def _taps(cutoff: int) -> tuple[NDArray[np.float64], int]:
    taps, unity = residue_taps(cutoff)
    return np.array(taps, float), unity


class _HostSearch(Search):
    """Keeps the taps of each cut-off, for which a board has no room."""

    def _residue(self, cutoff: int) -> "array[int]":
        taps, unity = _taps(cutoff)
        sums = np.convolve(self._steps, taps, "valid")
        return array("h", np.floor(sums / unity).astype(np.int16).tobytes())


def search_stretch(counts: NDArray[np.int32], numpy: object = np) -> NoiseBand:
    """Search the first STRETCH_FRAMES of one channel as a board has it: counts at 250 Hz."""
    if len(counts) < STRETCH_FRAMES:
        return _too_short(len(counts))
    return NoiseBand.from_steps(list(_steps(counts, numpy)))


def _steps(counts: NDArray[np.int32], numpy: object = np) -> Iterator[Step]:
    stretch = Stretch()
    stretch.add(array("i", counts[:STRETCH_FRAMES].tolist()), 0, 1, STRETCH_FRAMES)
    search = (_HostSearch if numpy is np else Search)(numpy, stretch)
    while True:
        yield Step(*(getattr(search, name) for name in Step._fields))
        if search.found != protocol.FOUND_NOT_YET:
            return
        search.step()


def _edge_only(counts: NDArray[np.int32]) -> NoiseBand:
    """A stretch's edge or problem. The steps below the edge change neither, and are left out."""
    for step in _steps(counts):
        if step.cutoff < step.edge:
            return NoiseBand.from_steps([step._replace(found=protocol.FOUND_BAND)])
    return NoiseBand.from_steps([step])


def calibrate_recording(recording: Recording) -> dict[str, NoiseBand]:
    """Search up to 31 stretches of each PPG channel, spread over the recording."""
    whole = to_feed(recording)
    feed = whole.closed_up()
    sites = range(int(feed.has_ecg), len(feed.channels))
    if not sites:
        raise InputError(f"{recording.name} has no PPG channel to calibrate; name one with --ppg")
    bands = {}
    for site in sites:
        channel = feed.channels[site]
        if feed.frame_count < STRETCH_FRAMES:
            bands[channel.name] = _too_short(feed.frame_count)
            continue
        starts = _whole_stretches(
            block[:, 0] for block in replace(feed, channels=(channel,)).blocks()
        )
        picks = np.linspace(0, len(starts) - 1, min(len(starts), _MAX_STRETCHES)).round()
        picked = [starts[int(pick)] for pick in picks] or [0]
        stretches = {at / RATE_HZ: channel.counts(at, at + STRETCH_FRAMES) for at in picked}
        median = _median([replace(_edge_only(one), start_s=at) for at, one in stretches.items()])
        bands[channel.name] = replace(
            search_stretch(stretches[median.start_s]),
            start_s=median.start_s + whole.cuts.removed_s(median.start_s),
            stretch_edges_hz=median.stretch_edges_hz,
        )
    return bands


def noise_band(ppg: ArrayLike, fs: float) -> NoiseBand:
    """The noise band of one PPG, in any unit and at any rate, with NaN for missing samples.

    Raises InputError, with the reason, if it has none.
    """
    band, *others = calibrate_recording(Recording.from_arrays(fs, ppg=ppg, polarity=1)).values()
    if others:
        raise InputError("noise_band takes one channel; give calibrate a Recording of several")
    if band.problem:
        raise InputError(f"the PPG cannot be calibrated: {band.problem}")
    return band


def _too_short(frames: int) -> NoiseBand:
    return NoiseBand(problem=f"it lasts {frames / RATE_HZ:.1f} s, and {STRETCH_S:.0f} s are needed")


def _whole_stretches(blocks: Iterable[NDArray[np.int32]]) -> list[int]:
    """The first frames of back-to-back stretches without a gap."""
    starts: list[int] = []
    free = done = 0  # the first frame after the last gap or stretch; frames seen
    for block in blocks:
        gaps = (done + np.flatnonzero(block == GAP)).tolist()
        done += len(block)
        for stop in [*gaps, done]:
            while stop - free >= STRETCH_FRAMES:
                starts.append(free)
                free += STRETCH_FRAMES
            if stop < done:
                free = stop + 1
    return starts


def _median(results: list[NoiseBand]) -> NoiseBand:
    found = sorted((band for band in results if not band.problem), key=lambda b: b.edge_hz or 0)
    # A stretch of pure noise can fail the test by chance, and so show an edge.
    if 3 * len(found) < len(results):
        problems = Counter(band.problem for band in results if band.problem)
        return next(band for band in results if band.problem == problems.most_common(1)[0][0])
    edges_hz = tuple(edge for band in found for edge in band.stretch_edges_hz)
    return replace(found[len(found) // 2], stretch_edges_hz=edges_hz)
