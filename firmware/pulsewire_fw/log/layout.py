"""The log's format and its size, as the firmware and the host both need them."""

LOG_NAME = "pulsewire.log"
LOG_FILE = "/pulsewire.log"
LOG_VERSION = 1

# A block's header, by the byte at which each little-endian field starts. Every version keeps the
# first three fields, and the check at the end.
AT_MAGIC = 0
AT_VERSION = 2
AT_LENGTH = 3
AT_RUN = 5
AT_BASE = 8  # whole seconds on the run's clock; the block's times are from here
AT_START = 12  # ticks
AT_HOPS = 14
AT_TRAITS = 16
AT_NAMES = 17  # their length, and then the names
BLOCK_MAGIC = 0x4CB7
BLOCK_CHECK_BYTES = 2

TRAIT_ECG = 1
TRAIT_MOTION = 2
TRAIT_OXYGEN = 4
TRAIT_COARSE = 8  # beats are in units of 2^COARSE_BITS ticks, which is 1 ms
TRAIT_AFTER_SHIFT = 4  # two bits hold an AFTER_*
TRAIT_FULL = 64  # the log had no room for another block
COARSE_BITS = 2
COARSE_FROM_CHANNELS = 3

AFTER_BLOCK = 0
AFTER_POWER_UP = 1
AFTER_RESTART = 2
AFTER_STOP = 3

TAG_USUAL_BEAT = 0
TAG_BEAT = 1
TAG_STATUS = 2
TAG_LOST = 3

# The order of each value's Exp-Golomb code. Those of PAT and time are for a unit of one tick.
ORDER_FLAGS = 2
ORDER_PAT = 4
ORDER_TIME = 7
ORDER_LOST = 5

# A beat's flags. The two lowest bits are its quality's band.
QUALITY_BAND = 25
FLAG_INTERVAL = 4
FLAG_RHYTHM_SHIFT = 3
FLAG_PAT = 32
FLAG_PAIRED = 64  # its R peak is in this block, and its time is that R peak's plus the PAT
FLAG_AMBIGUOUS = 128
FLAG_PTT = 256
FLAG_IRREGULAR_SHIFT = 9  # 0 unknown, 1 no, 2 yes

# A channel's state in a status. The two lowest bits are the band of its rate's quality.
STATE_SIGNAL_SHIFT = 2
STATE_FAULTS_SHIFT = 5
MOVEMENT_SHIFT = 5  # from an accelerometer's counts to 1/64 g
LIGHT_BAND_SHIFT = 3  # the oxygen's state, and above it its quality's band
RATIO_UNIT = 8  # of the pipeline's steps: 1/512
PERFUSION_UNIT = 10  # 0.01 %

STATUS_HOPS_APART = 32
BLOCK_HOPS = 440  # 56.3 s, which leaves of a minute what the detectors and the slowest write need

PIECE_BYTES = 512  # as the host fetches them
RESERVE_BYTES = 49_152  # stays free for settings, a fault, an erase, and a larger firmware
_SECTOR_BYTES = 4096
_SECTOR_DATA_BYTES = 4088  # littlefs puts two pointers in a sector, on average


def room(free_bytes: int) -> int:
    """How many more bytes the log may take of a file system that has so many free."""
    return max(0, free_bytes - RESERVE_BYTES) // _SECTOR_BYTES * _SECTOR_DATA_BYTES


def bytes_per_hour(has_ecg: bool, ppg_count: int, has_motion: bool, has_oxygen: bool) -> int:
    """What an hour at 70 bpm takes, as measured on recordings and rounded up."""
    channels = int(has_ecg) + ppg_count
    each = 6000 if has_ecg and channels >= COARSE_FROM_CHANNELS else 8500
    return 3000 + each * channels + 1000 * int(has_motion) + 2500 * int(has_oxygen)
