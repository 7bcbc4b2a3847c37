"""Design of the PPG low-pass, in the firmware's fixed-point form."""

import numpy as np

from pulsewire.errors import InputError
from pulsewire_fw.constants import LOWPASS_HALF_TAPS, LOWPASS_RATE_DIVISOR, LOWPASS_UNITY, RATE_HZ

DEFAULT_CUTOFF_HZ = 11.0
MIN_CUTOFF_HZ = 4.0  # 13 taps cannot realise a lower one
MAX_CUTOFF_HZ = 25.0


def lowpass_taps(cutoff_hz: float) -> tuple[int, ...]:
    """A Hamming-windowed sinc that is 6 dB down at ``cutoff_hz``: outermost tap first, centre last.

    The whole filter sums to LOWPASS_UNITY exactly.
    """
    if not MIN_CUTOFF_HZ <= cutoff_hz <= MAX_CUTOFF_HZ:
        raise InputError(
            f"a cut-off of {cutoff_hz:g} Hz is outside the filter's range, "
            f"{MIN_CUTOFF_HZ:g} to {MAX_CUTOFF_HZ:g} Hz"
        )
    lags = np.arange(1 - LOWPASS_HALF_TAPS, LOWPASS_HALF_TAPS)
    ideal = np.sinc(2 * cutoff_hz * LOWPASS_RATE_DIVISOR / RATE_HZ * lags) * np.hamming(len(lags))
    side = [round(tap) for tap in ideal[: LOWPASS_HALF_TAPS - 1] * LOWPASS_UNITY / ideal.sum()]
    return (*side, LOWPASS_UNITY - 2 * sum(side))
