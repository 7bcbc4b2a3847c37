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


def _touch(spans: Floats, *times_s: Floats) -> Flags:
    """Whether a span lies anywhere from the first of these times to the last. NaN is ignored."""
    ended = np.searchsorted(spans[:, 1], np.fmin.reduce(times_s))
    return np.asarray(np.searchsorted(spans[:, 0], np.fmax.reduce(times_s), "right") > ended)


def _outside(track: Track, spans: Floats) -> Track:
    if not len(spans):
        return track
    kept = ~_touch(spans, track.time_s, track.foot_s, track.peak_s)
    broken = _touch(spans, track.time_s, np.append(np.nan, track.time_s)[:-1])
    broken[1:] |= ~kept[:-1]
    track = replace(track, interval_ms=np.where(broken, np.nan, track.interval_ms))
    arrays: dict[str, Any] = {
        name: values[kept]
        for name, values in vars(track).items()
        if isinstance(values, np.ndarray) and len(values) == len(kept)
    }
    dropped = _touch(spans, np.array([rate.time_s for rate in track.rates]))
    rates = tuple(rate for rate, drop in zip(track.rates, dropped, strict=True) if not drop)
    return replace(track, rates=rates, **arrays)


def paired_outside(
    recording: Recording, ecg: Track | None, ppg: list[Track]
) -> tuple[Track | None, list[Site]]:
    """The R peaks and the paired sites, without the recording's excluded spans."""
    spans = {
        one.name: excluded_spans(recording, one.name) for one in (ecg, *ppg) if one is not None
    }

    def unbroken(pairs: Pairing, partner: Track | None, track: Track) -> Pairing:
        if partner is None:
            return pairs
        times_s = track.time_s, pairs.pick(partner.time_s)
        broken = _touch(spans[track.name], *times_s) | _touch(spans[partner.name], *times_s)
        return Pairing(np.where(broken, -1, pairs.index), pairs.ambiguous & ~broken)

    ecg = None if ecg is None else _outside(ecg, spans[ecg.name])
    ppg = [_outside(track, spans[track.name]) for track in ppg]
    return ecg, [
        Site(one.track, unbroken(one.r, ecg, one.track), unbroken(one.first, ppg[0], one.track))
        for one in pair_sites(ecg, ppg)
    ]
