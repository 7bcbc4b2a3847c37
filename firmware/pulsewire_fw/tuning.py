"""The numbers that the stages and their numpy twins share. See docs/reference/algorithms.md.

Times are in ticks. Levels are base-2 logarithms, 16 to the octave. Evidence has an arbitrary
scale on which zero means "as likely a beat as not".
"""

from pulsewire_fw.constants import HOP, HOP_TICKS, TICKS, TICKS_PER_S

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
ENVELOPE_WEIGHTS = (1, 2, 3, 3, 2, 1)
QRS_CELLS = 4  # a QRS candidate tops the envelope this far either way
QRS_WAIT_CELLS = 5
QRS_WINDOW = 28  # samples
QRS_LEAD = 25  # from the start of the window to the envelope's cell
QRS_SHAPE_START = -14 * TICKS - TICKS // 2
QRS_SHAPE_STRIDE = 2
POLARITY_VOTES = 8

# Pulses.
DRIFT_BITS = 7
DRIFT_LIMIT = 32  # a drift sum beyond this many times a hop's summed slope is a jump's, and halves
LEAK_BITS = 2
SEGMENT_SHORTEST = 5  # cells
SEGMENT_LONGEST = 188
UPSTROKE_WAIT_CELLS = 16
UPSTROKE_BEFORE = 2  # the steepest point is sought from here before a segment's start
UPSTROKE_AFTER = 8  # to here after it
RISE_CELLS = 6
PULSE_SHAPE_START = -8 * CELL_TICKS
PULSE_SHAPE_STRIDE = 1
FOOT_FEWEST_CELLS = 8
PEAK_MOST_CELLS = 24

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
LONGEST_PERIOD = 2500 * MS
LEVEL_STEP = 24
SILENT_HOPS = 4  # this many wholly missing hops settle whatever is pending

# Slots of a tuning table, which holds what differs between ECG and PPG.
T_BIAS = 0  # evidence that every candidate starts with
T_WEAKER = 1  # per level below the recent beats
T_STRONGER = 2  # per level above them, up to two octaves
T_CONTRAST = 3  # per level above the background,
T_CONTRAST_MAX = 4  # up to this
T_LIKENESS = 5  # per unit of likeness
T_ODD = 6  # likeness forfeited by matching only the second template
T_HOPELESS = 7  # a candidate with no more evidence than this is not kept
T_REFRACTORY = 8
T_ON_TIME = 9  # evidence for coming one period after the previous beat,
T_ON_TIME_WIDTH = 10  # fading over this many 64ths of a period, plus the jitter,
T_STEADY = 11  # and halved at a jitter of this many 64ths of a period
T_EARLY = 12  # before this many 64ths of a period,
T_EARLY_COST = 13  # a whole period's earliness costs this,
T_EARLY_WEAK = 14  # and this more per unit of weakness
T_ECHO = 15  # a T wave or dicrotic wave follows a beat within this time,
T_ECHO_PERIOD = 16  # plus this many 64ths of a period,
T_ECHO_COST = 17  # at up to this cost per unit of weakness
T_WEAK_MARGIN = 18  # weakness is the drop in level since that beat, plus this,
T_WEAK_SHAPE = 19  # plus this many 32nds of the unlikeness
T_SURE = 20  # with this much evidence a beat is reported
T_WAIT = 21  # once it is this old
T_LOST = 22  # after this silence, plus half a period,
T_FADE = 23  # the expected level drops by this much per hop,
T_FLOOR = 24  # to no less than the background plus this
T_GAP_CELLS = 25  # no beat where three of the cells this far either way have holes
T_FAINTEST = 26  # a beat below this level may be one flickering count, and has no merit
T_MERIT_LIKENESS = 27  # a beat's merit is this many times its likeness,
T_MERIT_CONTRAST = 28  # plus its contrast up to this
T_TRUST_OWN = 29  # quality 50 needs this merit of the beat,
T_TRUST_RECENT = 30  # and this of the recent ones

# fmt: off
ECG_TUNING = (
    -264, 16, -1, 8, 61, 5, 12, -800, 220 * MS,
    356, 34, 20, 34, 198, 4, 206 * MS, 16, 43, 5, 4,
    394, 314 * MS, 1888 * MS, 7, 29,
    5, 116, 1, 56, 54, 88,
)
PPG_TUNING = (
    176, 6, -1, 4, -6, 3, 13, -512, 240 * MS,
    297, 19, 18, 34, 346, 39, 262 * MS, 17, 82, -5, 8,
    400, 378 * MS, 950 * MS, 7, -3,
    7, 72, 2, 0, 76, 94,
)
# fmt: on

# The tolerance-interval predictor. Shares are in 256ths.
PERIODS = 32
FEWEST_PERIODS = 4  # for a window
FEWEST_CHANGES = 11  # for a verdict on the rhythm as a whole
TOLERANCE = 677  # k = 2.52, times 1.05 to turn a median successive difference into s
NARROWEST_WINDOW = 24
WIDEST_WINDOW = 35
IRREGULAR_SHARE = 18
LASTING_CHANGE = 16  # this many periods in a row on one side of the window are the new rate
LONGEST_RHYTHM = 3000 * MS

# Quality.
MERIT_DOUBT = 8  # recent merit starts this far below T_TRUST_RECENT
RESIDUE_LEVELS = 42  # a "beat" this far below the raw activity is what the filter left of hum
GOOD_HOPS = 24
SEARCH_HOPS = 64

# PAT and PTT.
BEAT_HISTORY = 8
TRACKS = 6
SHORTEST_PAT = 80 * MS
LONGEST_PAT = 1400 * MS
TRACK_REACH = 100 * MS
TRACK_ERROR_MAX = 60 * MS
TRACK_ADRIFT = 40 * MS  # pulses that stray this far from every track follow no heartbeat
TRACK_FIRST_COST = 20 * MS
LONGEST_PTT = 300 * MS
SITE_LEAD = 200 * MS  # a pulse later than this after the first site's last may belong to its next
SITE_WAIT = 3 * HOP_TICKS
