"""R-peak candidates: each top of the envelope is measured and timed in a 112 ms window of slope.

The published feature is (A - min) + (B - min), from the steepest slope and the opposite extremes
before and after it; here the steepest may have either sign. The R peak is the window's extreme, on
the side that this channel's beats have settled on. Slopes within +-2^24 keep every sum within
+-2^30. Candidates are offered 80 ms after the envelope's top.
"""

from array import array

from pulsewire_fw.constants import HOP_TICKS, TICK_BITS, TICKS
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.stages.bigeminy import AGE, Bigeminy
from pulsewire_fw.stages.envelope import ENVELOPE_MASK
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.stages.selector import BACKGROUND, NEXT_PAIRED, NEXT_WIDTH, Selector
from pulsewire_fw.tuning import (
    CELL,
    CELL_BITS,
    ECG_LAG,
    ECG_MASK,
    FAR,
    HOP_CELLS,
    POLARITY_VOTES,
    PROMINENT,
    QRS_CELLS,
    QRS_LEAD,
    QRS_WAIT_CELLS,
    QRS_WINDOW,
    TILT_SAMPLES,
)

_POLARITY = 0  # 1, -1, or 0 before the first beat
_VOTES = 1


class RPeaks:
    """Offers candidates to ``selector``, tagged with the polarity that each would choose."""

    def __init__(self, slopes: "array[int]", envelope: "array[int]", selector: Selector) -> None:
        self.slopes = slopes
        self.envelope = envelope
        self.selector = selector
        self.bigeminy = Bigeminy()
        self.waves = self.bigeminy.state
        self.state = words(2)

    def reset(self) -> None:
        """Start afresh."""
        clear(self.state)
        self.bigeminy.reset()

    @viper
    def step(self, cell: int) -> None:
        """Search the hop that starts at ``cell``."""
        waves = ptr32(self.waves)
        waves[AGE] = waves[AGE] + HOP_TICKS if waves[AGE] < FAR - HOP_TICKS else FAR
        envelope = ptr32(self.envelope)
        at = cell - QRS_WAIT_CELLS
        end = at + HOP_CELLS
        while at < end:
            top = envelope[at & ENVELOPE_MASK]
            reach = 1
            while (
                reach <= QRS_CELLS
                and envelope[(at - reach) & ENVELOPE_MASK] < top
                and envelope[(at + reach) & ENVELOPE_MASK] <= top
            ):
                reach += 1
            if reach > QRS_CELLS:
                self._measure(at * CELL - QRS_LEAD, top, cell)
            at += 1

    @viper
    def _measure(self, start: int, top: int, cell: int) -> None:
        slopes = ptr32(self.slopes)
        end = start + QRS_WINDOW
        tilt = 0
        steepest = 0
        middle = start
        at = start
        while at < end:
            slope = slopes[at & ECG_MASK]
            tilt += slope
            if slope > steepest or 0 - slope > steepest:
                steepest = slope if slope > 0 else 0 - slope
                middle = at
            at += 1
        tilt //= QRS_WINDOW
        against = -1 if slopes[middle & ECG_MASK] > 0 else 1

        before = 0
        after = 0
        height = 0
        highest = 0
        lowest = 0
        high_at = start + QRS_WINDOW // 2
        low_at = high_at
        at = start
        while at < end:
            slope = slopes[at & ECG_MASK]
            height += slope - tilt
            if height > highest:
                highest = height
                high_at = at
            elif height < lowest:
                lowest = height
                low_at = at
            slope *= against
            if at < middle:
                if slope > before:
                    before = slope
            elif slope > after:
                after = slope
            at += 1

        # Left to itself a beat takes its first wave, unless the second is half as large again.
        up = highest >> 2
        down = (0 - lowest) >> 2
        if high_at <= low_at:
            own = 1 if 2 * down <= 3 * up else -1
        else:
            own = -1 if 2 * up <= 3 * down else 1
        polarity = ptr32(self.state)[_POLARITY]
        if polarity == 0 or up > 3 * down or down > 3 * up:
            polarity = own
        at = high_at if polarity > 0 else low_at

        slope = slopes[at & ECG_MASK]
        fall = slope - slopes[(at + 1) & ECG_MASK]
        fraction = (slope * TICKS) // fall if fall else 0
        if fraction > 2 * TICKS:
            fraction = 2 * TICKS
        elif fraction < 0 - TICKS:
            fraction = 0 - TICKS
        age = ((cell + HOP_CELLS) << CELL_BITS) - (at << TICK_BITS) - fraction + ECG_LAG
        standing = int(level_of(top))
        feature = int(level_of(before + after + 2 * steepest))
        # The wave's height speaks for wide beats, which the band-pass and the slopes slight.
        level = (standing + 2 * feature + int(level_of(up + down)) + 32) >> 2
        tallness = up + down + (tilt if tilt > 0 else 0 - tilt) * TILT_SAMPLES
        width = int(level_of(tallness)) + 32 - level
        chooser = ptr32(self.selector.state)
        chooser[NEXT_WIDTH] = width
        chooser[NEXT_PAIRED] = 0
        if standing - (chooser[BACKGROUND] >> 4) >= PROMINENT:
            chooser[NEXT_PAIRED] = int(self.bigeminy.follow(age, level, width))
        self.selector.offer(age, level, standing, own, cell)

    def vote(self, polarity: int) -> None:
        """Count a beat's own polarity. The channel's follows only a lasting majority."""
        state = self.state
        votes = state[_VOTES] + polarity
        if votes * polarity >= POLARITY_VOTES:
            votes = POLARITY_VOTES * polarity
            state[_POLARITY] = polarity
        elif state[_POLARITY] == 0:
            state[_POLARITY] = polarity
        state[_VOTES] = votes
