"""Reference masks: the wavelet coefficients of each group's averaged pulse.

A mask says what its recordings looked like, and nothing about why. It is not a diagnosis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import interpolate

from pulsewire.analysis.ensemble import average_pulses
from pulsewire.analysis.many import for_each
from pulsewire.analysis.pulses import Ppg, PpgOptions, Pulses, find_pulses
from pulsewire.analysis.samples import Indices, smoothed
from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats

# A change to any of these six is a new version of the stored format.
WAVELETS = ("db2", "db4", "db6", "db8")
COEFFICIENTS = 32  # of each wavelet: levels 1 and 2 hold little but noise
_POINTS = 128
_LEVEL = 3
_TROUGH_HZ = 15.0
_TROUGH_REACH_S = 0.3  # before the upslope

_LEAST_SPREAD = 0.02  # pulse heights; or a coefficient that never varied would decide alone
_FEWEST_FOR_REACH = 3

Signature = Floats  # a row of COEFFICIENTS for each of WAVELETS


@dataclass(frozen=True, eq=False)
class Mask:
    """One group's mean signature, and how its recordings varied about it."""

    label: str
    count: int  # recordings
    coefficients: Signature
    spread: Signature  # each coefficient's standard deviation over the recordings
    # With each recording left out in turn; None if the group has fewer than three.
    reach: float | None = None  # the greatest distance from the rest
    recognised: int | None = None  # how many were nearest to their own group; None if it is alone


@dataclass(frozen=True)
class Likeness:
    """How a recording compares with one mask."""

    label: str
    distance: float  # RMS, in the standard deviations found within the groups
    by_wavelet: dict[str, float]  # the same, for each wavelet alone
    difference_percent: float  # 100·‖signature − mask‖ / ‖mask‖
    within_reach: bool | None  # no further off than the group's own recordings; None if unknown


@for_each()
def pulse_signature(
    ppg: Ppg | Pulses, fs: float | None = None, **options: Unpack[PpgOptions]
) -> Signature:
    """The db2, db4, db6 and db8 coefficients of a PPG's averaged pulse, at unit height and length.

    It takes what ``find_pulses`` takes.

    Raises InputError if the PPG is too short, flat or all noise.
    """
    return signature_of(find_pulses(ppg, fs, **options))


def signature_of(pulses: Pulses) -> Signature:
    """As ``pulse_signature``, for pulses that are already cut."""
    ensemble = average_pulses(_between_troughs(pulses))
    curve = interpolate.CubicSpline(np.linspace(0, 1, len(ensemble.average)), ensemble.average)
    pulse = curve(np.arange(_POINTS) / _POINTS) / ensemble.amplitude
    rows = (pywt.wavedec(pulse, name, "periodization", _LEVEL) for name in WAVELETS)
    return np.array([np.concatenate(row)[:COEFFICIENTS] for row in rows])


def _between_troughs(pulses: Pulses) -> Pulses:
    """The same pulses, each cut at the last turn before its upslope, as stored masks are.

    A signature changes with where its pulse begins, and a foot can be 0.1 s from that trough.
    """
    falling = np.diff(smoothed(pulses.samples, pulses.fs, _TROUGH_HZ)) <= 0
    turns = np.append(0, np.flatnonzero(falling[:-1] & ~falling[1:]) + 1)
    gaps = np.flatnonzero(np.isnan(pulses.samples))
    upslopes = np.maximum(pulses.clock.from_file(pulses.upslope_s) * pulses.fs, 1)
    reach = np.minimum(_TROUGH_REACH_S * pulses.fs, (pulses.stop - pulses.start) / 2)

    def troughs(feet: Indices, rises: Floats) -> Indices:
        last = turns[np.searchsorted(turns, rises) - 1]
        clear = np.searchsorted(gaps, last) == np.searchsorted(gaps, feet)
        return np.where((rises - last < reach) & clear & (last > 0), last, feet)

    start = troughs(pulses.start, upslopes)
    # The pulse after a run's last is not among these, so its rise is taken to be like this one's.
    stop = troughs(pulses.stop, np.asarray(pulses.stop + upslopes - pulses.start, np.float64))
    stop = np.where(pulses.stop == np.roll(pulses.start, -1), np.roll(start, -1), stop)
    whole = stop - start >= 3
    start, stop = np.where(whole, [start, stop], [pulses.start, pulses.stop])
    return replace(pulses, start=start, stop=stop)


def build_masks(groups: Mapping[str, Sequence[Signature]]) -> tuple[Mask, ...]:
    """A mask for each label, from one ``pulse_signature`` for each of its recordings.

    Each recording counts equally, however long it is.
    """
    if not groups:
        raise InputError("masks need at least one group of recordings")
    stacks = {}
    for label, signatures in groups.items():
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"a group's label must be some text, not {label!r}")
        if not len(signatures):
            raise InputError(f"the group {label!r} has no recordings")
        stacks[label] = np.array([checked_signature(each) for each in signatures])
    masks = [_mask(label, stack) for label, stack in stacks.items()]
    return tuple(_cross_checked(mask, stacks[mask.label], masks) for mask in masks)


def compare_masks(signature: Signature, masks: Sequence[Mask]) -> list[Likeness]:
    """A ``pulse_signature``'s likeness to each mask, the nearest first.

    Orthogonal wavelets all give the same plain distance, so each coefficient is weighed by how
    little it varies within the groups.
    """
    signature = checked_signature(signature)
    if not masks:
        raise InputError("there are no masks to compare with")
    freedom = max(sum(mask.count - 1 for mask in masks), 1)
    variance = sum((mask.count - 1) * mask.spread**2 for mask in masks) / freedom
    found = []
    for mask in masks:
        difference = signature - mask.coefficients
        squares = np.mean(difference**2 / (variance + _LEAST_SPREAD**2), axis=1)
        distance = float(np.sqrt(squares.mean()))
        found.append(
            Likeness(
                mask.label,
                distance,
                dict(zip(WAVELETS, np.sqrt(squares).tolist(), strict=True)),
                float(100 * np.linalg.norm(difference) / np.linalg.norm(mask.coefficients)),
                None if mask.reach is None else distance <= mask.reach,
            )
        )
    return sorted(found, key=lambda likeness: likeness.distance)


def checked_signature(values: ArrayLike) -> Signature:
    """The values as a signature, if they could be one."""
    shape = (len(WAVELETS), COEFFICIENTS)
    try:
        signature = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        signature = np.empty(0)
    if signature.shape != shape or not (np.abs(signature) < 1e6).all():
        raise InputError(f"a signature is {shape[0]} rows of {shape[1]} wavelet coefficients")
    return signature


def _mask(label: str, stack: Floats) -> Mask:
    mean = stack.mean(axis=0)
    if not np.linalg.norm(mean):
        raise InputError(f"the group {label!r} has no pulse: its coefficients are all 0")
    return Mask(label, len(stack), mean, stack.std(axis=0, ddof=min(len(stack) - 1, 1)))


def _cross_checked(mask: Mask, stack: Floats, masks: Sequence[Mask]) -> Mask:
    """With what each recording shows when it is compared with masks built without it."""
    if len(stack) < _FEWEST_FOR_REACH:
        return mask
    others = [other for other in masks if other is not mask]
    reach, recognised = 0.0, 0
    for index, signature in enumerate(stack):
        rest = _mask(mask.label, np.delete(stack, index, axis=0))
        found = compare_masks(signature, [*others, rest])
        reach = max(reach, *(each.distance for each in found if each.label == mask.label))
        recognised += found[0].label == mask.label
    return replace(mask, reach=reach, recognised=recognised if others else None)
