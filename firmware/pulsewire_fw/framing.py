"""Frames to and from bytes, without allocating or blocking. protocol.py has the layout."""

from array import array

from pulsewire_fw.interfaces import Port
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.protocol import (
    CHECK_BYTES,
    COUNT_MASK,
    EPOCH_MASK,
    FRAME_END,
    FRAME_START,
    HEADER_BYTES,
    HELLO_WORDS,
    MAX_BODY_BYTES,
    MSG_BEAT,
    MSG_MOTION,
    MSG_OXYGEN,
    MSG_PROBE,
    MSG_RATES,
    MSG_SAMPLES,
    MSG_STATUS,
    NARROW_BYTES,
    PROTOCOL_VERSION,
    SEQUENCE_MASK,
    WIDE,
    WIDE_BYTES,
)
from pulsewire_fw.stages.memory import words as zeros

QUEUE_BYTES = 4096  # at least
_QUEUE_BYTES_PER_CHANNEL = 640  # every site reports its pulse at once, and a UART lags behind
# As the queue fills, samples and probes give way first, then beats. Answers may use all of it.
_BULK_SHARE = 40  # in 64ths
_BEAT_SHARE = 53
ROOMY_BYTES = QUEUE_BYTES * _BULK_SHARE // 64 - MAX_BODY_BYTES - 2  # then any message fits

_CHUNK_BYTES = 256

SEND_FIRST = 0  # the first byte not yet written to the port
SEND_END = 1
SEND_SEQUENCE = 2
SEND_EPOCH = 3
SEND_DROPPED = 4

RECEIVE_VERSION = 0  # this slot and the next three describe the last request
RECEIVE_MESSAGE = 1
RECEIVE_SEQUENCE = 2
RECEIVE_COUNT = 3
RECEIVE_DAMAGED = 4
_NEXT = 5  # the next byte of the chunk to look at
_FILLED = 6
_LENGTH = 7  # of the body gathered so far, or -1 between frames


@viper
def crc16(buffer: bytearray, start: int, stop: int) -> int:
    """The polynomial, x^16 + x^12 + x^5 + 1, is sparse enough to need no table."""
    data = ptr8(buffer)
    value = 0xFFFF
    while start < stop:
        top = (value >> 8) ^ data[start]
        top ^= top >> 4
        value = ((value << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
        start += 1
    return value


class Sender:
    """The transmit queue. A message goes in whole, or is dropped and counted."""

    def __init__(self, port: Port, channels: int = 4) -> None:
        self.port = port
        self.queue = bytearray(max(QUEUE_BYTES, _QUEUE_BYTES_PER_CHANNEL * channels))
        self.fields = zeros(HELLO_WORDS)  # hello has the most
        self.state = zeros(SEND_DROPPED + 1)
        self.waiting = 0  # bytes queued

    def begin(self, epoch: int) -> None:
        """Number messages, and count drops, afresh. What is queued still goes out."""
        self.state[SEND_EPOCH] = epoch & EPOCH_MASK
        self.state[SEND_SEQUENCE] = 0
        self.state[SEND_DROPPED] = 0

    @viper
    def send(self, message: int, fields: int, tail: "array[int]", offset: int, count: int) -> None:
        """Queue the first ``fields`` words of ``self.fields``, then ``count`` words of ``tail``.

        A dropped message still takes a sequence number, which is how the host sees the loss.
        """
        state = ptr32(self.state)
        queue = ptr8(self.queue)
        sequence = state[SEND_SEQUENCE]
        state[SEND_SEQUENCE] = (sequence + 1) & SEQUENCE_MASK
        width = NARROW_BYTES
        if message & WIDE:
            width = WIDE_BYTES
        capacity = int(len(self.queue))
        limit = capacity
        if message == MSG_SAMPLES or message == MSG_MOTION or message == MSG_PROBE:
            limit = (capacity * _BULK_SHARE) >> 6
        elif (
            message == MSG_BEAT
            or message == MSG_STATUS
            or message == MSG_RATES
            or message == MSG_OXYGEN
        ):
            limit = (capacity * _BEAT_SHARE) >> 6
        size = (fields + count) * width + HEADER_BYTES + CHECK_BYTES + 2
        if state[SEND_END] - state[SEND_FIRST] + size > limit:
            state[SEND_DROPPED] = (state[SEND_DROPPED] + 1) & COUNT_MASK
            return
        if state[SEND_END] + size > capacity:
            self._compact()
        start = state[SEND_END]
        queue[start] = FRAME_START
        queue[start + 1] = PROTOCOL_VERSION | 0x80
        queue[start + 2] = message | 0x80
        queue[start + 3] = state[SEND_EPOCH] | 0x80
        queue[start + 4] = (sequence & 0x7F) | 0x80
        queue[start + 5] = ((sequence >> 7) & 0x7F) | 0x80
        queue[start + 6] = (sequence >> 14) | 0x80
        at = start + 1 + HEADER_BYTES
        words = ptr32(self.fields)
        index = 0
        stop = fields
        parts = 2
        while parts:
            while index < stop:
                value = words[index]
                queue[at] = (value & 0x7F) | 0x80
                queue[at + 1] = ((value >> 7) & 0x7F) | 0x80
                queue[at + 2] = ((value >> 14) & 0x7F) | 0x80
                if width == WIDE_BYTES:
                    queue[at + 3] = ((value >> 21) & 0x7F) | 0x80
                    queue[at + 4] = ((value >> 28) & 0x7F) | 0x80
                at += width
                index += 1
            words = ptr32(tail)
            index = offset
            stop = offset + count
            parts -= 1
        value = int(crc16(self.queue, start + 1, at))
        queue[at] = (value & 0x7F) | 0x80
        queue[at + 1] = ((value >> 7) & 0x7F) | 0x80
        queue[at + 2] = (value >> 14) | 0x80
        queue[at + 3] = FRAME_END
        state[SEND_END] = start + size
        self.waiting = start + size - state[SEND_FIRST]

    @viper
    def flush(self) -> int:
        """Offer the queue to the port; return how many bytes it took."""
        state = ptr32(self.state)
        first = state[SEND_FIRST]
        waiting = state[SEND_END] - first
        sent = int(self.port.write(self.queue, first, waiting))
        self.waiting = waiting - sent
        if sent < waiting:
            state[SEND_FIRST] = first + sent
        else:
            state[SEND_FIRST] = 0
            state[SEND_END] = 0
        return sent

    @viper
    def _compact(self) -> None:
        state = ptr32(self.state)
        queue = ptr8(self.queue)
        first = state[SEND_FIRST]
        size = state[SEND_END] - first
        index = 0
        while index < size:
            queue[index] = queue[first + index]
            index += 1
        state[SEND_FIRST] = 0
        state[SEND_END] = size


class Receiver:
    """Finds requests in the bytes from the host. Requests have narrow words only."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.chunk = bytearray(_CHUNK_BYTES)
        self.body = bytearray(MAX_BODY_BYTES)
        self.words = zeros(MAX_BODY_BYTES // NARROW_BYTES)
        self.state = array("i", (0, 0, 0, 0, 0, 0, 0, -1))

    @viper
    def receive(self) -> int:
        """Read one chunk at most. Return 1 for a request, 0 if idle, or -1 for "call again".

        The request is described by ``state``, and its fields and tail are in ``words``.
        """
        state = ptr32(self.state)
        at = state[_NEXT]
        filled = state[_FILLED]
        if at == filled:
            filled = int(self.port.read(self.chunk))
            if filled == 0:
                return 0
            state[_FILLED] = filled
            at = 0
        chunk = ptr8(self.chunk)
        body = ptr8(self.body)
        length = state[_LENGTH]
        result = -1
        while at < filled:
            byte = chunk[at]
            at += 1
            if byte > 0x7F and length >= 0 and length < MAX_BODY_BYTES:
                body[length] = byte
                length += 1
                continue
            if length >= 0:
                if byte == FRAME_END and int(self._unpack(length)) == 1:
                    length = -1
                    result = 1
                    break
                state[RECEIVE_DAMAGED] = (state[RECEIVE_DAMAGED] + 1) & COUNT_MASK
            length = -1
            if byte == FRAME_START:
                length = 0
        state[_NEXT] = at
        state[_LENGTH] = length
        return result

    @viper
    def _unpack(self, length: int) -> int:
        state = ptr32(self.state)
        body = ptr8(self.body)
        words = ptr32(self.words)
        stop = length - CHECK_BYTES
        if stop < HEADER_BYTES:
            return 0
        check = (body[stop] - 0x80) | ((body[stop + 1] - 0x80) << 7)
        check |= (body[stop + 2] - 0x80) << 14
        if check != int(crc16(self.body, 0, stop)):
            return 0
        state[RECEIVE_VERSION] = body[0] - 0x80
        state[RECEIVE_MESSAGE] = body[1] - 0x80
        sequence = (body[3] - 0x80) | ((body[4] - 0x80) << 7) | ((body[5] - 0x80) << 14)
        state[RECEIVE_SEQUENCE] = sequence & SEQUENCE_MASK
        at = HEADER_BYTES
        count = 0
        stop -= NARROW_BYTES
        while at <= stop:
            # One constant takes off the three marker bits and extends the sign.
            words[count] = body[at] + (body[at + 1] << 7) + ((body[at + 2] ^ 0x40) << 14) - 0x304080
            at += NARROW_BYTES
            count += 1
        state[RECEIVE_COUNT] = count
        return 1
