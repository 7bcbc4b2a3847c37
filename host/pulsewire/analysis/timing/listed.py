"""Beats that a file lists, as the arrays that a waveform's beats are found in."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsewire.analysis.timing.pairing import Pairing
from pulsewire.analysis.timing.sites import Site
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats import Beat, ReportedRate
from pulsewire.beats.events import CALLS
from pulsewire.recordings.recording import Listed
from pulsewire.recordings.series import Floats

_SAME_S = 0.005  # a PAT or PTT leads back to its earlier beat, but for rounding


def _column(beats: Sequence[Beat], name: str) -> Floats:
    return np.array([getattr(beat, name) for beat in beats], np.float64)


def _track(name: str, kind: str, beats: Sequence[Beat]) -> Track:
    fields = ("time_s", "foot_s", "accel_s", "peak_s", "interval_ms")
    time_s, foot_s, accel_s, peak_s, interval_ms = (_column(beats, field) for field in fields)
    quality = np.nan_to_num(_column(beats, "quality"))
    track = Track(name, kind, time_s, foot_s, accel_s, peak_s, interval_ms, quality, Counter())
    # All that lies between two beats is a gap, unless the interval is known to span it.
    spanned = np.abs(1000 * np.diff(time_s) - interval_ms[1:]) <= interval_ms[1:] / 4
    gaps_s = np.column_stack([time_s[:-1] + _SAME_S, time_s[1:] - _SAME_S])[~spanned]
    called = np.array([CALLS.index(beat.edited or "") for beat in beats], np.float64)
    return replace(track, gaps_s=tuple(gaps_s.ravel().tolist()), called=called)


def _logged(track: Track, listed: Listed, first_site: bool) -> Track:
    """With a log's states, and the rate that was tracked if there was an accelerometer."""
    rows = [row for row in listed.status if row.kind == "signal" and row.channel == track.name]
    states = Counter(row.state.split(",")[0].replace(" ", "_") for row in rows if row.state)
    tracked = first_site and any(row.kind == "movement" for row in listed.status)
    rates = (ReportedRate(r.time_s, r.channel, r.rate_bpm, r.quality or 0) for r in rows)
    return replace(track, states=states, rates=tuple(rates) if tracked else ())


def _pairing(earlier: Track | None, beats: Sequence[Beat], delay: str) -> Pairing:
    """The pairs that the file's own delays stand for."""
    earlier_s = np.append(earlier.time_s if earlier else [], np.inf)
    wanted_s = _column(beats, "time_s") - _column(beats, delay) / 1000
    index = np.searchsorted(earlier_s[:-1], wanted_s - _SAME_S)
    paired = np.abs(earlier_s[index] - wanted_s) <= _SAME_S
    return Pairing(np.where(paired, index, -1), paired & (_column(beats, "pat_ambiguous") == 1))


def tracks_of(listed: Listed) -> tuple[Track | None, list[Site]]:
    """The R peaks, and each site's pulses."""
    ecg, sites = None, list[Site]()
    for name, kind in listed.kinds.items():
        own = [beat for beat in listed.beats if beat.channel == name]
        track = _logged(_track(name, kind, own), listed, kind == "pulse" and not sites)
        if kind == "r":
            ecg = track
        else:
            first = sites[0].track if sites else None
            sites.append(Site(track, _pairing(ecg, own, "pat_ms"), _pairing(first, own, "ptt_ms")))
    return ecg, sites
