"""Packs beats, statuses and gaps into one block, in place.

Each value is coded as its difference from a prediction, and no prediction reaches back into an
earlier block. A code's value stays below 2^22, so that shifting it by seven bits is safe.
"""

from array import array

from pulsewire_fw import constants as c
from pulsewire_fw.framing import crc16
from pulsewire_fw.log import layout as f
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import clear, words

_MOST_NAME_BYTES = 255
_USUAL_BYTES = 160  # for each channel, and once more for the rest; a fuller block is ended early
_WORST_HOP_BYTES = 130  # likewise: MAX_EVENTS beats in their longest codes, and a status

# Slots of ``Block.slots``.
BLOCK_BIT = 0  # the next to be written
_LAST_CHANNEL = 1
_LAST_STATUS = 2
_R_COUNT = 3
_R_TIMES = 4  # a ring
_R_KEPT = 8
_ROWS = _R_TIMES + _R_KEPT  # then a row for each channel, and the values of the last status
_ROW_FLAGS = 0
_ROW_TIME = 1
_ROW_STEP = 2
_ROW_PAT = 3
_ROW_FOLLOWER = 4
_ROW_SLOTS = 5


class Block:
    """``traits`` are the TRAIT_* of the sensors, and a status has ``status_words`` values.

    ``remark`` follows the names, as it does in a hello.
    The caller must ``seal`` it after the hop in which BLOCK_BIT passes ``crowded_bit``.
    """

    def __init__(
        self, names: tuple[str, ...], remark: bytes, traits: int, status_words: int
    ) -> None:
        channels = len(names)
        names = tuple(name.replace(",", " ") for name in names)
        longest = _MOST_NAME_BYTES
        text = ",".join(names).encode() + remark
        while len(text) > _MOST_NAME_BYTES and longest:
            longest -= 1
            text = ",".join([name[:longest] for name in names]).encode() + remark
        self.records_at = f.AT_NAMES + 1 + len(text)
        crowded = self.records_at + _USUAL_BYTES * (channels + 1)
        self.crowded_bit = 8 * crowded
        self.packed = bytearray(crowded + _WORST_HOP_BYTES * (channels + 1))
        self.packed[f.AT_NAMES : self.records_at] = bytes((len(text),)) + text
        self.unit_bits = f.COARSE_BITS if channels >= f.COARSE_FROM_CHANNELS else 0
        self.traits = traits | (f.TRAIT_COARSE if self.unit_bits else 0)
        self.values_at = _ROWS + _ROW_SLOTS * channels
        self.slots = words(self.values_at + status_words)
        self.field(f.AT_MAGIC, 2, f.BLOCK_MAGIC)
        self.field(f.AT_VERSION, 1, f.LOG_VERSION)
        self.slots[BLOCK_BIT] = 8 * self.records_at

    def field(self, at: int, size: int, value: int) -> None:
        """Set a field of the header."""
        for index in range(at, at + size):
            self.packed[index] = value & 0xFF
            value >>= 8

    def seal(self, traits: int) -> int:
        """Add further ``traits``, the length and the check; return the length."""
        length = self.length()
        end = length - f.BLOCK_CHECK_BYTES
        self.field(f.AT_TRAITS, 1, self.traits | traits)
        self.field(f.AT_LENGTH, 2, length)
        self.field(end, f.BLOCK_CHECK_BYTES, crc16(self.packed, 0, end))
        return length

    def cut(self, bit: int) -> None:
        """Drop what was added from ``bit`` on."""
        for at in range((bit >> 3) + 1, len(self.packed)):
            self.packed[at] = 0
        self.packed[bit >> 3] &= 0xFF00 >> (bit & 7)
        self.slots[BLOCK_BIT] = bit

    def length(self) -> int:
        """Its bytes, were it sealed now."""
        return ((self.slots[BLOCK_BIT] + 7) >> 3) + f.BLOCK_CHECK_BYTES

    @viper
    def empty(self) -> None:
        """Begin the next block."""
        packed = ptr8(self.packed)
        first = int(self.records_at)
        at = int(self.length())
        while at > first:
            at -= 1
            packed[at] = 0
        clear(self.slots)
        slots = ptr32(self.slots)
        slots[BLOCK_BIT] = 8 * first

    @viper
    def add_beat(self, events: "array[int]", row: int, now: int) -> None:
        """Add the beat at word ``row``, whose hop ended ``now`` ticks after the block's base."""
        event = ptr32(events)
        slots = ptr32(self.slots)
        bits = int(self.unit_bits)
        ticks = now - event[row + c.EVENT_AGE] + ((1 << bits) >> 1)
        time = ticks >> bits
        flags = event[row + c.EVENT_QUALITY] // f.QUALITY_BAND
        if flags > 3:
            flags = 3
        if event[row + c.EVENT_INTERVAL] != c.UNKNOWN:
            flags |= f.FLAG_INTERVAL
        flags |= event[row + c.EVENT_RHYTHM] << f.FLAG_RHYTHM_SHIFT
        if event[row + c.EVENT_PTT] != c.UNKNOWN:
            flags |= f.FLAG_PTT
        if event[row + c.EVENT_IRREGULAR] != c.UNKNOWN:
            flags |= (event[row + c.EVENT_IRREGULAR] + 1) << f.FLAG_IRREGULAR_SHIFT
        pat = event[row + c.EVENT_PAT]
        peaks = slots[_R_COUNT]
        back = 0
        if pat != c.UNKNOWN:
            flags |= f.FLAG_PAT
            if event[row + c.EVENT_AMBIGUOUS] == 1:
                flags |= f.FLAG_AMBIGUOUS
            cause = (ticks - pat) >> bits
            pat = time - cause
            while back < peaks and back < _R_KEPT:
                if slots[_R_TIMES + ((peaks - 1 - back) & (_R_KEPT - 1))] == cause:
                    flags |= f.FLAG_PAIRED
                    break
                back += 1

        channel = event[row + c.EVENT_CHANNEL]
        own = _ROWS + _ROW_SLOTS * channel
        follower = _ROWS + _ROW_SLOTS * slots[_LAST_CHANNEL] + _ROW_FOLLOWER
        if slots[follower] == channel and slots[own + _ROW_FLAGS] == flags:
            self.code(f.TAG_USUAL_BEAT, 0)
        else:
            self.code(f.TAG_BEAT, 0)
            self.code(0 if slots[follower] == channel else channel + 1, 0)
            self.code(flags ^ slots[own + _ROW_FLAGS], f.ORDER_FLAGS)
            slots[follower] = channel
            slots[own + _ROW_FLAGS] = flags
        slots[_LAST_CHANNEL] = channel
        if flags & f.FLAG_PAT:
            self.signed_code(pat - slots[own + _ROW_PAT], f.ORDER_PAT - bits)
            slots[own + _ROW_PAT] = pat
        step = time - slots[own + _ROW_TIME]
        if flags & f.FLAG_PAIRED:
            self.code(back, 0)
        else:
            self.signed_code(step - slots[own + _ROW_STEP], f.ORDER_TIME - bits)
        slots[own + _ROW_STEP] = step
        slots[own + _ROW_TIME] = time
        if event[row + c.EVENT_KIND] == c.KIND_R:
            slots[_R_TIMES + (peaks & (_R_KEPT - 1))] = time
            slots[_R_COUNT] = peaks + 1

    @viper
    def add_status(self, hop: int, status: "array[int]") -> None:
        """Add the values that held as the block's ``hop``-th hop ended."""
        slots = ptr32(self.slots)
        values = ptr32(status)
        self.code(f.TAG_STATUS, 0)
        self.signed_code(hop - slots[_LAST_STATUS] - f.STATUS_HOPS_APART, 0)
        slots[_LAST_STATUS] = hop
        at = int(self.values_at)
        for index in range(int(len(status))):
            self.signed_code(values[index] - slots[at + index], 0)
            slots[at + index] = values[index]

    def add_loss(self, hop: int, frames: int) -> None:
        """Add a count of lost frames, the first of which was noticed at ``hop``."""
        self.code(f.TAG_LOST, 0)
        self.code(hop, f.ORDER_LOST)
        self.code(frames, f.ORDER_LOST)

    @viper
    def signed_code(self, value: int, order: int) -> None:
        """Append a value of either sign."""
        self.code(2 * value if value >= 0 else -1 - 2 * value, order)

    @viper
    def code(self, value: int, order: int) -> None:
        """Append an Exp-Golomb code. The buffer holds its leading zeros already."""
        slots = ptr32(self.slots)
        packed = ptr8(self.packed)
        value += 1 << order
        end = slots[BLOCK_BIT] + order + 1
        rest = value >> (order + 1)
        while rest:
            end += 2
            rest >>= 1
        slots[BLOCK_BIT] = end
        value <<= (0 - end) & 7
        at = (end - 1) >> 3
        while value:
            packed[at] = packed[at] | (value & 0xFF)
            value >>= 8
            at -= 1
