"""The wire protocol's one table. Firmware, host and docs/reference/protocol.md follow it.

A message ``MSG_X`` holds the integer fields ``X_*`` in the order of their values, ``X_WORDS`` of
them, and then a tail of further integers. Being plain constants, the table costs a board no memory.
"""

PROTOCOL_VERSION = 1

# A frame is START, header, words, check, END. Each byte in between has its top bit set and
# carries seven bits, lowest group first, so no control character can appear inside a frame.
FRAME_START = 0x1E
FRAME_END = 0x1F
HEADER_BYTES = 6  # version, message, epoch, then a narrow word: the sequence number
CHECK_BYTES = 3  # CRC-16/CCITT-FALSE of the header and words as they are on the wire
NARROW_BYTES = 3  # a signed 21-bit word
WIDE_BYTES = 5  # a signed 35-bit word
MAX_TAIL_WORDS = 288  # one hop of nine channels
MAX_BODY_BYTES = 900  # between START and END

SEQUENCE_MASK = (1 << 20) - 1  # sequence, hop, beat and position numbers wrap here
COUNT_MASK = (1 << 28) - 1  # and loss counters here
EPOCH_MASK = 0x7F

# Bits of a message's code.
WIDE = 0x20
TO_BOARD = 0x40

# The board's identity and layout: sent when a run begins, and on request.
MSG_HELLO = 0x01
HELLO_REQUEST = 0  # the sequence number of the request that this answers, or NO_REQUEST
HELLO_BOOT = 1  # random at each start-up
HELLO_SOURCE = 2
HELLO_RATE_HZ = 3
HELLO_HOP_FRAMES = 4
HELLO_HAS_ECG = 5
HELLO_PPG_COUNT = 6
HELLO_HOPS = 7  # hops done in this run
HELLO_FEED_WORDS = 8  # the most samples that one feed message may carry
HELLO_WORDS = 9  # tail: delay, low rail, high rail of each channel; then text, a byte a word

MSG_REPLY = 0x02
REPLY_REQUEST = 0
REPLY_RESULT = 1
REPLY_WORDS = 2

MSG_BEAT = 0x03
BEAT_HOPS = 0
BEAT_NUMBER = 1  # events before this one in the run
BEAT_WORDS = 2  # tail: one event, as laid out in constants.py

MSG_SAMPLES = 0x04
SAMPLES_HOPS = 0
SAMPLES_WORDS = 1  # tail: the hop's interleaved frames

# What is stored, and the settings in force.
MSG_STORED = 0x05
STORED_REQUEST = 0
STORED_STATE = 1  # a KEPT_*
STORED_WORDS = 2  # tail: each channel's delay, 1 if it has its own low-pass, and the taps

# Sent just before each status.
MSG_RATES = 0x06
RATES_HOPS = 0
RATES_MOTION_FAULTS = 1  # the accelerometer's fault bits, or NO_MOTION without one
RATES_WORDS = 2  # tail: heart rate and its quality of each channel

# Sent just before the same hop's samples.
MSG_MOTION = 0x07
MOTION_HOPS = 0
MOTION_WORDS = 1  # tail: the accelerometer's interleaved samples

# A piece of the log, after a fetch.
MSG_PIECE = 0x0A
PIECE_NUMBER = 0
PIECE_SIZE = 1  # bytes
PIECE_WORDS = 2  # tail: two bytes a word, the earlier one low

# Sent just before the rates, in a run that has a red and an infrared channel.
MSG_OXYGEN = 0x0F
OXYGEN_HOPS = 0
OXYGEN_WORDS = 1  # tail: one reading, as laid out in constants.py

MSG_STATUS = WIDE | 0x01
STATUS_HOPS = 0
STATUS_BOOT = 1
STATUS_CLOCK_MS = 2
STATUS_BEATS = 3  # events so far in the run
STATUS_LOST_FRAMES = 4  # sample frames that the front end missed
STATUS_DROPPED = 5  # messages that found the transmit queue full
STATUS_DAMAGED = 6  # frames from the host that failed their check
STATUS_WORDS = 7  # tail: signal state and fault bits of each channel

MSG_PROBE = WIDE | 0x02
PROBE_HOPS = 0
PROBE_STAGE = 1
PROBE_CHANNEL = 2
PROBE_WORDS = 3  # tail: the stage's output for the hop

# One step of the noise-band search. Frequencies are in eighths of a hertz, and 0 until known.
MSG_BAND = WIDE | 0x03
BAND_REQUEST = 0
BAND_FIRST_HOP = 1  # hops done before the capture began
BAND_FOUND = 2  # a FOUND_*
BAND_CUTOFF = 3
BAND_CHANGES = 4
BAND_POWER = 5
BAND_EDGE = 6
BAND_HALF_POWER = 7
BAND_WORDS = 8

# The log's state.
MSG_LOG = WIDE | 0x08
LOG_REQUEST = 0
LOG_STATE = 1  # a LOGGING_*
LOG_USED = 2  # bytes
LOG_FREE = 3
LOG_RUN = 4  # what this power-up's blocks are marked with, or NO_RUN
LOG_CLOCK_S = 5  # its clock now
LOG_CLOCK_TICKS = 6
LOG_HOURLY = 7  # the bytes that an hour at 70 bpm takes
LOG_WORDS = 8

# Ask for a hello, and change nothing.
MSG_IDENTIFY = TO_BOARD | 0x01
IDENTIFY_WORDS = 0

# Begin a run that samples the front end. Answered by a hello.
MSG_LIVE = TO_BOARD | 0x02
LIVE_OPTIONS = 0
LIVE_WORDS = 1

# Begin a run that takes its samples from the host. Answered by a hello.
MSG_HOSTED = TO_BOARD | 0x03
HOSTED_OPTIONS = 0
HOSTED_HAS_ECG = 1
HOSTED_PPG_COUNT = 2
HOSTED_WORDS = 3  # tail: nothing, or 1 if an accelerometer's samples end each frame

# Answered only after everything that these samples caused has been queued.
MSG_FEED = TO_BOARD | 0x04
FEED_POSITION = 0  # frames fed before these
FEED_WORDS = 1  # tail: interleaved frames

MSG_SET = TO_BOARD | 0x05
SET_KEY = 0
SET_CHANNEL = 1
SET_WORDS = 2  # tail: the value

# Capture a stretch of every PPG channel, or take one step of a channel's search. Answered by band.
MSG_CALIBRATE = TO_BOARD | 0x06
CALIBRATE_CHANNEL = 0  # or CAPTURE_ALL
CALIBRATE_WORDS = 1

# Answered by stored.
MSG_STORE = TO_BOARD | 0x07
STORE_ACTION = 0
STORE_WORDS = 1

# Answered by log.
MSG_SURVEY = TO_BOARD | 0x08
SURVEY_FLUSH = 0  # 1 to write the latest beats first
SURVEY_WORDS = 1

# Answered by a reply, and then by the pieces.
MSG_FETCH = TO_BOARD | 0x09
FETCH_PIECE = 0
FETCH_COUNT = 1
FETCH_WORDS = 2

# Erase the log's start, if it is what the host has. Answered by log. Each field has 16 bits.
MSG_ERASE = TO_BOARD | 0x0A
ERASE_LENGTH_HIGH = 0
ERASE_LENGTH_LOW = 1
ERASE_CHECK_HIGH = 2  # the CRC-32 of the last 512 of these bytes
ERASE_CHECK_LOW = 3
ERASE_WORDS = 4

NO_REQUEST = -1
NO_RUN = -1
NO_MOTION = -1
CAPTURE_ALL = -1
MAX_FEED_FRAMES = 96
MAX_DELAY_TICKS = 1000
STATUS_EVERY = 8  # hops between status messages, a power of two; 1 with OPTION_PROBES
HOSTED_TIMEOUT_MS = 10_000  # a hosted run without a request for this long is abandoned

SOURCE_NONE = 0
SOURCE_LIVE = 1
SOURCE_HOST = 2

OPTION_SAMPLES = 1
OPTION_PROBES = 2
OPTION_MOTION = 4  # with OPTION_SAMPLES, the accelerometer's too

KEY_OPTIONS = 1
KEY_DELAY = 2
KEY_LOWPASS = 3
KEY_LIGHTS = 4  # of a hosted run: the channel is the red one, and the value the infrared one

RESULT_OK = 0
RESULT_UNKNOWN = 1  # no such message or setting
RESULT_REFUSED = 2  # a wrong length, or a value out of range
RESULT_NOT_HOSTED = 3
RESULT_OUT_OF_ORDER = 4
RESULT_NO_ULAB = 5
RESULT_NO_MEMORY = 6
RESULT_NO_STORAGE = 7
RESULT_FULL = 8
RESULT_WRITE_FAILED = 9
# Within the firmware, in place of a RESULT_*: the answer is a message of its own.
ANSWER_HELLO = -1
ANSWER_UPKEEP = -2
ANSWER_LOG = -3

LOGGING_OFF = 0
LOGGING_ON = 1
LOGGING_FULL = 2
LOGGING_FAILED = 3

ACTION_INSPECT = 0
ACTION_SAVE = 1
ACTION_RESET = 2

KEPT_NONE = 0
KEPT_USABLE = 1
KEPT_DAMAGED = 2
KEPT_NEWER = 3
KEPT_OTHER_LAYOUT = 4

FOUND_NOT_YET = 0
FOUND_BAND = 1
FOUND_GAP = 2
FOUND_FLAT = 3
FOUND_HUM = 4
FOUND_ONLY_NOISE = 5
FOUND_NO_NOISE = 6
