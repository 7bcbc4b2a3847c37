"""Builds the messages that a board sends, and numbers a run's hops and beats."""

from array import array

from pulsewire_fw import VERSION
from pulsewire_fw.constants import EVENT_WORDS, HOP, MAX_PPG, MAX_PROBE_WORDS, RATE_HZ
from pulsewire_fw.framing import RECEIVE_DAMAGED, SEND_DROPPED, Receiver, Sender
from pulsewire_fw.interfaces import CLOCK_MASK, FrontEnd
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.protocol import (
    BEAT_HOPS,
    BEAT_NUMBER,
    BEAT_WORDS,
    HELLO_BOOT,
    HELLO_FEED_WORDS,
    HELLO_HAS_ECG,
    HELLO_HOP_FRAMES,
    HELLO_HOPS,
    HELLO_PPG_COUNT,
    HELLO_RATE_HZ,
    HELLO_REQUEST,
    HELLO_SOURCE,
    HELLO_WORDS,
    MAX_TAIL_WORDS,
    MSG_BEAT,
    MSG_HELLO,
    MSG_PROBE,
    MSG_REPLY,
    MSG_SAMPLES,
    MSG_STATUS,
    PROBE_CHANNEL,
    PROBE_HOPS,
    PROBE_STAGE,
    PROBE_WORDS,
    REPLY_REQUEST,
    REPLY_RESULT,
    REPLY_WORDS,
    SAMPLES_HOPS,
    SAMPLES_WORDS,
    SEQUENCE_MASK,
    SOURCE_LIVE,
    SOURCE_NONE,
    STATUS_BEATS,
    STATUS_BOOT,
    STATUS_CLOCK_MS,
    STATUS_DAMAGED,
    STATUS_DROPPED,
    STATUS_HOPS,
    STATUS_LOST_FRAMES,
    STATUS_WORDS,
)
from pulsewire_fw.settings import Settings

_TEXT_BYTES = 160
_CHANNEL_WORDS = 3


class Reporter:
    """Everything that goes to the host passes through here."""

    def __init__(
        self, sender: Sender, receiver: Receiver, settings: Settings, front_end: FrontEnd | None
    ) -> None:
        self.sender = sender
        self.fields = sender.fields
        self.receiver = receiver
        self.settings = settings
        self.pipeline: Pipeline = settings.pipeline
        self.front_end = front_end
        words = max(MAX_PROBE_WORDS, _CHANNEL_WORDS * (MAX_PPG + 1) + _TEXT_BYTES)
        self.tail = array("i", (0 for _ in range(words)))
        self.text = b""
        self.boot = 0
        self.epoch = 0
        self.feed_words = MAX_TAIL_WORDS
        self.source = SOURCE_NONE
        self.has_ecg = 0
        self.channels = 0
        self.hops = 0
        self.beats = 0

    def identify(self, board: str, uid: str, boot_id: int, feed_words: int) -> None:
        """Set what hello says of this board. Allocates, so it belongs to start-up."""
        parts = [VERSION, board, uid]
        if self.front_end is not None:
            parts.extend(self.front_end.names)
        self.text = ",".join(part.replace(",", " ") for part in parts).encode()[:_TEXT_BYTES]
        self.boot = boot_id & SEQUENCE_MASK
        self.epoch = self.boot
        self.feed_words = feed_words

    def begin(self, source: int, has_ecg: int, ppg_count: int) -> None:
        """Begin a run: a new epoch, in which every number starts from zero."""
        self.source = source
        self.has_ecg = has_ecg
        self.channels = has_ecg + ppg_count
        self.hops = 0
        self.beats = 0
        self.epoch = (self.epoch + 1) & SEQUENCE_MASK
        self.sender.begin(self.epoch)
        self.receiver.state[RECEIVE_DAMAGED] = 0

    def hello(self, request: int) -> None:
        """Send the board's identity and the run's layout."""
        fields = self.fields
        fields[HELLO_REQUEST] = request
        fields[HELLO_BOOT] = self.boot
        fields[HELLO_SOURCE] = self.source
        fields[HELLO_RATE_HZ] = RATE_HZ
        fields[HELLO_HOP_FRAMES] = HOP
        fields[HELLO_HAS_ECG] = self.has_ecg
        fields[HELLO_PPG_COUNT] = self.channels - self.has_ecg
        fields[HELLO_HOPS] = self.hops
        fields[HELLO_FEED_WORDS] = self.feed_words
        count = self._describe()
        self.sender.send(MSG_HELLO, HELLO_WORDS, self.tail, 0, count)

    def reply(self, request: int, result: int) -> None:
        """Answer a request."""
        self.fields[REPLY_REQUEST] = request
        self.fields[REPLY_RESULT] = result
        self.sender.send(MSG_REPLY, REPLY_WORDS, self.tail, 0, 0)

    def beat(self, row: int) -> None:
        """Send one of the last hop's events."""
        self.fields[BEAT_HOPS] = self.hops
        self.fields[BEAT_NUMBER] = self.beats
        self.beats = (self.beats + 1) & SEQUENCE_MASK
        self.sender.send(MSG_BEAT, BEAT_WORDS, self.pipeline.events, row * EVENT_WORDS, EVENT_WORDS)

    def samples(self, samples: "array[int]", offset: int) -> None:
        """Send the last hop's input."""
        self.fields[SAMPLES_HOPS] = self.hops
        self.sender.send(MSG_SAMPLES, SAMPLES_WORDS, samples, offset, HOP * self.channels)

    def probe(self, stage: int, channel: int) -> None:
        """Send a stage's output for the last hop, if the channel has that stage."""
        count = self.pipeline.probe(stage, channel, self.tail)
        if count:
            self.fields[PROBE_HOPS] = self.hops
            self.fields[PROBE_STAGE] = stage
            self.fields[PROBE_CHANNEL] = channel
            self.sender.send(MSG_PROBE, PROBE_WORDS, self.tail, 0, count)

    def status(self, now_ms: int, lost_frames: int) -> None:
        """Send the loss counters and the state of each channel."""
        fields = self.fields
        fields[STATUS_HOPS] = self.hops
        fields[STATUS_BOOT] = self.boot
        fields[STATUS_CLOCK_MS] = now_ms & CLOCK_MASK
        fields[STATUS_BEATS] = self.beats
        fields[STATUS_LOST_FRAMES] = lost_frames
        fields[STATUS_DROPPED] = self.sender.state[SEND_DROPPED]
        fields[STATUS_DAMAGED] = self.receiver.state[RECEIVE_DAMAGED]
        self._list_states()
        self.sender.send(MSG_STATUS, STATUS_WORDS, self.tail, 0, 2 * self.channels)

    def _list_states(self) -> None:
        front_end = self.front_end if self.source == SOURCE_LIVE else None
        for channel in range(self.channels):
            self.tail[2 * channel] = self.pipeline.signal[channel]
            self.tail[2 * channel + 1] = 0 if front_end is None else front_end.faults[channel]

    def _describe(self) -> int:
        for channel in range(self.channels):
            self._describe_channel(channel)
        at = _CHANNEL_WORDS * self.channels
        for index in range(len(self.text)):
            self.tail[at + index] = self.text[index]
        return at + len(self.text)

    def _describe_channel(self, channel: int) -> None:
        at = _CHANNEL_WORDS * channel
        if self.front_end is not None and self.source == SOURCE_LIVE:
            self.tail[at] = self.settings.delay(channel)
            self.tail[at + 1] = self.front_end.rails[2 * channel]
            self.tail[at + 2] = self.front_end.rails[2 * channel + 1]
        else:
            self.tail[at] = self.tail[at + 1] = self.tail[at + 2] = 0
