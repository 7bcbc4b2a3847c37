"""One channel's beats as arrays, gathered piece by piece."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.samples import (
    CLIP_S,
    MIN_CLIP_S,
    MIN_DURATION_S,
    Flags,
    Indices,
    checked_ppg,
)
from pulsewire.analysis.timing.landmarks import locate_pulses
from pulsewire.analysis.timing.motion import follow_motion
from pulsewire.analysis.timing.pieces import pieces
from pulsewire.analysis.timing.rpeaks import locate_r_peaks
from pulsewire.analysis.timing.second_pass import EVIDENT
from pulsewire.beats import ReportedRate
from pulsewire.beats.events import CALLS
from pulsewire.errors import InputError
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings import Recording, to_feed
from pulsewire.recordings.jumps import Cuts
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ, TRUSTED_QUALITY

_SEAM = 25  # samples; two pieces that time one beat differently must neither lose nor repeat it
_FEWEST_TRUSTED = 3
# The fewest steady intervals, and their least share. Under half of those in an ECG's noise are.
_STEADY = {"pulse": (20, 0.8), "r": (100, 0.6)}
_STEADY_CHANGE = 0.2  # from one interval to the next
_GOOD_REACH_S = 2.0


@dataclass(frozen=True, eq=False)
class Track:
    """A channel's beats in time order. Each array has a value for each beat; NaN is unknown."""

    name: str
    kind: str  # "r" or "pulse"
    time_s: Floats  # the R peak, or the steepest upslope
    foot_s: Floats
    accel_s: Floats
    peak_s: Floats
    interval_ms: Floats  # NaN across a gap
    quality: Floats  # 0 to 100
    states: Counter[str]  # the seconds that are good, missing (or flat), noise, or too short
    rates: tuple[ReportedRate, ...] = ()  # the tracker's: on the first PPG, with an accelerometer
    gaps_s: tuple[float, ...] = ()  # where each gap starts and ends, in turn
    called: Floats | None = None  # what a person made of each beat, as its place in CALLS
    rough_s: tuple[float, ...] = ()  # where each span of pulses dug out of noise starts and ends

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def trusted(self) -> Flags:
        """Which beats are good enough to count toward a rate or a PAT."""
        return self.quality >= TRUSTED_QUALITY

    @property
    def _rough(self) -> Flags:
        """Which pulses are too noisy for their exact times and shapes to be used."""
        return np.asarray(np.searchsorted(self.rough_s, self.time_s) % 2 == 1)

    @property
    def calls(self) -> Floats:
        """``called``, with zeros if no beat was edited."""
        return np.zeros(len(self)) if self.called is None else self.called

    def is_called(self, call: str) -> Flags:
        """Which beats a person has added, or called normal or ectopic."""
        return np.asarray(self.calls == CALLS.index(call))

    def places_in(self, other: "Track") -> Indices:
        """Each beat's place in another version of the track, or -1."""
        if other.time_s is self.time_s:
            return np.arange(len(self))
        places = np.searchsorted(other.time_s, self.time_s)
        return np.where(np.append(other.time_s, np.nan)[places] == self.time_s, places, -1)


def _track(name: str, kind: str, rows: Floats, gaps_s: Floats, missing: Flags, cuts: Cuts) -> Track:
    time_s = rows[:, 0]
    interval_ms = 1000 * np.diff(time_s, prepend=np.nan)
    interval_ms[np.diff(np.searchsorted(gaps_s, time_s), prepend=0) > 0] = np.nan
    good_s, seconds = time_s[rows[:, 4] >= TRUSTED_QUALITY], np.arange(float(len(missing)))
    first, last = np.searchsorted(good_s, [seconds - _GOOD_REACH_S, seconds + _GOOD_REACH_S])
    unsure = "short" if kind == "r" and len(missing) <= MIN_DURATION_S else "noise"
    each = np.select([missing, last > first], ["missing", "good"], unsure)
    states = Counter(each[cuts.recorded(cuts.restored_s(seconds))].tolist())
    time_s, foot_s, accel_s, peak_s = cuts.restored_s(rows[:, :4].T)
    track = Track(name, kind, time_s, foot_s, accel_s, peak_s, interval_ms, rows[:, 4], states)
    return replace(track, gaps_s=tuple(cuts.restored_s(gaps_s).tolist()))


def _tracks(recording: Recording, progress: Progress) -> Iterator[Track]:
    whole = to_feed(replace(recording, board=None), motion=True)  # scaled like any other file
    feed, cuts = whole.closed_up(), whole.cuts
    motion = follow_motion(feed)
    for number, channel in enumerate(feed.channels):
        is_ecg = feed.has_ecg and number == 0
        found, gaps, missing = [np.zeros((0, 5))], [], []
        rough: list[int] = []
        for piece in pieces(channel, feed.frame_count):
            own, holes = piece.own, np.isnan(piece.values)
            gaps.append(
                piece.first + own.start + np.flatnonzero(np.diff(holes, prepend=False)[own])
            )
            missing.append(holes[own][::RATE_HZ].copy())
            if not holes.all():
                rows, buried = (locate_r_peaks(piece), False) if is_ecg else locate_pulses(piece)
                rough += [piece.first + own.start, piece.first + own.stop] * buried
                rows = rows[(rows[:, 0] > own.start - _SEAM) & (rows[:, 0] < own.stop + _SEAM)]
                rows[:, :4] += piece.first
                found.append(rows)
            progress((number + (piece.first + own.stop) / feed.frame_count) / len(feed.channels))
        rows = np.concatenate(found)
        rows = rows[rows[:, 0].argsort(kind="stable")]
        rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > _SEAM]
        site = number - feed.has_ecg
        if motion and not is_ecg:
            rows[:, 4] = motion.judged(site, rows[:, 0] / RATE_HZ, rows[:, 4])
        rows[:, :4] = rows[:, :4] / RATE_HZ - recording.channels[number].delay_s
        kind = "r" if is_ecg else "pulse"
        gaps_s = np.concatenate(gaps) / RATE_HZ
        track = _track(channel.name, kind, rows, gaps_s, np.concatenate(missing), cuts)
        track = replace(track, rough_s=tuple(cuts.restored_s(np.array(rough) / RATE_HZ).tolist()))
        if motion and site == 0:
            track = replace(track, rates=tuple(motion.rates(channel.name, cuts)))
        yield track


def _keeps_time(track: Track) -> bool:
    """Whether its beats come as steadily as a heart's, however little each is trusted."""
    steady = np.abs(np.diff(np.log(track.interval_ms))) < _STEADY_CHANGE
    fewest, share = _STEADY[track.kind]
    return bool(steady.sum() >= max(fewest, share * len(steady)))


def _shows_a_heart(track: Track) -> bool:
    shown = track.quality >= (EVIDENT if track.kind == "r" else TRUSTED_QUALITY)
    trusted = max(int(shown.sum()), sum(rate.trusted for rate in track.rates))
    is_clip = track.kind == "pulse" and track.states.total() <= CLIP_S
    return trusted >= (1 if is_clip else _FEWEST_TRUSTED) or _keeps_time(track)


def _trouble(track: Track) -> str:
    present_s = track.states.total() - track.states["missing"]
    if present_s < min(MIN_DURATION_S, track.states["missing"]):
        return f"{track.name!r} is flat or missing"
    if present_s < CLIP_S:
        return f"{track.name!r} is too short or too noisy"
    return f"{track.name!r} is only noise, hum or movement"


def find_tracks(recording: Recording, progress: Progress | None = None) -> list[Track]:
    """Every channel's beats.

    Raises
    ------
    InputError
        If the recording is too short, or every channel is flat or noise.
    """
    if recording.duration_s < MIN_CLIP_S:
        raise InputError(
            f"the recording is too short: it has {recording.duration_s:.2f} s of samples, and at "
            f"least {MIN_CLIP_S:g} s are needed"
        )
    tracks = list(_tracks(recording, progress or unwatched))
    require_heartbeat(tracks)
    return tracks


def require_heartbeat(tracks: list[Track]) -> None:
    """Refuse channels that are all flat or noise."""
    if not any(map(_shows_a_heart, tracks)):
        raise InputError(f"no heartbeat can be trusted: {'; '.join(map(_trouble, tracks))}")


def time_r_peaks(ecg: ArrayLike, fs: float) -> Track:
    """Find an ECG's R peaks, between samples, whichever way its QRS points.

    Parameters
    ----------
    ecg
        Samples in any unit, NaN where missing.
    fs
        The sampling rate in Hz.

    Raises
    ------
    InputError
        If the ECG is too short, flat or all noise.
    """
    return find_tracks(Recording.from_arrays(fs, ecg=ecg))[0]


def time_pulses(ppg: ArrayLike, fs: float) -> Track:
    """Find a PPG's pulses and their landmarks by the template method.

    Parameters
    ----------
    ppg
        Samples whose pulses point up (``channel.samples * channel.polarity``), NaN where missing.
    fs
        The sampling rate in Hz.

    Raises
    ------
    InputError
        If the PPG is too short, flat or all noise.
    """
    samples = checked_ppg(ppg, fs, least_s=MIN_CLIP_S)
    return find_tracks(Recording.from_arrays(fs, ppg=samples, polarity=1))[0]
