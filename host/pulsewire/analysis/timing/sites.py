"""Ties each PPG site's pulses to the R peaks, and to the pulses at the first site."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsewire.analysis.timing.pairing import PAT_RANGE_S, Pairing, pair_beats
from pulsewire.analysis.timing.tracks import Track

_PTT_RANGE_S = (-PAT_RANGE_S[1], PAT_RANGE_S[1])


@dataclass(frozen=True, eq=False)
class Site:
    """A site's pulses, with the R peak of each, and its pulse at the first site."""

    track: Track
    r: Pairing
    first: Pairing

    def unambiguous(self) -> "Site":
        """The site as it is from sensors whose delays are known."""
        return replace(self, r=replace(self.r, ambiguous=np.zeros_like(self.r.ambiguous)))


def _pair(earlier: Track | None, later: Track, range_s: tuple[float, float]) -> Pairing:
    """A channel with no trusted beat is noise, which would pair only by chance."""
    if earlier is None or not (earlier.trusted.any() and later.trusted.any()):
        return pair_beats([], later.time_s)
    pairs = pair_beats(earlier.time_s, later.time_s, range_s)
    # A partner that is not trusted may be an artefact beside the true one.
    return Pairing(pairs.index, pairs.ambiguous | np.append(~earlier.trusted, False)[pairs.index])


def _further_site(ecg: Track | None, first: Site, track: Track) -> Site:
    """Pair it so that its PTT is always the difference of the two PATs."""
    own, link = _pair(ecg, track, PAT_RANGE_S), _pair(first.track, track, _PTT_RANGE_S)
    if ecg is None:
        return Site(track, own, link)
    # Where the rhythm leaves the R peak open, both sites must at least take the same one.
    borrowed = np.append(first.r.index, -1)[link.index]
    borrowed[track.time_s <= np.append(ecg.time_s, np.inf)[borrowed]] = -1
    borrowing = own.ambiguous & (borrowed >= 0)
    index = np.where(np.isin(own.index, borrowed[borrowing]), -1, own.index)
    index[borrowing] = borrowed[borrowing]
    pulse_of_r = np.full(len(ecg) + 1, -1, np.intp)
    pulse_of_r[first.r.index] = np.arange(len(first.track))
    pulse_of_r[-1] = -1
    partners = np.where((index >= 0) & (borrowed >= 0), pulse_of_r[index], link.index)
    return Site(
        track, Pairing(index, own.ambiguous & (index >= 0)), Pairing(partners, link.ambiguous)
    )


def pair_sites(ecg: Track | None, tracks: Sequence[Track]) -> list[Site]:
    """Pair every site."""
    if not tracks:
        return []
    first = Site(tracks[0], _pair(ecg, tracks[0], PAT_RANGE_S), pair_beats([], tracks[0].time_s))
    return [first, *(_further_site(ecg, first, track) for track in tracks[1:])]
