"""Write the firmware's filter coefficients from their design: python tools/make_coefficients.py"""

from pathlib import Path

import numpy as np

from pulsewire.link.lowpass import DEFAULT_CUTOFF_HZ, lowpass_taps
from pulsewire_fw.constants import LOWPASS_HALF_TAPS, LOWPASS_RATE_DIVISOR, LOWPASS_UNITY, RATE_HZ

TARGET = Path(__file__).parents[1] / "firmware" / "pulsewire_fw" / "coefficients.py"


def source() -> str:
    """The text of the coefficient module."""
    box = RATE_HZ // 50  # a moving sum over one cycle cancels 50 Hz and its harmonics
    outer = 8  # the smallest scale at which the 60 Hz notch rounds to within 0.02 Hz
    centre = round(-2 * outer * np.cos(2 * np.pi * 60 / RATE_HZ))
    mains = np.convolve(np.ones(box, int), [outer, centre, outer])
    decimator = np.convolve(mains, np.ones(LOWPASS_RATE_DIVISOR, int))
    # Half a cosine is about the narrowest that 13 taps can be while their side lobes stay low.
    arch = np.cos(np.pi * np.arange(1 - LOWPASS_HALF_TAPS, LOWPASS_HALF_TAPS) / 15)
    side = [round(tap) for tap in arch[: LOWPASS_HALF_TAPS - 1] * LOWPASS_UNITY / arch.sum()]
    lines = [
        '"""Filter coefficients. tools/make_coefficients.py writes this file."""',
        "",
        "# The ECG's mains filter: a moving sum that cancels 50 Hz, then a 60 Hz notch.",
        f"MAINS_BOX = {box}",
        f"NOTCH_OUTER = {outer}",
        f"NOTCH_CENTRE = {centre}",
        "",
        "# The PPG's decimator: the mains filter and a sum of four. Outer half of its taps.",
        *(f"DECIMATOR_{i} = {tap}" for i, tap in enumerate(decimator[: len(decimator) // 2])),
        "",
        f"# The PPG's default low-pass, {DEFAULT_CUTOFF_HZ:g} Hz. Outermost tap first.",
        f"LOWPASS = {lowpass_taps(DEFAULT_CUTOFF_HZ)}",
        "",
        "# What replaces it in noise: 3.5 Hz, with the same delay.",
        f"NARROW_LOWPASS = {(*side, LOWPASS_UNITY - 2 * sum(side))}",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
