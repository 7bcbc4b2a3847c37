"""Filter coefficients. tools/make_coefficients.py writes this file."""

# The ECG's mains filter: a moving sum that cancels 50 Hz, then a 60 Hz notch.
MAINS_BOX = 5
NOTCH_OUTER = 8
NOTCH_CENTRE = -1

# The PPG's decimator: the mains filter and a sum of four. Outer half of its taps.
DECIMATOR_0 = 8
DECIMATOR_1 = 15
DECIMATOR_2 = 30
DECIMATOR_3 = 45
DECIMATOR_4 = 52

# The PPG's default low-pass, 11 Hz. Outermost tap first.
LOWPASS = (1, -6, -24, -10, 100, 272, 358)

# What replaces it in noise: 3.5 Hz, with the same delay.
NARROW_LOWPASS = (34, 55, 73, 89, 100, 107, 108)
