"""Takes excluded spans out of the heartbeats, so that nothing reaches into or across one."""

from dataclasses import replace
from typing import Any

import numpy as np

from pulsewire.analysis.samples import Flags
from pulsewire.analysis.timing.pairing import Pairing
from pulsewire.analysis.timing.sites import Site, pair_sites
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Recording
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.series import Floats


def touches(spans: Floats, *times_s: Floats) -> Flags:
    """Whether a span lies anywhere from the first of these times to the last. NaN is ignored."""
    ended = np.searchsorted(spans[:, 1], np.fmin.reduce(times_s))
    return np.asarray(np.searchsorted(spans[:, 0], np.fmax.reduce(times_s), "right") > ended)


def outside(track: Track, spans: Floats) -> Track:
    """The track without the beats, intervals and rates that touch a span."""
    if not len(spans):
        return track
    kept = ~touches(spans, track.time_s, track.foot_s, track.peak_s)
    broken = touches(spans, track.time_s, np.append(np.nan, track.time_s)[:-1])
    broken[1:] |= ~kept[:-1]
    track = replace(track, interval_ms=np.where(broken, np.nan, track.interval_ms))
    arrays: dict[str, Any] = {
        name: values[kept]
        for name, values in vars(track).items()
        if isinstance(values, np.ndarray) and len(values) == len(kept)
    }
    dropped = touches(spans, np.array([rate.time_s for rate in track.rates]))
    rates = tuple(rate for rate, drop in zip(track.rates, dropped, strict=True) if not drop)
    return replace(track, rates=rates, **arrays)


def unbroken_sites(recording: Recording, ecg: Track | None, sites: list[Site]) -> list[Site]:
    """The sites without the pairs that reach into an excluded span."""
    spans = {one.name: excluded_spans(recording, one.name) for one in recording.channels}

    def unbroken(pairs: Pairing, partner: Track | None, track: Track) -> Pairing:
        if partner is None or partner is track:
            return pairs
        times_s = track.time_s, pairs.pick(partner.time_s)
        broken = touches(spans[track.name], *times_s) | touches(spans[partner.name], *times_s)
        return Pairing(np.where(broken, -1, pairs.index), pairs.ambiguous & ~broken)

    sites = [
        Site(s.track, unbroken(s.r, ecg, s.track), unbroken(s.first, sites[0].track, s.track))
        for s in sites
    ]
    return [site.unambiguous() for site in sites] if recording.wired else sites


def paired_outside(
    recording: Recording, ecg: Track | None, ppg: list[Track]
) -> tuple[Track | None, list[Site]]:
    """The R peaks and the paired sites, without the recording's excluded spans."""
    ecg = None if ecg is None else outside(ecg, excluded_spans(recording, ecg.name))
    ppg = [outside(track, excluded_spans(recording, track.name)) for track in ppg]
    return ecg, unbroken_sites(recording, ecg, pair_sites(ecg, ppg, recording.pressure_names))
