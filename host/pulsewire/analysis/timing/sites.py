"""Ties each PPG site's pulses to the R peaks, and to the pulses at the first site."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsewire.analysis.peaks import around, row_medians
from pulsewire.analysis.timing.pairing import PAT_RANGE_S, Pairing, pair_beats
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.matching import TOLERANCE_S, match, nearest

_PTT_RANGE_S = (-PAT_RANGE_S[1], PAT_RANGE_S[1])
_NEIGHBOURS = 7  # pairs to each side, whose delay holds for an edited beat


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


def _further_site(ecg: Track | None, first: Site, track: Track, in_step: bool) -> Site:
    """Pair it so that its PTT is always the difference of the two PATs."""
    own, link = _pair(ecg, track, PAT_RANGE_S), _pair(first.track, track, _PTT_RANGE_S)
    if ecg is None:
        return Site(track, own, link)
    # Where the rhythm leaves the R peak open, both sites must at least take the same one.
    borrowed = np.append(first.r.index, -1)[link.index]
    borrowed[track.time_s <= np.append(ecg.time_s, np.inf)[borrowed]] = -1
    borrowing = own.ambiguous & (borrowed >= 0) & in_step
    index = np.where(np.isin(own.index, borrowed[borrowing]), -1, own.index)
    index[borrowing] = borrowed[borrowing]
    pulse_of_r = np.full(len(ecg) + 1, -1, np.intp)
    pulse_of_r[first.r.index] = np.arange(len(first.track))
    pulse_of_r[-1] = -1
    partners = np.where((index >= 0) & (borrowed >= 0), pulse_of_r[index], link.index)
    return Site(
        track, Pairing(index, own.ambiguous & (index >= 0)), Pairing(partners, link.ambiguous)
    )


def pair_sites(
    ecg: Track | None, tracks: Sequence[Track], pressures: Container[str] = ()
) -> list[Site]:
    """Pair every site. A pressure never takes its R peak from a PPG, which a monitor may delay."""
    if not tracks:
        return []
    first = Site(tracks[0], _pair(ecg, tracks[0], PAT_RANGE_S), pair_beats([], tracks[0].time_s))
    return [
        first,
        *(_further_site(ecg, first, one, one.name not in pressures) for one in tracks[1:]),
    ]


def _mended(pairs: Pairing, old: tuple[Track, Track], new: tuple[Track, Track]) -> Pairing:
    """The pairs of two edited tracks. Only those at an edit are matched again."""
    earlier, later = new
    if earlier is old[0] and later is old[1]:
        return pairs
    places, moved = later.places_in(old[1]), np.append(old[0].places_in(earlier), -1)
    index = moved[np.append(pairs.index, -1)[places]]
    ambiguous = np.append(pairs.ambiguous, False)[places] & (index >= 0)
    known = np.flatnonzero(np.append(old[0].trusted, False)[pairs.index])
    if not len(known):
        return Pairing(index, ambiguous)
    known_s = old[1].time_s[known]
    delays_s = known_s - old[0].time_s[pairs.index[known]]
    # The times on the later track's clock near which a partner may have come or gone.
    changed_s = np.append(earlier.time_s[earlier.calls > 0], old[0].time_s[moved[:-1] < 0])
    changed_s += np.interp(changed_s, known_s - delays_s, delays_s)
    gone_s = np.delete(old[1].time_s, places[places >= 0])
    changed_s = np.sort(np.concatenate([changed_s, gone_s, later.time_s[later.calls > 0], [-1e9]]))
    again = np.abs(later.time_s - nearest(changed_s, later.time_s)) <= TOLERANCE_S
    beside = np.searchsorted(known_s, later.time_s[again]).clip(max=len(known) - 1)
    usual_s = row_medians(around(delays_s, beside, -_NEIGHBOURS, _NEIGHBOURS + 1))
    spare = np.delete(np.arange(len(earlier)), index[~again & (index >= 0)])
    index[again] = np.append(spare, -1)[match(earlier.time_s[spare], later.time_s[again] - usual_s)]
    doubted = pairs.ambiguous[known[beside]] | np.append(~earlier.trusted, False)[index[again]]
    ambiguous[again] = doubted & (index[again] >= 0)
    return Pairing(index, ambiguous)


def paired_again(
    ecg: Track | None, sites: Sequence[Site], edited: Mapping[str, Track]
) -> list[Site]:
    """The sites with their edited tracks. An edited beat pairs at its neighbours' delay."""

    def mended(pairs: Pairing, partner: Track | None, track: Track) -> Pairing:
        if partner is None or partner is track:
            return pair_beats([], edited[track.name].time_s)
        return _mended(pairs, (partner, track), (edited[partner.name], edited[track.name]))

    return [
        Site(
            edited[site.track.name],
            mended(site.r, ecg, site.track),
            mended(site.first, sites[0].track, site.track),
        )
        for site in sites
    ]
