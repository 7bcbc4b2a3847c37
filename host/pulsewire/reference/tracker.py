"""The heart rate in motion, and the guard that it gives the pulses."""

import numpy as np

from pulsewire.reference import fir
from pulsewire.reference.arrays import Flags, Ints, clip, run_lengths
from pulsewire.reference.baseline import Baseline
from pulsewire.reference.gain import level_of
from pulsewire.reference.spectrum import Spectra, points
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import RATE_EVERY, TRUSTED_QUALITY

_PLACES = np.arange(t.BINS)
_DOUBLES = 2 * _PLACES + t.FIRST_BIN
_DOUBLES = _DOUBLES[_DOUBLES < t.BINS]
_LEVELS = level_of(np.arange(t.TALLEST + 1) + t.KNEE - 1) - level_of(np.array(t.KNEE - 1))
_SPREAD = [t.SPREAD_3, t.SPREAD_2, t.SPREAD_1, t.SPREAD_0, t.SPREAD_1, t.SPREAD_2, t.SPREAD_3]


def _turns(period: int) -> int:
    return (t.BIN_TICKS + period // 2) // period


class Tracker:
    """Its readings depend on the first PPG's pulses, so each is made when it is first needed."""

    def __init__(self, baseline: Baseline, axes: Ints) -> None:
        scaled, self._intensity = points(fir.decimate(baseline.steps), axes)
        self._spectra = Spectra(scaled)
        self._moving = self._intensity >= t.STILL_INTENSITY
        strong = self._intensity >= t.HASTY_INTENSITY
        self._haste = np.where(strong & (strong.cumsum() <= t.HASTY_READINGS), t.HASTE, 1)
        live = run_lengths(baseline.dead_hops < t.TRACKER_DEAD_HOPS)
        self._live = live[RATE_EVERY - 1 :: RATE_EVERY] >= t.TRACKER_FIRST_HOPS
        self._belief = np.full(t.BINS, t.EVEN_BELIEF)
        self._votes = np.zeros(t.BINS, np.int64)
        self._credit = 0
        self._place = 0
        self._made = 0
        self._readings = np.zeros((len(self._live), 3), np.int64)  # rate, quality and place
        self._lines = np.zeros((len(self._live), t.BINS), np.bool_)  # of the motion

    def vote(self, hop: int, interval: int, quality: int) -> None:
        """Favour the rates near that of a pulse of the first PPG."""
        self._read_until(hop // RATE_EVERY)
        if 0 < interval <= t.LONGEST_RHYTHM:
            turns = _turns(interval)
            reach = turns // t.VOTE_REACH + 1
            weight = interval >> (t.VOTE_SHIFT - (quality >= TRUSTED_QUALITY))
            nearness = np.maximum(reach - np.abs(_PLACES + t.FIRST_BIN - turns), 0)
            self._votes += weight * nearness // reach

    def sees_motion(self, hop: int) -> bool:
        """Whether the accelerometer moved at the last reading."""
        return hop >= RATE_EVERY and bool(self._moving[hop // RATE_EVERY - 1])

    def bars(self, hop: int, period: int) -> bool:
        """Whether pulses of this period stray from a trusted rate, or else follow the steps."""
        reading = hop // RATE_EVERY - 1
        self._read_until(reading + 1)
        if period <= 0 or not self.sees_motion(hop):
            return False
        turns = _turns(period)
        _, quality, place = self._readings[reading]
        if quality >= TRUSTED_QUALITY:
            return bool(abs(turns - t.FIRST_BIN - place) > max(t.SAME_BINS, turns // t.STRAY_SHARE))
        return self._on_a_line(reading, turns, 2 * turns)

    def rates(self, from_beats: Ints) -> Ints:
        """The first PPG's rate and quality after each hop, given those of its beats."""
        self._read_until(len(self._live))
        beats, tracked = from_beats[RATE_EVERY - 1 :: RATE_EVERY], self._readings[:, :2].copy()
        in_motion = (tracked[:, 1] >= TRUSTED_QUALITY) | (beats[:, 1] < t.SURE_BEATS)
        at_rest = (tracked[:, 1] >= t.FAIR_QUALITY) & (beats[:, 0] == 0)
        tracked[~self._moving, 1] = t.FAIR_QUALITY
        used = self._live & np.where(self._moving, in_motion, at_rest)
        readings = np.vstack([[0, 0], np.where(used[:, None], tracked, beats)])
        return np.asarray(readings[(np.arange(len(from_beats)) + 1) // RATE_EVERY])

    def _on_a_line(self, reading: int, *turns: int) -> bool:
        places = (turn - t.FIRST_BIN for turn in turns)
        return any(0 <= place < t.BINS and self._lines[reading, place] for place in places)

    def _read_until(self, stop: int) -> None:
        for reading in range(self._made, stop):
            raw, cleaned, motion = self._spectra.read(reading, int(self._haste[reading]))
            motion = motion * self._moving[reading]
            self._lines[reading] = motion >= t.LINE_HEIGHT
            if self._live[reading]:
                self._believe(self._score(raw, cleaned, motion, self._intensity[reading]), cleaned)
                self._judge(reading, cleaned, 2 * motion > raw)
            else:
                self._belief = np.full(t.BINS, t.EVEN_BELIEF)
                self._votes[:] = 0
                self._credit = 0
            self._votes = self._votes * 3 // 4
            self._made = reading + 1

    def _score(self, raw: Ints, cleaned: Ints, motion: Ints, intensity: int) -> Ints:
        raw, cleaned, motion = _LEVELS[raw], _LEVELS[cleaned], _LEVELS[motion]
        votes = np.maximum(_LEVELS[np.minimum(self._votes, t.TALLEST)] - motion, 0)
        harmonic = np.full(t.BINS, _LEVELS[t.MEAN_HEIGHT])
        harmonic[: len(_DOUBLES)] = cleaned[_DOUBLES]
        ease = max(t.VIGOROUS_INTENSITY - intensity, 0) * t.EASE_COST // t.VIGOROUS_INTENSITY
        costs = (
            np.maximum(t.USUAL_FROM - _PLACES, 0) * t.SLOW_COST
            + (_PLACES.clip(t.EASY_TO, t.USUAL_TO) - t.EASY_TO) * ease
            + np.maximum(_PLACES - t.USUAL_TO, 0) * t.FAST_COST
        )
        scores = (
            cleaned * t.CLEANED_WEIGHT
            + raw * t.RAW_WEIGHT
            + votes * t.VOTE_WEIGHT
            + np.minimum(harmonic, cleaned + _LEVELS[t.MEAN_HEIGHT]) * t.HARMONIC_WEIGHT
            - np.minimum(costs, t.UNUSUAL_COST)
        )
        scores[: len(_DOUBLES)] -= motion[_DOUBLES] * t.STRIDE_COST
        return np.asarray(scores >> t.SCORE_BITS)

    def _believe(self, scores: Ints, cleaned: Ints) -> None:
        spread = np.convolve(self._belief, _SPREAD, "same") >> t.SPREAD_BITS
        spread += (cleaned >= t.LEAP_HEIGHT) * t.LEAP_BELIEF
        levels = np.maximum(scores - scores.max(), t.WORST_SCORE)
        odds = (spread * (16 + levels % 16)) >> -(levels // 16)
        up = max(t.BELIEF_BITS + t.SPREAD_BITS - int(odds.sum()).bit_length(), 0)
        self._belief = (odds << up) >> t.SPREAD_BITS

    def _judge(self, reading: int, cleaned: Ints, skirts: Flags) -> None:
        sums = self._belief.cumsum()
        total = int(sums[-1])
        place = int(np.searchsorted(sums, total // 2, "right"))
        turns = t.FIRST_BIN + place
        fine = 32 * turns + 16 + 32 * (total // 2 - sums[place]) // self._belief[place]

        off = np.abs(_PLACES - place)
        around = cleaned[(off > t.SAME_BINS) & (off <= t.AROUND_BINS)]
        line, floor = level_of(
            np.array([cleaned[place], around.sum() // len(around) + t.AROUND_LEAST])
        )
        if abs(place - self._place) > t.AROUND_BINS // 2:
            self._credit = 0
        kin = turns, 2 * turns, (turns + 1) // 2, (2 * turns + 1) // 3
        if self._on_a_line(reading, *kin):
            self._credit = clip(self._credit - 1, 0, t.COASTING_CREDIT)
        else:
            gain = max(int(line - floor), 0) - (self._credit >> t.CREDIT_BITS)
            self._credit += min(gain, 0) if skirts[place] else gain
        quality = (self._credit * TRUSTED_QUALITY // t.TRUSTED_CONTRAST) >> t.CREDIT_BITS
        is_sure = self._belief[off <= t.SAME_BINS].sum() >= total // 64 * t.SURE_SHARE
        self._place = place
        rate = (fine * t.RATE_OF_512_BINS) >> 14
        self._readings[reading] = rate, min(quality, 100 if is_sure else TRUSTED_QUALITY - 1), place
