"""Finds the one rhythm that the signs of breathing share, in each window.

docs/reference/algorithms.md has the rules in words, and docs/evidence/breathing.md their scores.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.breathing.signs import OF_THE_CHEST, TIMINGS, Sign
from pulsewire.analysis.timing.breathing.spectra import (
    BAND,
    FEWEST_BREATHS,
    PER_MIN,
    Spectra,
    blurred,
    refined,
    spectra_of,
)
from pulsewire.recordings.series import Floats

# Why a window has no rate. The first that holds is given.
REASONS = (
    "",
    "too few beats are trusted, normal, regular and free of movement to show breathing",
    "the beats show no rhythm of breathing",
    "the beats' only rhythm is a slow one that the ECG's waves lack, so it may not be breathing",
    "the signs of breathing disagree",
    "the span is too short for breathing this slow",
)
SLOW_PER_MIN = 9.0  # below this lie the waves of blood pressure too
_FASTEST_SHARE = 0.47  # of the heart rate; at a half lies any alternation of the beats
_BAR, _BAR_IF_FEW = 0.62, 0.52  # noise passes in about one window of fifty
_IF_TIMED_ONLY = 1.4  # times the bar: a faint rhythm in the timing alone is too often another
_ALIKE, _SAME = 0.3, 0.7  # between these correlations of their spectra, two signs become one
_FUNDAMENTAL = 0.4  # a peak this high, at a half or a third of the highest's rate, is the breathing
_RIVAL, _SURE_RIVAL = 0.85, 0.5  # of the highest peak: another rhythm this high is a disagreement
_SAME_PER_MIN, _APART_PER_MIN = 0.8, 3.0
_SHOWN, _NOISE = 3.0, 2.0  # times the background
_SURE = 1.3  # a score that noise hardly ever reaches


class Found(NamedTuple):
    """A value for each window."""

    per_min: Floats  # NaN where there is none
    reason: Indices  # in REASONS
    timed_only: Flags  # no wave's height or level could be used
    no_chest: Flags  # the ECG's could not


def _by_kind(signs: Sequence[Sign], spectra: Spectra) -> tuple[list[str], Floats]:
    """The kinds, and each one's mean spectra over their background; 0 where it is unusable."""
    kinds = list(dict.fromkeys(sign.kind for sign in signs))
    members = np.array([[sign.kind == kind for sign in signs] for kind in kinds], np.float64)
    sums = np.tensordot(members, spectra.ratio * spectra.usable[..., None], 1)
    return kinds, sums / np.maximum(members @ spectra.usable, 1)[..., None]


def _independent(ratios: Floats, seen: Flags, count: Floats) -> Floats:
    """How many independent signs these are worth. A pulse's height may only echo the interval."""
    noise = np.minimum(ratios, _NOISE) * seen
    noise -= seen * noise.sum(axis=2, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    noise /= np.linalg.norm(noise, axis=2, keepdims=True) + 1e-100
    alike = np.einsum("awf,bwf->wab", noise, noise)
    shared = ((alike - _ALIKE) / (_SAME - _ALIKE)).clip(0, 1).sum(axis=(1, 2))
    return np.asarray(count**2 / np.maximum(shared, count))


def _fundamental(peaks: Floats) -> Indices:
    """Each row's highest peak, or the slower one of which it is an overtone."""
    best = top = peaks.argmax(axis=1)
    for order in (2, 3):
        near = peaks * (np.abs(PER_MIN - PER_MIN[top, None] / order) < _SAME_PER_MIN)
        best = np.where(
            near.max(axis=1) > _FUNDAMENTAL * peaks.max(axis=1), near.argmax(axis=1), best
        )
    return np.asarray(best)


def _overtones(tops: Indices) -> Flags:
    """The lines at each row's rate and at its multiples."""
    rate = PER_MIN[tops, None]
    return np.asarray(
        np.abs(PER_MIN - rate * np.rint(PER_MIN / rate).clip(1))
        < np.minimum(_APART_PER_MIN, rate / 4)
    )


def rates_in(signs: Sequence[Sign], starts_s: Floats, length_s: float) -> Found:
    """The breathing rate in each of these windows."""
    each = np.arange(len(starts_s))
    if not signs:
        return Found(np.full(len(each), np.nan), np.ones_like(each), each < 0, each < 0)
    spectra = spectra_of(signs, starts_s, length_s)
    kinds, ratios = _by_kind(signs, spectra)
    heart = (spectra.values_per_min * spectra.usable).max(axis=0)
    used = np.asarray(ratios.any(axis=2))
    count, seen = (
        np.maximum(used.sum(axis=0), 1.0),
        BAND & (_FASTEST_SHARE * heart[:, None] > PER_MIN),
    )
    worth, ratios = np.sqrt(_independent(ratios, seen, count)), blurred(ratios, length_s)
    # By their logarithms, several fair signs outvote one strong one. A score of 1 is the bar.
    scores = np.log1p(ratios).sum(axis=0) / count[:, None] - np.log(2)
    timed_only = np.asarray(~used[~np.isin(kinds, TIMINGS)].any(axis=0))
    bar = (_BAR + _BAR_IF_FEW / worth) * np.where(timed_only, _IF_TIMED_ONLY, 1)
    scores *= (worth / bar)[:, None]
    peaks = np.where(seen & (scores == ndimage.maximum_filter1d(scores, 3)), scores, 0).clip(0)
    rhythmic, slow = peaks.max(axis=1) > 1, PER_MIN < SLOW_PER_MIN

    # Blood pressure swings about 6 times a minute. That moves the pulses, but not the ECG's waves.
    chest = np.isin(kinds, OF_THE_CHEST)
    has_chest = np.asarray(used[chest].any(axis=0))
    lacking = has_chest[:, None] & (ratios[chest].max(axis=0, initial=0) < _SHOWN)
    first = _fundamental(peaks)
    doubted = (slow[first] & lacking[each, first])[:, None]
    peaks[lacking & (slow | doubted & _overtones(first))] = 0
    best = _fundamental(peaks)
    # Nor are they breathing if there is a faster rhythm that is no overtone of theirs.
    others = peaks * ~_overtones(best)
    peaks = np.where(
        (slow[best] & ((others * ~slow).max(axis=1) > _SURE))[:, None], others * ~slow, peaks
    )
    best = _fundamental(peaks)

    height = peaks.max(axis=1)
    rival = (peaks * (~_overtones(best) & (slow[best, None] | ~slow))).max(axis=1)
    per_min = refined(scores, best)
    reason = np.select(
        [
            ~used.any(axis=0),
            ~rhythmic,
            height <= 1,
            rival > np.where(rival > _SURE, _SURE_RIVAL, _RIVAL) * height,
            per_min * length_s / 60 < FEWEST_BREATHS,
        ],
        list(range(1, len(REASONS))),
    )
    return Found(np.where(reason == 0, per_min, np.nan), reason, timed_only, ~has_chest)
