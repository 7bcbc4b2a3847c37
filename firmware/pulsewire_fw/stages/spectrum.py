"""The last 8 s of a PPG's slope and of an accelerometer's three, as sliding Fourier sums.

Each signal is cut to two points a hop and scaled to a byte by its recent size, so that a burst
cannot drown the seconds around it. A point's share of each sum is added when it comes and taken
away when it leaves, so no error builds up. Sums stay within +-2^21 and all else within +-2^29.
Memory: 4.3 KB.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import AXES, GAP, HOP, SAMPLE_MAX
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.fir import CELL_HISTORY
from pulsewire_fw.stages.memory import clear, words

SIGNALS = 1 + AXES  # the PPG first
BIN_WORDS = 2 * SIGNALS  # a cosine's sum and a sine's for each

_POINT = 0  # points so far, modulo TURN
_DRIFT = 1  # the PPG's mean slope, with DRIFT_POINT_BITS more bits
_PULSE_SIZE = 2  # its mean size, and
_MOTION_SIZE = 3  # that of the axes' changes together, with SIZE_BITS more bits
INTENSITY = 4  # the latter again, over a longer time and with INTENSITY_BITS more bits
_LAST = 5  # each axis's last point, or GAP
_NEW = _LAST + AXES  # the hop's two points of each signal,
_OLD = _NEW + 2 * SIGNALS  # and the two that they replace
_HALF_HOP = HOP // 2
_ZERO = 128  # what a byte holds for nought
_PHASES = t.TURN - 1
_QUARTER = t.TURN // 4


class Spectrum:
    """``sums`` has BIN_WORDS for each of BINS. Their phases are only good against each other."""

    def __init__(self, slopes: "array[int]") -> None:
        self.slopes = slopes
        self.sums = words(t.BINS * BIN_WORDS)
        self.points = bytearray(t.WINDOW_POINTS * SIGNALS)
        self.state = words(_OLD + 2 * SIGNALS)
        self.sines = bytearray(t.TURN + _QUARTER)  # a cosine lies a quarter further on
        half = t.TURN // 2
        for i in range(len(self.sines)):
            arch = (i % half) * (half - i % half)  # Bhaskara's formula, which needs no floats
            sine = 16 * t.BYTE_MOST * arch // (5 * half * half - 4 * arch)
            self.sines[i] = _ZERO - sine if i & half else _ZERO + sine

    def reset(self) -> None:
        """Start afresh."""
        clear(self.sums)
        clear(self.state)
        for i in range(len(self.points)):
            self.points[i] = _ZERO
        for axis in range(AXES):
            self.state[_LAST + axis] = GAP

    @viper
    def take(self, samples: "array[int]", at: int, stride: int) -> None:
        """Make the hop's points. Its first frame has the axes from word ``at``."""
        source = ptr32(samples)
        slopes = ptr32(self.slopes)
        state = ptr32(self.state)
        points = ptr8(self.points)
        for half in range(2):
            new = _NEW + half * SIGNALS
            i = CELL_HISTORY + 4 * half
            slope = slopes[i] + slopes[i + 1] + slopes[i + 2] + slopes[i + 3]
            slope -= state[_DRIFT] >> t.DRIFT_POINT_BITS
            state[_DRIFT] += slope
            size = slope if slope > 0 else 0 - slope
            state[_PULSE_SIZE] += size - (state[_PULSE_SIZE] >> t.SIZE_BITS)
            state[new] = slope * t.PULSE_GAIN // ((state[_PULSE_SIZE] >> t.SIZE_BITS) + 1)

            size = 0
            for axis in range(AXES):
                i = at + axis
                total = 0
                left = _HALF_HOP
                while left > 0 and source[i] > GAP:
                    total += source[i] if source[i] < SAMPLE_MAX else SAMPLE_MAX
                    i += stride
                    left -= 1
                change = 0
                if left:
                    state[_LAST + axis] = GAP
                else:
                    total //= _HALF_HOP
                    if state[_LAST + axis] != GAP:
                        change = total - state[_LAST + axis]
                    state[_LAST + axis] = total
                state[new + 1 + axis] = change
                size += change if change > 0 else 0 - change
            at += _HALF_HOP * stride
            state[_MOTION_SIZE] += size - (state[_MOTION_SIZE] >> t.SIZE_BITS)
            state[INTENSITY] += size - (state[INTENSITY] >> t.INTENSITY_BITS)
            size = (state[_MOTION_SIZE] >> t.SIZE_BITS) + t.MOTION_NOISE

            place = ((state[_POINT] + half) & (t.WINDOW_POINTS - 1)) * SIGNALS
            for signal in range(SIGNALS):
                point = state[new + signal]
                most = t.PULSE_MOST
                if signal:
                    point = point * t.MOTION_GAIN // size
                    most = t.BYTE_MOST
                if point > most:
                    point = most
                elif point < 0 - most:
                    point = 0 - most
                state[new + signal] = point
                state[new + signal + _OLD - _NEW] = points[place + signal] - _ZERO
                points[place + signal] = point + _ZERO

    @viper
    def slide(self) -> None:
        """Move the window on by the points just taken."""
        state = ptr32(self.state)
        sums = ptr32(self.sums)
        sines = ptr8(self.sines)
        point = state[_POINT]
        state[_POINT] = (point + 2) & _PHASES
        at = 0
        for turns in range(t.FIRST_BIN, t.FIRST_BIN + t.BINS):
            phase = (point * turns) & _PHASES
            sin0 = sines[phase] - _ZERO
            cos0 = sines[phase + _QUARTER] - _ZERO
            phase = (phase + turns) & _PHASES
            sin1 = sines[phase] - _ZERO
            cos1 = sines[phase + _QUARTER] - _ZERO
            # The window is a quarter of TURN, so the old points lie ``turns`` quarter turns back.
            sign = (turns & 2) - 1
            i = _NEW
            while i < _NEW + SIGNALS:
                new0 = state[i]
                new1 = state[i + SIGNALS]
                old0 = state[i + (_OLD - _NEW)] * sign
                old1 = state[i + (_OLD - _NEW + SIGNALS)] * sign
                if turns & 1:
                    sums[at] += new0 * cos0 + new1 * cos1 + old0 * sin0 + old1 * sin1
                    sums[at + 1] += new0 * sin0 + new1 * sin1 - old0 * cos0 - old1 * cos1
                else:
                    new0 += old0
                    new1 += old1
                    sums[at] += new0 * cos0 + new1 * cos1
                    sums[at + 1] += new0 * sin0 + new1 * sin1
                at += 2
                i += 1
