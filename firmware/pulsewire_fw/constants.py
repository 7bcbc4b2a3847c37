"""The pipeline's contract: rates, sample range, event layout and signal states."""

RATE_HZ = 250
HOP = 32  # frames per pipeline step; a frame is one sample of every channel
MAX_PPG = 8
AXES = 3  # an accelerometer's samples, where there is one, end each frame
COUNTS_PER_G = 2048
TICK_BITS = 4
TICKS = 1 << TICK_BITS  # time unit of events: 1/16 sample, 0.25 ms
HOP_TICKS = HOP * TICKS
TICKS_PER_S = RATE_HZ * TICKS

SAMPLE_MAX = (1 << 19) - 1  # samples saturate at +-SAMPLE_MAX
GAP = -(1 << 19)  # this value, or any below it, is a missing sample
FLUSH_HOPS = 5  # this many hops of GAP after the last sample bring out every pending beat

# An event is EVENT_WORDS integers. Each fits a signed 16-bit field; times are in ticks.
EVENT_KIND = 0
EVENT_CHANNEL = 1  # the ECG, where there is one, is channel 0
EVENT_AGE = 2  # from the beat to the end of the hop that reports it
EVENT_FOOT = 3  # the three pulse landmarks, relative to the beat
EVENT_ACCEL = 4
EVENT_PEAK = 5
EVENT_INTERVAL = 6
EVENT_PAT = 7
EVENT_PTT = 8
EVENT_DUE_FROM = 9  # the window in which the next beat is due, relative to this one
EVENT_DUE_TO = 10
EVENT_RHYTHM = 11
EVENT_IRREGULAR = 12  # 0, 1 or UNKNOWN
EVENT_QUALITY = 13  # 0 to 100
EVENT_AMBIGUOUS = 14  # 1 if another R peak could have caused this pulse, 0 if not, or UNKNOWN
EVENT_WORDS = 15
UNKNOWN = -32768
MAX_EVENTS = 10  # per channel per hop

KIND_R = 0
KIND_PULSE = 1
KIND_OVERDUE = 2  # no beat came; EVENT_AGE dates the end of its window, the rest is UNKNOWN

RHYTHM_UNKNOWN = 0
RHYTHM_NORMAL = 1
RHYTHM_EARLY = 2
RHYTHM_LATE = 3

TRUSTED_QUALITY = 50

# A channel's heart rate is two words: the rate, or 0 if it is unknown, and a quality as a beat's.
RATE_STEPS = 16  # to a beat a minute
RATE_EVERY = 8  # hops from one reading to the next

# What a channel's signal looks like.
SIGNAL_SEARCHING = 0
SIGNAL_GOOD = 1
SIGNAL_MISSING = 2
SIGNAL_FLAT = 3
SIGNAL_NOISE = 4
SIGNAL_HUM = 5
SIGNAL_CLIPPING = 6

# An oxygen reading is OXYGEN_WORDS integers from 0 to OXYGEN_MOST, renewed with the heart rates.
OXYGEN_STATE = 0  # a LIGHT_*. Unless it is LIGHT_GOOD, the next two are 0
OXYGEN_RATIO = 1  # red's pulse over its level, divided by the same of infrared
OXYGEN_PERFUSION = 2  # infrared's pulse over its level
OXYGEN_QUALITY = 3  # as a beat's
OXYGEN_WORDS = 4
OXYGEN_MOST = (1 << 15) - 1
RATIO_BITS = 12
RATIO_STEPS = 1 << RATIO_BITS  # to a ratio of 1
PERFUSION_STEPS = 1000  # to 1 %

LIGHT_SETTLING = 0
LIGHT_GOOD = 1
LIGHT_NO_PULSE = 2  # none that is trusted
LIGHT_GAP = 3  # as at each change of an LED's current
LIGHT_CLIPPING = 4
LIGHT_UNSTEADY = 5  # the level has a step
LIGHT_UNLIKE = 6  # red does not follow infrared
LIGHT_SWAPPED = 7
LIGHT_RAIL = (1 << 18) - 1  # red or infrared of this size is clipped

# Stage outputs that can be probed, in the order in which data flows through them.
STAGE_NAMES = ("baseline", "fir", "lowpass", "clamp", "segmenter", "envelope")
MAX_PROBE_WORDS = HOP

LOWPASS_RATE_DIVISOR = 4  # the PPG low-pass runs at RATE_HZ / 4
LOWPASS_HALF_TAPS = 7  # its 13 symmetric taps, outermost first, centre last
LOWPASS_BITS = 10
LOWPASS_UNITY = 1 << LOWPASS_BITS  # the sum of all 13; their magnitudes may sum to twice this
