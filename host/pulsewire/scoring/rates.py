"""A PPG against reference rates: the rate's error, and how far trust is deserved."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pulsewire.beats import Beat, ReportedRate
from pulsewire.beats.intervals import trusted_interval_ms
from pulsewire.beats.matching import WARM_UP_S
from pulsewire.recordings.series import Floats
from pulsewire.scoring.figures import Score, Share

WRONG_SHARE = 0.2
CLOSE_BPM = 10


def _reference_bpm(rates: Floats, times_s: Floats) -> Floats:
    """The rate of the span that holds each time most centrally; NaN outside all spans."""
    rates = rates[np.argsort(rates[:, :2].mean(axis=1))]
    middles_s = rates[:, :2].mean(axis=1)
    nearest = np.searchsorted((middles_s[1:] + middles_s[:-1]) / 2, times_s)
    nearest += (times_s > rates[nearest, 1]).astype(int) - (times_s < rates[nearest, 0])
    start_s, end_s, bpm = rates[nearest.clip(0, len(rates) - 1)].T
    return np.where((times_s >= np.maximum(start_s, WARM_UP_S)) & (times_s <= end_s), bpm, np.nan)


def measure_rates(rates: Floats, reported: Sequence[ReportedRate]) -> Score:
    """Score one channel's reported rates against [start, end, bpm] rows.

    A span is judged by the last known rate at its end, whatever its quality. Before the first,
    the rate counts as 0, so that silence never lowers the error. A span has a trusted rate only
    if the very last report by its end is trusted.
    """
    rows = [(-np.inf, 0, False), *((r.time_s, r.rate_bpm or 0, r.trusted) for r in reported)]
    time_s, bpm, is_trusted = np.array(rows, float).T
    standing = np.maximum.accumulate(np.where(bpm > 0, np.arange(len(bpm)), 0))
    latest = np.searchsorted(time_s, rates[:, 1], "right") - 1
    errors_bpm = np.abs(bpm[standing[latest]] - rates[:, 2])
    trusted_bpm = errors_bpm[is_trusted[latest] > 0]
    return Score(
        shares={
            "with_rate": Share(int(np.count_nonzero(standing[latest])), len(rates)),
            "with_trusted_rate": Share(len(trusted_bpm), len(rates)),
            "trusted_rates_close": Share(int(np.sum(trusted_bpm <= CLOSE_BPM)), len(trusted_bpm)),
        },
        rate_errors_bpm=(float(errors_bpm.mean()),),
    )


def measure_trust(rates: Floats, pulses: Sequence[Beat]) -> Score:
    """Score one PPG's trusted pulses against [start, end, bpm] rows."""
    pairs = [(b.time_s, ms) for a, b in pairwise(pulses) if (ms := trusted_interval_ms(a, b))]
    end_s, interval_ms = np.array(pairs, float).reshape(-1, 2).T
    ratios = 60_000 / interval_ms / _reference_bpm(rates, end_s - interval_ms / 2000)
    ratios = ratios[~np.isnan(ratios)]

    trusted = [pulse for pulse in pulses if pulse.trusted and pulse.time_s >= WARM_UP_S]
    return Score(
        shares={
            "wrong_intervals": Share(int(np.sum(np.abs(ratios - 1) > WRONG_SHARE)), len(ratios)),
            "trusted_irregular": Share(sum(bool(p.irregular) for p in trusted), len(trusted)),
        },
    )
