"""The numbers that the stages and their numpy twins share. See docs/reference/algorithms.md.

Times are in ticks. Levels are base-2 logarithms, 16 to the octave. Evidence has an arbitrary
scale on which zero means "as likely a beat as not".
"""

from pulsewire_fw.constants import HOP, HOP_TICKS, RATE_STEPS, TICKS, TICKS_PER_S
from pulsewire_fw.native import at_build

MS = TICKS_PER_S // 1000

# A cell is four samples: the rate at which the envelope and the PPG are handled.
CELL = 4
CELL_BITS = 6  # ticks per cell, as a power of two
CELL_TICKS = CELL * TICKS
HOP_CELLS = HOP // CELL
CURSOR_MASK = 1023  # a channel counts cells modulo 1024, and every ring divides that
CELL_RING = 256
CELL_MASK = CELL_RING - 1
FAR = 1 << 16  # ages saturate here, at 16 s
LONGEST = 32767  # the longest time that an event can carry

# Baseline and FIR.
STILL_HOPS = 12  # after 1.5 s of one value, the channel is stuck
MAINS_REPEAT = 25  # 50 and 60 Hz both repeat after this many samples
FIR_SHIFT = 3
ECG_RING = 512
ECG_MASK = ECG_RING - 1
ECG_LAG = 56  # delay of the ECG's filtered slope
PPG_SLOPE_MAX = (1 << 19) - 1
PPG_LAG = 416  # delay of the PPG's filtered slope

# R peaks.
BAND_SPAN = 3
BLEND_FROM = -9  # levels of the upper band over the lower, from which it gives way in 8 steps
ENVELOPE_WEIGHTS = (1, 2, 3, 3, 2, 1)
QRS_CELLS = 4  # a QRS candidate tops the envelope this far either way
QRS_WAIT_CELLS = 5
QRS_WINDOW = 28  # samples
QRS_LEAD = 25  # from the start of the window to the envelope's cell
QRS_SHAPE_START = -14 * TICKS - TICKS // 2
QRS_SHAPE_STRIDE = 2
POLARITY_VOTES = 8
TILT_SAMPLES = 2  # weight of the window's tilt in a wave's tallness: wide waves overrun the window

# Bigeminy. A wave's width is the level of its height less its own level, so it has no unit.
PROMINENT = 30  # levels of contrast from which a wave may be one of a pair
SHORTEST_COUPLING = 360 * MS  # a smaller wave that follows sooner may be a T wave
LONGEST_PR = 300 * MS  # and one that leads by less may be a P wave
COUPLING_BITS = 3  # a wave's delay may differ by an eighth from the last of its kind
PAIR_RUN = 3  # waves in a row that must repeat the one before last
PAIR_SLACK = 8  # levels by which a wave may differ from the last of its kind
NARROW = 11  # the width of a narrow QRS, at most
WIDE = 19  # and of a ventricular one. T waves are wider still.
WIDE_DROP = 32  # levels by which a ventricular beat falls short of a normal one, at most
SUSPECT_DROP = 40  # a repeating wave within this may be a beat whatever its width,
SUSPECT_COUPLING = 400 * MS  # if it is this late

# Pulses.
DRIFT_BITS = 7
DRIFT_LIMIT = 32  # a drift sum beyond this many times a hop's summed slope is a jump's, and halves
LEAK_BITS = 2
SEGMENT_SHORTEST = 5  # cells
SEGMENT_LONGEST = 188
UPSTROKE_WAIT_CELLS = 15  # until the last point of the shape is known
UPSTROKE_BEFORE = 2  # the steepest point is sought from here before a segment's start
UPSTROKE_AFTER = 8  # to here after it
RISE_CELLS = 6
PULSE_SHAPE_START = -8 * CELL_TICKS
PULSE_SHAPE_STRIDE = 1
FOOT_FEWEST_CELLS = 8
PEAK_MOST_CELLS = 24

# Noise in a PPG. Shares are 64ths of a hop's slope, or of the mean hop's if that is more.
ROUGH_SHARE = 9  # a hop from which the low-pass removes more than this votes for noise,
STILL_ROUGH_SHARE = 7  # or than this, while the verdict is noise
CALM_VOTES = 3  # any other hop takes this many votes away
NOISE_VOTES = 32  # the verdict is noise from this many until none is left
NOISE_MEAN_HOPS = 16
# Any two smoothed upstrokes look alike, so a noisy pulse's shape is twice as long.
NOISY_SHAPE_START = -16 * CELL_TICKS
NOISY_SHAPE_STRIDE = 2
NOISY_TOP_CELLS = 5  # a candidate in noise tops the slope this far either way
NOISY_RISE_START = -12  # its size weighs the slopes from this cell on: the rise, then the fall
NOISY_RISE_WEIGHTS = (1,) * 8 + (4,) * 9 + (-1,) * 5 + (-2,) * 5
NOISY_RISE_CELLS = 27
NOISY_RISE_BITS = 4

# Shapes. Likeness runs from 0 to 64, where 64 is the template itself.
SHAPE_POINTS = 16
LIKENESS_USUAL = 42  # a beat below this teaches the second template
STRAYS = 2  # after this many in a row that match only the second, it becomes the first

# The selector.
PENDING = 12
FIRST_WAIT = 1500 * MS  # the strongest candidate by then is the first template
LONGEST_WAIT = 1700 * MS
FIRST_PERIOD = 800 * MS
FIRST_JITTER = 200 * MS
SLOW_PERIOD = 1200 * MS  # a longer one is forgotten at a beat that is LEVEL_STEP stronger
LONGEST_PERIOD = 2500 * MS
LEVEL_STEP = 24
SHADOW_FROM = 140 * MS  # a top that follows another sooner belongs to the same wave
SHADOW_UNTIL = 304 * MS
SILENT_HOPS = 4  # this many wholly missing hops settle whatever is pending

_ECG: list[int] = []
_PPG: list[int] = []


@at_build
def _tuned(ecg: int, ppg: int) -> int:
    """Add a value to ECG_TUNING and one to PPG_TUNING, and return their slot.

    tools/tune.py searches for these values.
    """
    _ECG.append(ecg)
    _PPG.append(ppg)
    return len(_ECG) - 1


# What a candidate earns by itself.
T_BIAS = _tuned(-293, 176)  # evidence that every candidate starts with
T_WEAKER = _tuned(14, 6)  # evidence lost per level below the recent beats
T_NOISY_WEAKER = _tuned(0, 12)  # the same in a noisy PPG, which offers many more candidates
T_STRONGER = _tuned(-4, -1)  # evidence per level above them, up to two octaves
T_CONTRAST = _tuned(10, 4)  # evidence per level above the background
T_CONTRAST_MAX = _tuned(67, -6)  # levels of contrast that count, at most
T_LIKENESS = _tuned(4, 3)  # evidence per unit of likeness
T_ODD = _tuned(18, 13)  # likeness forfeited by matching only the second template
T_HOPELESS = _tuned(-700, -512)  # evidence at or below which a candidate is not kept
T_SHADOW = _tuned(8, 0)  # 32nds of evidence lost per level of shadow and unit of unlikeness
T_SHADOW_MARGIN = _tuned(14, 0)  # levels added to the drop since a candidate just before: shadow
T_PAIRED = _tuned(650, 0)  # evidence for being the lesser beat of a bigeminy

# What it earns from the rhythm.
T_REFRACTORY = _tuned(220 * MS, 240 * MS)  # the least time between two beats
T_ON_TIME = _tuned(443, 297)  # evidence for coming one period after the last beat
T_ON_TIME_WIDTH = _tuned(34, 19)  # 64ths of a period, beyond the jitter, to fade over
T_PERIOD_BITS = _tuned(2, 3)  # an interval moves the period by 1 / 2^this of the difference
T_STEADY = _tuned(9, 18)  # 64ths of a period of jitter at which it is halved
T_EARLY = _tuned(28, 34)  # 64ths of a period before which a beat is early
T_EARLY_COST = _tuned(531, 346)  # evidence lost for a whole period's earliness
T_EARLY_WEAK = _tuned(0, 39)  # evidence lost besides, per unit of weakness
T_ECHO = _tuned(196 * MS, 262 * MS)  # time in which a T wave or dicrotic wave follows
T_ECHO_PERIOD = _tuned(15, 17)  # 64ths of a period that add to that time
T_ECHO_COST = _tuned(44, 82)  # evidence lost there per unit of weakness, at most
T_WEAK_MARGIN = _tuned(16, -5)  # levels added to the drop since the last beat: weakness
T_WEAK_SHAPE = _tuned(24, 8)  # 32nds of the unlikeness that add to the weakness

# When beats are reported, and given up.
T_SURE = _tuned(326, 400)  # evidence with which a beat is sure
T_WAIT = _tuned(314 * MS, 378 * MS)  # age at which a sure beat is reported
T_LOST = _tuned(1609 * MS, 950 * MS)  # silence, plus half a period, that loses the beat
T_FADE = _tuned(11, 7)  # levels a hop by which the expected level then drops
T_FLOOR = _tuned(25, -3)  # levels above the background at which it stops
T_GAP_CELLS = _tuned(5, 7)  # cells either way in which three holes rule out a beat

# Which beats are trusted.
T_FAINTEST = _tuned(116, 72)  # level below which a beat may be one flickering count
T_MERIT_LIKENESS = _tuned(1, 2)  # merit per unit of likeness
T_MERIT_CONTRAST = _tuned(56, 0)  # levels of contrast that add to the merit, at most
T_TRUST_OWN = _tuned(54, 76)  # merit that a trusted beat needs
T_TRUST_RECENT = _tuned(88, 94)  # merit that the recent beats need for it

ECG_TUNING = tuple(_ECG)
PPG_TUNING = tuple(_PPG)

# The tolerance-interval predictor. Shares are in 256ths.
PERIODS = 32
FEWEST_PERIODS = 4  # for a window
FEWEST_CHANGES = 11  # for a verdict on the rhythm as a whole
TOLERANCE = 677  # k = 2.52, times 1.05 to turn a median successive difference into s
NARROWEST_WINDOW = 24
WIDEST_WINDOW = 35
IRREGULAR_SHARE = 28  # the median successive difference at which a rhythm becomes irregular
REGULAR_SHARE = 18  # and at which it is regular again
STALE_BEATS = 24  # this many in a row that add no trusted difference end the verdict
LASTING_CHANGE = 16  # this many periods in a row on one side of the window are the new rate
LONGEST_RHYTHM = 3000 * MS

# Quality.
MERIT_DOUBT = 8  # recent merit starts this far below T_TRUST_RECENT
RESIDUE_LEVELS = 42  # a "beat" this far below the raw activity is what the filter left of hum
BLUNT_CONTRAST = 48  # a WIDE wave with less is a swell of slow noise, unless the beats around it
BLUNT_COST = 24  # make up for this much merit
LATE_CREST = 12  # 64ths of a period from upslope to peak; a pulse takes about 8, and a swell 16
LATE_CHANGE = 6  # such a wave is a swell if its interval differs from the last by a sixth,
MIDWAY_CREST = 15  # and this one
MIDWAY_CHANGE = 24  # if by a 24th
SWELL_VOTES = 12  # either way; a swell gives two, and any other wave takes one away
GOOD_HOPS = 24
SEARCH_HOPS = 64

# The pace of pulses. Shapes are likenesses, and distances from the period are in 256ths of it.
SHAPE_LEAST = 32  # a worse pulse counts as this, so that one does not spoil the recent shape
SHAPE_POOR = 41  # noise can keep a period for a while, but is less alike than this
SHAPE_FAIR = 50  # pulses this alike are timed well enough to show an uneven rhythm
SHAPE_CLEAN = 55  # to show a premature beat
SHAPE_PURE = 59  # to show a sudden change of rate
IN_STEP = 32
MISSED_PULSE = 160  # an interval this much too long may span two periods
EXTRA_PULSE = 112  # and one this much too short may be part of one
UNEVEN_SPREAD = 15  # the median distance beyond which the rhythm predicts nothing
PACE_FIRST = 3  # intervals that set the period and the shape
PERIOD_STEP = 28  # the most that a later one moves it
RUN_TRUSTED = 8  # intervals in step that vouch for the next
RUN_MOST = 22
RUN_COST = 2  # how many of them an interval out of step undoes
RUN_MERIT = 32  # merit that such a run makes up for
UNEVEN_MERIT = 16  # and an uneven rhythm, whose early pulses are small and misshapen
RATE_JUMP = 24  # how far the period may be from the last one known
RATE_DRIFT = 1200 * MS  # time in which that grows by one
PACE_FORGOTTEN = 1 << 23  # by then, 35 minutes on, any rate is in reach
BLUNT = 64  # a wave whose fall and second rise are together as steep as its upstroke
BLUNT_CELLS = 96  # the most of an interval that is searched for them
TRUST_KEPT = 8000 * MS  # blunt waves are believed only this soon after a trusted pulse,
SLOWEST_STEPS = 800 * MS  # or if they are slower than a runner's strides

# The rate from the beats.
RATE_INTERVALS = 32
RATE_WINDOW_CELLS = 64 * HOP_CELLS  # 8 s
RATE_FRESH_CELLS = 32 * HOP_CELLS  # no rate once the last interval is this old
RATE_FEWEST = 3  # intervals
RATE_TRUSTED_SPAN = 3000 * MS  # intervals that add up to this give a trusted rate

# The spectrum for the rate in motion. A point is half a hop, and a bin is 1.83 a minute wide.
WINDOW_POINTS = 128  # 8.2 s
TURN = 4 * WINDOW_POINTS  # bin k makes k turns in this many points
FIRST_BIN = 20  # 37 a minute
BINS = 102  # up to 222
BIN_TICKS = TURN * HOP_TICKS // 2  # a period times its bin
RATE_OF_512_BINS = 512 * 60 * TICKS_PER_S * RATE_STEPS // BIN_TICKS
DRIFT_POINT_BITS = 3  # the PPG's slope loses its mean over half a second
SIZE_BITS = 4  # each signal is scaled by its size over 1 s
INTENSITY_BITS = 5  # the motion's intensity is its size over 2 s
BYTE_MOST = 127
PULSE_GAIN = 40  # what the PPG's mean size becomes
PULSE_MOST = 100  # a point beyond this is a burst, and is clipped
MOTION_GAIN = 64
MOTION_NOISE = 10  # counts added to the motion's size, so that a still sensor's noise stays small

# The canceller.
SUM_SHIFT = 8
POWER_SHIFT = 4
PART_MOST = (1 << 13) - 1
WEIGHT_BITS = 10
LEARNING_BITS = 14
LEARNING_HALF = 1 << (LEARNING_BITS - 1)
LEARNING = (1 << (WEIGHT_BITS + LEARNING_BITS - POWER_SHIFT)) // 11  # 11 readings to learn a bin
HASTE = 4  # it learns this much faster
HASTY_READINGS = 12  # in the first readings
HASTY_INTENSITY = 500  # of such strong motion, or a run would begin locked on the steps
LEAST_POWER = 64  # times the haste, it keeps a step of learning within 2^30
MEAN_HEIGHT = 8
TALLEST = 255

# The tracker. Places count from FIRST_BIN.
TRACKER_DEAD_HOPS = 4  # a PPG that is flat or missing for this long has no rate,
TRACKER_FIRST_HOPS = 24  # until it has been back for this long
STILL_INTENSITY = 48  # counts of change a point, over all axes, below which the wearer is at rest
VIGOROUS_INTENSITY = 2000  # and from which the wearer is running
KNEE = 4 * MEAN_HEIGHT  # noise reaches this height, so lower ones say little
LINE_HEIGHT = 4 * MEAN_HEIGHT  # motion this tall is a line
VOTE_REACH = 10  # an interval votes for rates within a tenth of its own
VOTE_SHIFT = 7  # a second of intervals is worth a height of KNEE, or twice that if trusted

# A bin's score, in 8ths of a level for each level of a height.
SCORE_BITS = 3
CLEANED_WEIGHT = 12
RAW_WEIGHT = 3  # keeps a pulse that is cancelled with the steps as it crosses their rate
HARMONIC_WEIGHT = 16  # for the cleaned height at twice the rate
VOTE_WEIGHT = 3
STRIDE_COST = 12  # for motion at twice the rate: the arm swings at half the rate of the steps
USUAL_FROM = 24  # 80 a minute: a moving wearer's heart is seldom slower,
EASY_TO = 35  # or faster than 100 if the movement is slight,
USUAL_TO = 76  # or faster than 175 at all
SLOW_COST = 7  # for each bin beyond those three,
EASE_COST = 12
FAST_COST = 12
UNUSUAL_COST = 320  # up to this, which a clear line outweighs
WORST_SCORE = -192  # one window can lower a rate's odds 4,096 times at most

# The belief, and the trust in it.
BELIEF_BITS = 23
EVEN_BELIEF = (1 << BELIEF_BITS) // BINS
SPREAD_0 = 20  # the share of a bin's belief that stays: the rate drifts by 2.4 a minute each second
SPREAD_1 = 14
SPREAD_2 = 6
SPREAD_3 = 2
SPREAD_BITS = 6
LEAP_HEIGHT = 8 * MEAN_HEIGHT  # a line this tall is seldom noise, and always gets
LEAP_BELIEF = 2  # this much belief, so that a wrong lock is left
STRAY_SHARE = 10  # in motion, no pulse is trusted that is over a tenth off a trusted rate
SAME_BINS = 4  # the half-width of a line
AROUND_BINS = 16  # a line's contrast is taken against the mean of the bins this near,
AROUND_LEAST = 2  # plus this,
CREDIT_BITS = 3  # and averaged over 8 readings
TRUSTED_CONTRAST = 40  # levels; noise in the pulse's own band stays below this
COASTING_CREDIT = (TRUSTED_CONTRAST << CREDIT_BITS) + 30  # trust lasts 30 s on a line of the motion
SURE_SHARE = 56  # 64ths of the belief that must lie on the line of a trusted rate
SURE_BEATS = 100  # in motion, a rate from the beats of this quality replaces an untrusted one
FAIR_QUALITY = 20  # at rest, a tracked rate this good stands in when the beats give none

# PAT and PTT.
BEAT_HISTORY = 8
TRACKS = 6
SHORTEST_PAT = 80 * MS
LONGEST_PAT = 1400 * MS
USUAL_PAT_FROM = 130 * MS  # what a body alone gives, from an ear to a toe
USUAL_PAT_TO = 460 * MS
PACED_CHANGE = 3  # ticks; periods that change less than this on average are a pacemaker's
TRACK_REACH = 100 * MS
TRACK_ERROR_MAX = 60 * MS
TRACK_ADRIFT = 40 * MS  # pulses that stray this far from every track follow no heartbeat
TRACK_FIRST_COST = 20 * MS
LONGEST_PTT = 300 * MS
SITE_LEAD = 200 * MS  # a pulse later than this after the first site's last may belong to its next
SITE_WAIT = 3 * HOP_TICKS

# Oxygen. These follow from the pulse's band and the word's size, and were fitted to no recording.
LIGHT_CELL = 8  # frames
LIGHT_HOP_CELLS = 4
LIGHT_PERIOD = 32  # cells from one reading to the next
LIGHT_PERIODS = 8  # in a reading at most, a power of two,
LIGHT_FEWEST = 4  # and at least
LIGHT_LAG = 6  # cells, of the second difference; an even number
LIGHT_FINE_BITS = 6  # added before it is scaled
LIGHT_BITS = 10  # that it has afterwards
LIGHT_STEP = 2  # a change that is this many times the usual steepest is a step of level
LIGHT_USUAL_RANK = 3  # among the periods, since a step can fall in two
LIGHT_LEAST_ODD = 32  # scaled; about a quarter of red's steepest change
LIGHT_LEAST_LEVEL = 4  # times the steepest change
LIGHT_SMOOTH_BITS = 2  # neighbouring cells of a pulse correlate by more than a quarter
LIGHT_QUALITY_SLOPE = 250  # so the quality is 50 where infrared explains 80 % of red
RATIO_SWAPPED = 6144  # 1.5, in RATIO_STEPS: 64 % by the maker's curve, or 91 % swapped
RATIO_IN_ORDER = 3277  # 0.8: swapped lights would give less only below 72 %
