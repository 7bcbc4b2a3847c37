"""The ratio of ratios and the perfusion, from a red and an infrared channel.

Each light is summed into cells of 32 ms. Once a period, which is a second, the last four to eight
periods give a reading, if none of them was spoilt. A second difference over 192 ms takes out the
level and the breathing. Red is then regressed on infrared, with the neighbouring cell as the
instrument: its noise is another sample's, so noise adds nothing to either sum.

Takes any samples, whose size must be proportional to the light. Cells stay within 2^21, and
scaled differences within 2^10, so no sum passes 2^29. Memory: 2.3 KiB.
"""

from array import array

from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.memory import clear, words

_RING = t.LIGHT_PERIODS * t.LIGHT_PERIOD  # cells of each light, red's first
_RING_MASK = _RING - 1

# A row for each period. The first two come for red, and then for infrared.
_SUM = 0
_STEEPEST = 2  # the largest change over two cells
_RISE = 4  # of the infrared pulse
_ODD = 5  # the largest change of red that infrared does not explain, by the latest slope
_PERIOD_ROW = 6

_COLUMN = 0  # of red, and then of infrared
_NEXT_CELL = 2
_SPOILT = 3  # the LIGHT_* state that this period will end in, or 0
_CLEAN = 4  # periods in a row
_FOOT = 5  # where the present rise began
_ORDER = 6  # LIGHT_GOOD or LIGHT_SWAPPED, once a ratio has shown which
_SHIFT = 7  # of each light's differences in this reading,
_LEVEL = 9  # and its signed level on the same scale
_STATE_WORDS = 11


@viper
def _share(whole: int, part: int, of: int) -> int:
    """``whole * part / of``, at most OXYGEN_MOST. None is negative, and ``whole`` is no more."""
    while (part | of) > c.OXYGEN_MOST:
        part >>= 1
        of >>= 1
    if of == 0:
        return c.OXYGEN_MOST
    result = (whole * part + (of >> 1)) // of
    return result if result < c.OXYGEN_MOST else c.OXYGEN_MOST


class Oxygen:
    """Writes ``reading``, of OXYGEN_WORDS. ``signal`` has every channel's state."""

    def __init__(self, reading: "array[int]", signal: "array[int]") -> None:
        self.reading = reading
        self.signal = signal
        self.cells = words(2 * _RING)
        self.periods = words(t.LIGHT_PERIODS * _PERIOD_ROW)
        self.state = words(_STATE_WORDS)

    def begin(self, red: int, infrared: int) -> None:
        """Start afresh, on these channels."""
        self.state[_COLUMN] = red
        self.state[_COLUMN + 1] = infrared
        self.reset()

    def reset(self) -> None:
        """Start afresh."""
        clear(self.cells)
        clear(self.reading)
        for word in range(_NEXT_CELL, _STATE_WORDS):
            self.state[word] = 0
        self.state[_SPOILT] = c.LIGHT_NO_PULSE

    @viper
    def step(
        self, samples: "array[int]", offset: int, stride: int, events: "array[int]", end: int
    ) -> None:
        """Take the hop at ``offset``, whose events end at word ``end``."""
        source = ptr32(samples)
        cells = ptr32(self.cells)
        state = ptr32(self.state)
        first = state[_NEXT_CELL]
        damage = 0
        for light in range(2):
            at = offset + state[_COLUMN + light]
            cell = light * _RING + first
            last = cell + t.LIGHT_HOP_CELLS
            while cell < last:
                total = 0
                stop = at + t.LIGHT_CELL * stride
                while at < stop:
                    sample = source[at]
                    at += stride
                    if sample < c.LIGHT_RAIL and sample > 0 - c.LIGHT_RAIL:
                        total += sample
                    elif sample > c.GAP:
                        damage = c.LIGHT_CLIPPING
                    elif damage == 0:
                        damage = c.LIGHT_GAP
                cells[cell] = total
                cell += 1
        event = ptr32(events)
        spoilt = state[_SPOILT] if state[_SPOILT] > damage else damage
        while end > 0 and spoilt == 0:
            end -= c.EVENT_WORDS
            if (
                event[end + c.EVENT_CHANNEL] == state[_COLUMN + 1]
                and event[end + c.EVENT_KIND] == c.KIND_PULSE
                and event[end + c.EVENT_QUALITY] < c.TRUSTED_QUALITY
            ):
                spoilt = c.LIGHT_NO_PULSE
        first += t.LIGHT_HOP_CELLS
        state[_NEXT_CELL] = first & _RING_MASK
        if (first & (t.LIGHT_PERIOD - 1)) == 0:
            self._describe(first - t.LIGHT_PERIOD)
            self._read(spoilt)
            spoilt = damage  # the next period's first differences reach back into this hop
        state[_SPOILT] = spoilt

    @viper
    def _describe(self, first: int) -> None:
        """Fill the row of the period that begins at this cell."""
        cells = ptr32(self.cells)
        periods = ptr32(self.periods)
        state = ptr32(self.state)
        row = first // t.LIGHT_PERIOD * _PERIOD_ROW
        foot = state[_FOOT]
        rise = 0
        for light in range(2):
            base = light * _RING
            older = cells[base + ((first - 2) & _RING_MASK)]
            old = cells[base + ((first - 1) & _RING_MASK)]
            total = 0
            steepest = 0
            for cell in range(t.LIGHT_PERIOD):
                new = cells[base + first + cell]
                total += new
                change = new - older if new > older else older - new
                if change > steepest:
                    steepest = change
                if light:
                    if new <= older:
                        foot = new if new < old else old
                    if new - foot > rise:
                        rise = new - foot
                older = old
                old = new
            periods[row + _SUM + light] = total
            periods[row + _STEEPEST + light] = steepest
        periods[row + _RISE] = rise
        state[_FOOT] = foot

    def _read(self, spoilt: int) -> None:
        state = self.state
        reading = self.reading
        clear(reading)
        if not spoilt and self.signal[state[_COLUMN + 1]] != c.SIGNAL_GOOD:
            spoilt = c.LIGHT_NO_PULSE
        clean = state[_CLEAN] = 0 if spoilt else min(state[_CLEAN] + 1, t.LIGHT_PERIODS)
        if clean < t.LIGHT_FEWEST:
            reading[c.OXYGEN_STATE] = spoilt
            return
        if not (self._scale(0) and self._scale(1)):
            reading[c.OXYGEN_STATE] = c.LIGHT_UNSTEADY
            return
        slope = self._regress()
        ratio = _share(slope, abs(state[_LEVEL + 1]), abs(state[_LEVEL]))
        if not (slope and ratio):
            reading[c.OXYGEN_STATE] = c.LIGHT_UNLIKE
            return
        # A small step can hide in an upstroke, but not in what is left when the pulse is taken out.
        self._compare(slope)
        if self._has_step(_ODD, t.LIGHT_LEAST_ODD):
            reading[c.OXYGEN_STATE] = c.LIGHT_UNSTEADY
            reading[c.OXYGEN_QUALITY] = 0
            return
        if ratio < t.RATIO_IN_ORDER:
            state[_ORDER] = c.LIGHT_GOOD
        elif ratio > t.RATIO_SWAPPED and not state[_ORDER]:
            state[_ORDER] = c.LIGHT_SWAPPED
        reading[c.OXYGEN_STATE] = state[_ORDER] or c.LIGHT_GOOD
        if state[_ORDER] != c.LIGHT_SWAPPED:
            reading[c.OXYGEN_RATIO] = ratio
            rise = self._ranked(_RISE, (clean + 1) >> 1)
            perfusion = _share(25 * c.PERFUSION_STEPS, 4 * rise, abs(self._mean(1)))
            reading[c.OXYGEN_PERFUSION] = perfusion

    def _scale(self, light: int) -> bool:
        """Choose a light's scale. False if its level has a step, or is too low for its pulse."""
        steepest = self._ranked(_STEEPEST + light, 1)
        level = self._mean(light)
        if self._has_step(_STEEPEST + light, 0) or steepest * t.LIGHT_LEAST_LEVEL >= abs(level):
            return False
        largest = (steepest * t.LIGHT_LAG) << t.LIGHT_FINE_BITS
        shift = 0
        while largest >> (shift + t.LIGHT_BITS):
            shift += 1
        self.state[_SHIFT + light] = shift
        self.state[_LEVEL + light] = (level << t.LIGHT_FINE_BITS) >> shift
        return True

    def _has_step(self, word: int, least: int) -> bool:
        usual = self._ranked(word, t.LIGHT_USUAL_RANK)
        return self._ranked(word, 1) > max(t.LIGHT_STEP * usual, least)

    @viper
    def _compare(self, slope: int) -> None:
        """Fill in each clean period's _ODD."""
        cells = ptr32(self.cells)
        periods = ptr32(self.periods)
        state = ptr32(self.state)
        red_shift = state[_SHIFT]
        ir_shift = state[_SHIFT + 1]
        if (state[_LEVEL] ^ state[_LEVEL + 1]) < 0:
            slope = 0 - slope
        cell = state[_NEXT_CELL] - state[_CLEAN] * t.LIGHT_PERIOD + 2
        largest = 0
        while cell < state[_NEXT_CELL]:
            new = cell & _RING_MASK
            old = (cell - 2) & _RING_MASK
            red = ((cells[new] - cells[old]) << t.LIGHT_FINE_BITS) >> red_shift
            ir = ((cells[_RING + new] - cells[_RING + old]) << t.LIGHT_FINE_BITS) >> ir_shift
            odd = red - ((slope * ir) >> c.RATIO_BITS)
            if odd < 0:
                odd = 0 - odd
            if odd > largest:
                largest = odd
            cell += 1
            if (cell & (t.LIGHT_PERIOD - 1)) == 0:
                periods[new // t.LIGHT_PERIOD * _PERIOD_ROW + _ODD] = largest
                largest = 0

    @viper
    def _mean(self, light: int) -> int:
        """A light's mean cell over the clean periods."""
        periods = ptr32(self.periods)
        state = ptr32(self.state)
        newest = state[_NEXT_CELL] // t.LIGHT_PERIOD - 1
        total = 0
        for back in range(state[_CLEAN]):
            total += periods[((newest - back) & (t.LIGHT_PERIODS - 1)) * _PERIOD_ROW + _SUM + light]
        return total // (state[_CLEAN] * t.LIGHT_PERIOD)

    @viper
    def _ranked(self, word: int, rank: int) -> int:
        """The ``rank``-th largest, from 1, of a word of the clean periods."""
        periods = ptr32(self.periods)
        state = ptr32(self.state)
        newest = state[_NEXT_CELL] // t.LIGHT_PERIOD - 1
        ceiling = c.SAMPLE_MAX << 8
        while rank > 0:
            largest = 0
            equal = 0
            for back in range(state[_CLEAN]):
                value = periods[((newest - back) & (t.LIGHT_PERIODS - 1)) * _PERIOD_ROW + word]
                if value == largest:
                    equal += 1
                elif value > largest and value < ceiling:
                    largest = value
                    equal = 1
            ceiling = largest
            rank -= equal
        return ceiling

    @viper
    def _regress(self) -> int:
        """Write the quality; return the scaled slope, or 0 if the lights are too unlike for one."""
        cells = ptr32(self.cells)
        state = ptr32(self.state)
        reading = ptr32(self.reading)
        red_shift = state[_SHIFT]
        ir_shift = state[_SHIFT + 1]
        red_power = 0
        ir_power = 0
        shared = 0
        ir_lagged = 0
        shared_lagged = 0
        last_red = 0
        last_ir = 0
        cell = state[_NEXT_CELL] - state[_CLEAN] * t.LIGHT_PERIOD
        stop = state[_NEXT_CELL] - 2 * t.LIGHT_LAG
        while cell < stop:
            early = cell & _RING_MASK
            middle = (cell + t.LIGHT_LAG) & _RING_MASK
            late = (cell + 2 * t.LIGHT_LAG) & _RING_MASK
            red = (cells[middle] << 1) - cells[early] - cells[late]
            red = (red << t.LIGHT_FINE_BITS) >> red_shift
            ir = (cells[_RING + middle] << 1) - cells[_RING + early] - cells[_RING + late]
            ir = (ir << t.LIGHT_FINE_BITS) >> ir_shift
            red_power += red * red
            ir_power += ir * ir
            shared += red * ir
            ir_lagged += ir * last_ir
            shared_lagged += red * last_ir + last_red * ir
            last_red = red
            last_ir = ir
            cell += 1
        if (state[_LEVEL] ^ state[_LEVEL + 1]) < 0:
            shared = 0 - shared
            shared_lagged = 0 - shared_lagged
        if shared <= 0 or shared_lagged <= 0 or ir_lagged <= ir_power >> t.LIGHT_SMOOTH_BITS:
            return 0
        explained = int(_share(_share(c.RATIO_STEPS, shared, ir_power), shared, red_power))
        quality = explained * t.LIGHT_QUALITY_SLOPE // c.RATIO_STEPS + 100 - t.LIGHT_QUALITY_SLOPE
        if quality > 0:
            reading[c.OXYGEN_QUALITY] = quality if quality < 100 else 100
        if quality < c.TRUSTED_QUALITY:
            return 0
        return int(_share(c.RATIO_STEPS, shared_lagged, ir_lagged << 1))
