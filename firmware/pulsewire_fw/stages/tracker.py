"""The heart rate in motion: a belief over the spectrum's bins, carried from reading to reading.

Scores are levels, 16 to a doubling of the odds. The belief sums to less than 2^24, so nothing
reaches 2^30. Memory: 1.6 KB, and 9 KB with its spectrum and canceller.
"""

from array import array

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import TRUSTED_QUALITY
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.baseline import DEAD_HOPS, Baseline
from pulsewire_fw.stages.canceller import CLEANED, MOTION, RAW, Canceller
from pulsewire_fw.stages.gain import level_of
from pulsewire_fw.stages.memory import clear, words
from pulsewire_fw.stages.spectrum import INTENSITY, Spectrum

_LIVE = 0  # hops since the PPG was last flat or missing, up to TRACKER_FIRST_HOPS
_MOVING = 1
_PLACE = 2  # the bin of the last rate
_RATE = 3
_CREDIT = 4  # how well the tracked line has stood out of late, with CREDIT_BITS more bits
_QUALITY = 5
_HASTY = 6  # readings so far in which the canceller learnt in haste
_MARGIN = 3  # empty places at either end of the belief


class Tracker:
    """``step`` each hop, ``vote`` for the first PPG's pulses, ``read`` every RATE_EVERY hops."""

    def __init__(self, baseline: Baseline, slopes: "array[int]") -> None:
        self.input = baseline.state
        self.spectrum = Spectrum(slopes)
        self.canceller = Canceller(self.spectrum.sums)
        self.spectra = self.canceller.spectra
        self.scores = self.canceller.powers  # free between its steps
        self.belief = words(t.BINS + 2 * _MARGIN)
        self.votes = words(t.BINS)
        self.state = words(_HASTY + 1)
        self.levels = bytearray(t.TALLEST + 1)  # what each height is worth
        for height in range(t.TALLEST + 1):
            self.levels[height] = level_of(height + t.KNEE - 1) - level_of(t.KNEE - 1)

    def reset(self) -> None:
        """Start afresh."""
        self.spectrum.reset()
        self.canceller.reset()
        clear(self.state)
        self._forget()

    def _forget(self) -> None:
        """Hold every rate as likely as any other."""
        for place in range(t.BINS):
            self.belief[_MARGIN + place] = t.EVEN_BELIEF
        clear(self.votes)
        self.state[_CREDIT] = 0
        self.state[_QUALITY] = 0

    def step(self, samples: "array[int]", at: int, stride: int) -> None:
        """Take a hop after the first PPG has. Its first frame has the axes from word ``at``."""
        self.spectrum.take(samples, at, stride)
        self.spectrum.slide()
        if self.input[DEAD_HOPS] >= t.TRACKER_DEAD_HOPS:
            self.state[_LIVE] = 0
        elif self.state[_LIVE] < t.TRACKER_FIRST_HOPS:
            self.state[_LIVE] += 1

    @viper
    def vote(self, interval: int, quality: int) -> None:
        """Favour the rates near a pulse's, for as much as the time that its interval covers."""
        votes = ptr32(self.votes)
        if interval <= 0 or interval > t.LONGEST_RHYTHM:
            return
        turns = (t.BIN_TICKS + (interval >> 1)) // interval
        reach = turns // t.VOTE_REACH + 1
        weight = interval >> (t.VOTE_SHIFT - 1 if quality >= TRUSTED_QUALITY else t.VOTE_SHIFT)
        off = 1 - reach
        while off < reach:
            place = turns + off - t.FIRST_BIN
            if place >= 0 and place < t.BINS:
                votes[place] += weight * (reach - off if off > 0 else reach + off) // reach
            off += 1

    def sees_motion(self) -> bool:
        """Whether the accelerometer moved at the last reading."""
        return self.state[_MOVING] == 1

    def bars(self, period: int) -> bool:
        """Whether pulses of this period stray from a trusted rate, or else follow the steps."""
        state = self.state
        if period <= 0 or not state[_MOVING]:
            return False
        turns = (t.BIN_TICKS + (period >> 1)) // period
        off = abs(turns - t.FIRST_BIN - state[_PLACE])
        if state[_QUALITY] >= TRUSTED_QUALITY:
            return off > max(t.SAME_BINS, turns // t.STRAY_SHARE)
        return self._motion_at(turns) + self._motion_at(2 * turns) > 0

    def read(self, rates: "array[int]", at: int) -> None:
        """Put the tracked rate and its quality in place of the beats', unless those are better."""
        state = self.state
        intensity = self.spectrum.state[INTENSITY] >> t.INTENSITY_BITS
        state[_MOVING] = 1 if intensity >= t.STILL_INTENSITY else 0
        haste = 1
        if intensity >= t.HASTY_INTENSITY and state[_HASTY] < t.HASTY_READINGS:
            state[_HASTY] += 1
            haste = t.HASTE
        self.canceller.step(haste)
        if state[_LIVE] < t.TRACKER_FIRST_HOPS:
            self._forget()
            return
        self._judge(self._believe(self._score(intensity)))
        quality = state[_QUALITY]
        if not state[_MOVING]:
            if rates[at] or quality < t.FAIR_QUALITY:
                return
            quality = t.FAIR_QUALITY  # a lost accelerometer also looks still
        elif quality < TRUSTED_QUALITY and rates[at + 1] >= t.SURE_BEATS:
            return
        rates[at] = state[_RATE]
        rates[at + 1] = quality

    @viper
    def _motion_at(self, turns: int) -> int:
        """1 if the accelerometer has a line in the bin of so many turns."""
        place = turns - t.FIRST_BIN
        if place < 0 or place >= t.BINS:
            return 0
        return 1 if ptr8(self.spectra)[MOTION + place] >= t.LINE_HEIGHT else 0

    @viper
    def _score(self, intensity: int) -> int:
        """Score each bin by this window, and return the best score."""
        heights = ptr8(self.spectra)
        levels = ptr8(self.levels)
        votes = ptr32(self.votes)
        scores = ptr32(self.scores)
        moving = ptr32(self.state)[_MOVING]
        ease = t.VIGOROUS_INTENSITY - intensity
        ease = ease * t.EASE_COST // t.VIGOROUS_INTENSITY if ease > 0 else 0
        best = 0 - t.FAR
        for place in range(t.BINS):
            cleaned = levels[heights[CLEANED + place]]
            score = cleaned * t.CLEANED_WEIGHT + levels[heights[RAW + place]] * t.RAW_WEIGHT
            vote = votes[place]
            votes[place] = (vote * 3) >> 2
            vote = levels[vote if vote < t.TALLEST else t.TALLEST]
            vote -= moving * levels[heights[MOTION + place]]
            if vote > 0:
                score += vote * t.VOTE_WEIGHT
            double = 2 * place + t.FIRST_BIN
            harmonic = levels[t.MEAN_HEIGHT]
            if double < t.BINS:
                harmonic = levels[heights[CLEANED + double]]
                score -= moving * levels[heights[MOTION + double]] * t.STRIDE_COST
            cleaned += levels[t.MEAN_HEIGHT]  # a harmonic counts no more than its fundamental
            score += (harmonic if harmonic < cleaned else cleaned) * t.HARMONIC_WEIGHT
            cost = 0
            if place < t.USUAL_FROM:
                cost = (t.USUAL_FROM - place) * t.SLOW_COST
            elif place > t.USUAL_TO:
                cost = (t.USUAL_TO - t.EASY_TO) * ease + (place - t.USUAL_TO) * t.FAST_COST
            elif place > t.EASY_TO:
                cost = (place - t.EASY_TO) * ease
            score -= cost if cost < t.UNUSUAL_COST else t.UNUSUAL_COST
            score >>= t.SCORE_BITS
            scores[place] = score
            if score > best:
                best = score
        return best

    @viper
    def _believe(self, best: int) -> int:
        """Let the belief spread and weigh it by the scores. Return its sum."""
        belief = ptr32(self.belief)
        scores = ptr32(self.scores)
        heights = ptr8(self.spectra)
        total = 0
        for i in range(t.BINS):
            spread = (
                belief[i + 3] * t.SPREAD_0
                + (belief[i + 2] + belief[i + 4]) * t.SPREAD_1
                + (belief[i + 1] + belief[i + 5]) * t.SPREAD_2
                + (belief[i] + belief[i + 6]) * t.SPREAD_3
            ) >> t.SPREAD_BITS
            if heights[CLEANED + i] >= t.LEAP_HEIGHT:
                spread += t.LEAP_BELIEF  # the belief may leap to any tall line
            level = scores[i] - best
            if level < t.WORST_SCORE:
                level = t.WORST_SCORE
            odds = (spread * (16 + (level & 15))) >> (0 - (level >> 4))
            scores[i] = odds
            total += odds
        up = 0
        while total << up < 1 << (t.BELIEF_BITS + t.SPREAD_BITS - 1):
            up += 1
        total = 0
        for i in range(t.BINS):
            odds = (scores[i] << up) >> t.SPREAD_BITS
            belief[_MARGIN + i] = odds
            total += odds
        return total

    @viper
    def _judge(self, total: int) -> None:
        """Take the belief's median as the rate, and give it a quality."""
        belief = ptr32(self.belief)
        heights = ptr8(self.spectra)
        state = ptr32(self.state)
        place = 0
        rest = total >> 1
        while rest >= belief[_MARGIN + place]:
            rest -= belief[_MARGIN + place]
            place += 1
        turns = t.FIRST_BIN + place
        fine = (turns << 5) - 16 + (rest << 5) // belief[_MARGIN + place]
        state[_RATE] = (fine * t.RATE_OF_512_BINS) >> 14

        near = 0
        around = 0
        count = 0
        for i in range(t.BINS):
            off = i - place if i > place else place - i
            if off <= t.SAME_BINS:
                near += belief[_MARGIN + i]
            elif off <= t.AROUND_BINS:
                around += heights[CLEANED + i]
                count += 1
        around = around // count + t.AROUND_LEAST
        contrast = int(level_of(heights[CLEANED + place])) - int(level_of(around))
        credit = state[_CREDIT]
        moved = place - state[_PLACE]
        if moved > t.AROUND_BINS >> 1 or moved < 0 - (t.AROUND_BINS >> 1):
            credit = 0
        gain = (contrast if contrast > 0 else 0) - (credit >> t.CREDIT_BITS)
        # A line at the steps' rate or a harmonic of the stride may be theirs: it earns nothing.
        lines = int(self._motion_at(turns)) + int(self._motion_at(2 * turns))
        lines += int(self._motion_at((turns + 1) >> 1)) + int(self._motion_at((2 * turns + 1) // 3))
        if state[_MOVING]:
            if lines:
                gain = -1 if credit <= t.COASTING_CREDIT else t.COASTING_CREDIT - credit
            elif gain > 0 and 2 * heights[MOTION + place] > heights[RAW + place]:
                gain = 0  # nor does what may be the skirt of such a line
        credit += gain
        if credit < 0:
            credit = 0
        quality = (credit * TRUSTED_QUALITY // t.TRUSTED_CONTRAST) >> t.CREDIT_BITS
        if near < (total >> 6) * t.SURE_SHARE and quality >= TRUSTED_QUALITY:
            quality = TRUSTED_QUALITY - 1
        state[_PLACE] = place
        state[_CREDIT] = credit
        state[_QUALITY] = quality if quality < 100 else 100
