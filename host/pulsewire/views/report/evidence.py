"""Everything that a report shows, worked out before anything is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsewire.analysis.ensemble import Ensemble, ensemble_average
from pulsewire.analysis.model import AverageModel, ChannelModels
from pulsewire.analysis.model.channel import Extras, identify_channel
from pulsewire.analysis.timing import analyze
from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.beats import Beat
from pulsewire.board.calibration.search import NoiseBand, calibrate_recording
from pulsewire.errors import InputError
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.series import Masked
from pulsewire.recordings.starting import Tail
from pulsewire.targets import Target
from pulsewire.targets.replaying import Replay, replay

AVERAGED_S = 600  # a pulse's shape drifts, so an average over hours would describe no moment
_STEP_S = 60
EXCERPTS = 12  # of a step each, which stand for a long recording's parameters over time
_UNTRUSTED = "none of its pulses is trusted: it is too short, or noise or movement"


@dataclass(frozen=True)
class Site:
    """One PPG's wave. ``problem`` says why, if there is no ensemble or no model."""

    channel: Channel
    band: NoiseBand
    span_s: tuple[float, float]  # the part that was averaged
    ensemble: Ensemble | None
    average: AverageModel | None
    problem: str
    trend: Sequence[tuple[float, ChannelModels]] = ()  # excerpts, each behind its start in s
    origin_s: float = 0.0  # the time of the channel's first sample


@dataclass(frozen=True)
class Evidence:
    """The firmware's beats, and the study of each PPG."""

    replay: Replay
    sites: tuple[Site, ...]
    offline: bool = False  # the beats are `analyze`'s instead


def _best_span(channel: Channel, beats: Sequence[Beat], origin_s: float) -> tuple[float, float]:
    """The ``AVERAGED_S`` with the most trusted pulses, in the closed-up channel."""
    duration_s = channel.closed_up().duration_s
    if duration_s <= AVERAGED_S + _STEP_S:
        return 0.0, duration_s
    own_s = [b.time_s - origin_s for b in beats if b.channel == channel.name and b.trusted]
    times_s = channel.cuts.closed_s(own_s)
    starts_s = np.arange(0, duration_s - AVERAGED_S, _STEP_S)
    counts = np.searchsorted(times_s, starts_s + AVERAGED_S) - np.searchsorted(times_s, starts_s)
    start_s = float(starts_s[counts.argmax()])
    return start_s, start_s + AVERAGED_S


def _study(channel: Channel, band: NoiseBand, beats: Sequence[Beat], origin_s: float) -> Site:
    duration_s = channel.closed_up().duration_s
    best_s = _best_span(channel, beats, origin_s)
    start_s, best = _excerpt(channel, *best_s)
    span_s = origin_s + start_s, origin_s + start_s + best.duration_s
    ensemble = None
    try:
        ensemble = ensemble_average(best.closed_up().samples * channel.polarity, channel.rate_hz)
        if not any(beat.trusted for beat in beats if beat.channel == channel.name):
            return Site(channel, band, span_s, None, None, _UNTRUSTED)
    except InputError as error:
        return Site(channel, band, span_s, ensemble, None, str(error))
    models = _models(best)
    trend = [(span_s[0], models)]
    if best_s != (0, duration_s):
        starts_s = np.linspace(0, duration_s - _STEP_S, EXCERPTS).tolist()
        excerpts = (_excerpt(channel, at_s, at_s + _STEP_S) for at_s in starts_s)
        trend = [(origin_s + at_s, _models(excerpt)) for at_s, excerpt in excerpts]
    return Site(
        channel, band, span_s, ensemble, models.average, models.error or "", trend, origin_s
    )


def _excerpt(channel: Channel, start_s: float, stop_s: float) -> tuple[float, Channel]:
    """A span of the closed-up channel, with its jumps put back, behind its start in the file."""
    start_s, stop_s = channel.cuts.restored_s(np.array([start_s, stop_s])).tolist()
    head = Masked(channel.series, round(stop_s * channel.rate_hz), [])
    return start_s, replace(channel, series=Tail(head, round(start_s * channel.rate_hz)))


def _models(excerpt: Channel) -> ChannelModels:
    heartbeats = heartbeats_if_any(Recording(excerpt.name, (excerpt,)))
    return identify_channel(heartbeats, excerpt.name, Extras(), map, unwatched)


def gather(
    recording: Recording, target: str | Target, progress: Progress | None, offline: bool = False
) -> Evidence:
    """Raises InputError if no channel holds a heartbeat."""
    if offline:
        found = analyze(recording, progress=progress)
        result = Replay(recording, found.summary, found.beats)
    else:
        result = replay(recording, target, progress=progress)
    bands = calibrate_recording(recording) if recording.ppg else {}
    sites = tuple(
        _study(channel, bands[channel.name], result.beats, recording.start_s)
        for channel in recording.ppg
    )
    problems = [f"{site.channel.name}: {site.problem}" for site in sites if not site.ensemble]
    if recording.ecg and not (ecg := result.summary.channels[recording.ecg.name]).trusted:
        problems.insert(0, f"{ecg.name}: {ecg.remarks()[0]}")
    tracked = any(one.tracked_rate_bpm for one in result.summary.channels.values())
    if len(problems) == len(recording.channels) and not tracked:
        raise InputError(
            f"there is nothing to report in the {recording.duration_s:.1f} s of {recording.name}. "
            + ". ".join(problems)
        )
    return Evidence(result, sites, offline)
