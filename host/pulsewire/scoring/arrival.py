"""The error of PAT, against labelled R peaks and a zero-phase floating-point upslope."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from pulsewire.beats import Beat
from pulsewire.beats.matching import Comparison, nearest, within
from pulsewire.recordings import Channel
from pulsewire.recordings.labels import Labels
from pulsewire.recordings.series import Floats, bridged

CUTOFF_HZ = 10.0
_ORDER = 4
_LONGEST_RISE_S = 0.4


class PatErrors(NamedTuple):
    """Per pulse, reported less true, in ms. PAT's error is ``upslope_ms - r_ms``."""

    upslope_ms: Floats
    r_ms: Floats


def upslopes(channel: Channel, peaks_s: Floats, cutoff_hz: float = CUTOFF_HZ) -> Floats:
    """The steepest rise before each systolic peak and after the last, between samples."""
    rate_hz = channel.rate_hz
    sections = signal.butter(_ORDER, min(cutoff_hz, 0.45 * rate_hz), fs=rate_hz, output="sos")
    slope = np.gradient(signal.sosfiltfilt(sections, bridged(channel.samples * channel.polarity)))
    starts_s = np.maximum(peaks_s - _LONGEST_RISE_S, np.append(0, peaks_s[:-1]))
    spans = np.rint(np.column_stack([starts_s, peaks_s]) * rate_hz).clip(1, len(slope) - 2)
    tops = np.array([a + slope[a : b + 1].argmax() for a, b in spans.astype(int)], np.intp)
    before, top, after = slope[tops - 1], slope[tops], slope[tops + 1]
    bend = before - 2 * top + after
    offsets = np.divide(before - after, 2 * bend, out=np.zeros(len(tops)), where=bend < 0)
    return np.asarray((tops + offsets.clip(-0.5, 0.5)) / rate_hz)


def pat_errors(
    channel: Channel,
    labels: Labels,
    pulses: Sequence[Beat],
    matched: Comparison,
    cutoff_hz: float = CUTOFF_HZ,
) -> PatErrors:
    """The errors of every pulse that has a PAT and hit a pulse label, whatever its quality.

    A pulse's true R peak is the labelled one nearest to the record's median PAT before it. So a
    pulse paired unlike the others errs by a whole beat, but a record paired wrongly throughout
    does not show.
    """
    rows = [
        (label, pulse.time_s, pulse.pat_ms / 1000)
        for pulse, label in zip(pulses, matched.partners, strict=True)
        if label >= 0 and pulse.pat_ms is not None
    ]
    if not rows or not len(labels.r_s):
        return PatErrors(np.zeros(0), np.zeros(0))
    hit, time_s, pat_s = np.array(rows).T
    true_s = upslopes(channel, labels.pulse_s, cutoff_hz)[hit.astype(np.intp)]
    due_s = true_s - np.median(pat_s)
    r_s = nearest(labels.r_s, due_s)
    kept = ~within(due_s, labels.skip_ecg) & (due_s <= labels.r_s[-1] + _LONGEST_RISE_S / 2)
    return PatErrors(1000 * (time_s - true_s)[kept], 1000 * (time_s - pat_s - r_s)[kept])
