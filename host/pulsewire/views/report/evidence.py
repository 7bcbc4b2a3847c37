"""Everything that a report shows, worked out before anything is drawn."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pulsewire.analysis.ensemble import Ensemble, ensemble_of
from pulsewire.analysis.model import AverageModel
from pulsewire.analysis.model.channel import Extras, beat_poles, identify_channel
from pulsewire.analysis.timing.editing import Outcome, Unmatched
from pulsewire.analysis.timing.heartbeats import Heartbeats, earlier_or, heartbeats_of
from pulsewire.board.calibration.search import NoiseBand, calibrate_recording
from pulsewire.errors import InputError
from pulsewire.progress import Progress, one_of, unwatched
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.edits import chosen_edits
from pulsewire.recordings.series import Floats
from pulsewire.targets import Target
from pulsewire.targets.replaying import Replay, replay
from pulsewire.views.report.choosing import Shown, as_stored, choose

# A pulse's shape drifts, so an average over hours would describe no moment.
LONGEST_WHOLE_S, AVERAGED_S = 3660, 600
_STEP_S = 60
EXCERPTS = 12  # of a step each, which stand for a long recording's parameters over time
MOST_BEATS = 250  # fitted in one span; neighbours share their poles, so more would show no more
_WHOLE = -math.inf, math.inf
_UNTRUSTED = "none of its pulses is trusted: it is too short, or noise or movement"

Span = tuple[float, float]  # on the file's clock


@dataclass(frozen=True)
class Site:
    """One PPG's wave. ``problem`` says why, if there is no ensemble or no model."""

    channel: Channel
    band: NoiseBand
    ends_s: Span
    part_s: Span | None = None  # that was averaged, of a long recording
    ensemble: Ensemble | None = None
    average: AverageModel | None = None
    problem: str = ""
    trend: dict[str, Floats] = field(default_factory=dict)  # trusted beats' `time_s` and poles


@dataclass(frozen=True)
class Evidence:
    """The beats that are shown, and the study of each PPG's offline pulses."""

    shown: Shown
    sites: tuple[Site, ...]
    edits: Outcome  # of the offline beats, whichever are shown
    found: Heartbeats | None = None  # the offline beats, if there are any


def _spans(channel: Channel, origin_s: float, starts_s: Floats, length_s: float) -> list[Span]:
    """Spans of the closed-up channel, on the file's clock."""
    ends_s = (origin_s + channel.cuts.restored_s(starts_s + later) for later in (0, length_s))
    return list(zip(*(one.tolist() for one in ends_s), strict=True))


def _best_part(found: Heartbeats, channel: Channel) -> Span | None:
    """The ``AVERAGED_S`` with the most trusted pulses; None if the channel is used whole."""
    duration_s, origin_s = channel.closed_up().duration_s, found.recording.start_s
    if duration_s <= LONGEST_WHOLE_S:
        return None
    track = found.track(channel.name)
    times_s = channel.cuts.closed_s(track.time_s[track.trusted] - origin_s)
    starts_s = np.arange(0, duration_s - AVERAGED_S, _STEP_S)
    counts = np.searchsorted(times_s, starts_s + AVERAGED_S) - np.searchsorted(times_s, starts_s)
    return _spans(channel, origin_s, starts_s, AVERAGED_S)[counts.argmax()]


def _trend(found: Heartbeats, channel: Channel, whole: bool) -> dict[str, Floats]:
    starts_s = np.linspace(0, channel.closed_up().duration_s - _STEP_S, EXCERPTS)
    spans_s = [_WHOLE] if whole else _spans(channel, found.recording.start_s, starts_s, _STEP_S)
    parts = []
    for span_s in spans_s:
        with suppress(InputError):  # a minute without pulses stays empty
            parts.append(beat_poles(found, channel.name, *span_s, MOST_BEATS))
    if not parts:
        return {}
    track = found.track(channel.name)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    trusted = np.isin(joined["time_s"], track.time_s[track.trusted])
    return {name: values[trusted] for name, values in joined.items()}


def _study(found: Heartbeats, site: Site) -> Site:
    name, part_s = site.channel.name, _best_part(found, site.channel)
    start_s, end_s = part_s or _WHOLE
    try:
        site = replace(site, part_s=part_s, ensemble=ensemble_of(found, name, start_s, end_s))
    except InputError as error:
        return replace(site, problem=str(error))
    if not found.track(name).trusted.any():
        return replace(site, ensemble=None, problem=_UNTRUSTED)
    models = identify_channel(found, name, Extras(each_beat=False), start_s=start_s, end_s=end_s)
    if not (average := models.average):
        return replace(site, problem=models.error or "its pulses give no averaged pulse")
    trend = _trend(found, site.channel, not part_s) if average.model.fits_form else {}
    return replace(site, average=average, trend=trend)


def gather(
    source: object,
    recording: Recording,
    target: str | Target | None = None,
    offline: bool | None = None,
    progress: Progress | None = None,
) -> Evidence:
    """``source`` is what the recording came from. Raises InputError if it holds no heartbeat."""
    # A bad file of edits is an error whichever beats are shown.
    earlier = earlier_or(source, recording)
    held = isinstance(earlier, Heartbeats)
    edits, path = ((), None) if held else chosen_edits(recording.edits, recording.files)
    whose, progress = choose(source, recording, target, offline, bool(edits)), progress or unwatched
    nothing = f"there is nothing to report in the {recording.duration_s:.1f} s of {recording.name}"
    steps = 1 + (whose == "firmware")
    found, problem = None, ""
    try:
        found = heartbeats_of(earlier, one_of(progress, 0, steps))
    except InputError as error:
        if whose in ("offline", "listed"):
            raise InputError(f"{nothing}: {error}") from error
        problem = str(error)

    result: Heartbeats | Replay
    if whose == "board":
        result = as_stored(recording, found)
    elif whose in ("offline", "listed") and found:
        result = found
    elif isinstance(source, Replay) and source.beats and target is None:
        result = source
    else:
        result = replay(recording, target or "reference", progress=one_of(progress, 1, steps))

    waves = () if recording.listed else recording.ppg
    bands = calibrate_recording(recording) if waves else {}
    sites = []
    for channel in waves:
        ends_s = recording.start_s, recording.start_s + channel.duration_s
        site = Site(channel, bands[channel.name], ends_s, problem=problem)
        sites.append(_study(found, site) if found else site)
    beating = any(one.trusted or one.tracked_rate_bpm for one in result.summary.channels.values())
    if not beating and not any(site.ensemble for site in sites):
        reasons = filter(None, [*result.summary.remarks(), *(site.problem for site in sites)])
        raise InputError(". ".join([nothing, *reasons]))
    unmatched = tuple(Unmatched(edit, "analyze finds no heartbeat") for edit in edits)
    outcome = found.edits if found else Outcome(unmatched=unmatched, path=path)
    return Evidence(Shown(whose, result), tuple(sites), outcome, found)
