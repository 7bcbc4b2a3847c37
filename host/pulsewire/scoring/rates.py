"""The PPG alone against reference rates: the rate's error, and how far trust is deserved."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pulsewire.beats import Beat
from pulsewire.beats.intervals import Present, trusted_interval_ms
from pulsewire.beats.matching import WARM_UP_S
from pulsewire.recordings.series import Floats
from pulsewire.scoring.figures import Score, Share

WRONG_SHARE = 0.2


def reported_rates(pulses: Sequence[Beat]) -> Floats:
    """A row for each rate that a user would have been shown: when, and how many bpm."""
    present, rows = Present(), []
    for pulse in pulses:
        present.add(pulse)
        time_s = pulse.time_s if pulse.reported_s is None else pulse.reported_s
        if (rate_bpm := present.rate_bpm(time_s)) is not None:
            rows.append((time_s, rate_bpm))
    return np.array(rows, float).reshape(-1, 2)


def _reference_bpm(rates: Floats, times_s: Floats) -> Floats:
    """The rate of the span that holds each time most centrally; NaN outside all spans."""
    rates = rates[np.argsort(rates[:, :2].mean(axis=1))]
    middles_s = rates[:, :2].mean(axis=1)
    nearest = np.searchsorted((middles_s[1:] + middles_s[:-1]) / 2, times_s)
    nearest += (times_s > rates[nearest, 1]).astype(int) - (times_s < rates[nearest, 0])
    start_s, end_s, bpm = rates[nearest.clip(0, len(rates) - 1)].T
    return np.where((times_s >= np.maximum(start_s, WARM_UP_S)) & (times_s <= end_s), bpm, np.nan)


def measure_rates(rates: Floats, pulses: Sequence[Beat]) -> Score:
    """Score one PPG's pulses against [start, end, bpm] rows.

    Spans that end before the first reported rate have no error; ``with_rate`` shows how many.
    """
    reported = reported_rates(pulses)
    latest = np.searchsorted(reported[:, 0], rates[:, 1], "right") - 1
    errors_bpm = np.abs(reported[latest[latest >= 0], 1] - rates[latest >= 0, 2])

    pairs = [(b.time_s, ms) for a, b in pairwise(pulses) if (ms := trusted_interval_ms(a, b))]
    end_s, interval_ms = np.array(pairs, float).reshape(-1, 2).T
    ratios = 60_000 / interval_ms / _reference_bpm(rates, end_s - interval_ms / 2000)
    ratios = ratios[~np.isnan(ratios)]

    trusted = [pulse for pulse in pulses if pulse.trusted and pulse.time_s >= WARM_UP_S]
    return Score(
        shares={
            "with_rate": Share(len(errors_bpm), len(rates)),
            "wrong_intervals": Share(int(np.sum(np.abs(ratios - 1) > WRONG_SHARE)), len(ratios)),
            "trusted_irregular": Share(sum(bool(p.irregular) for p in trusted), len(trusted)),
        },
        rate_errors_bpm=(float(errors_bpm.mean()),) if len(errors_bpm) else (),
    )
