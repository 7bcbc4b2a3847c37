"""Builds the messages that a board sends, and numbers a run's hops and beats."""

from array import array

from pulsewire_fw import VERSION
from pulsewire_fw.constants import EVENT_WORDS, HOP, MAX_PPG, MAX_PROBE_WORDS, RATE_HZ, STAGE_NAMES
from pulsewire_fw.framing import RECEIVE_DAMAGED, ROOMY_BYTES, SEND_DROPPED, Receiver, Sender
from pulsewire_fw.interfaces import CLOCK_MASK, FrontEnd
from pulsewire_fw.native import ptr32, viper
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
    OPTION_PROBES,
    OPTION_SAMPLES,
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
    SOURCE_HOST,
    SOURCE_LIVE,
    STATUS_BEATS,
    STATUS_BOOT,
    STATUS_CLOCK_MS,
    STATUS_DAMAGED,
    STATUS_DROPPED,
    STATUS_EVERY,
    STATUS_HOPS,
    STATUS_LOST_FRAMES,
    STATUS_WORDS,
)
from pulsewire_fw.settings import Settings
from pulsewire_fw.stages.memory import words as zeros

_TEXT_BYTES = 160
_CHANNEL_WORDS = 3

# Slots of ``Reporter.state``.
RUN_HOPS = 0
RUN_BEATS = 1
RUN_OPTIONS = 2
_CHANNELS = 3
_SOURCE = 4
_BOOT = 5
_QUEUED = 6  # how many of the present hop's events and probes have been dealt with
_SLOTS = 7

# What ``Reporter.report`` returns.
REPORT_PAUSED = 0
REPORT_DONE = 1
REPORT_STATUS_DUE = 2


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
        self.faults = array("i", (0,)) if front_end is None else front_end.faults
        self.tail = zeros(MAX_PROBE_WORDS)
        self.text = b""
        self.state = zeros(_SLOTS)
        self.epoch = 0
        self.feed_words = MAX_TAIL_WORDS
        self.has_ecg = 0
        self.channels = 0

    def identify(self, board: str, uid: str, boot_id: int, feed_words: int) -> None:
        """Set what hello says of this board. Allocates, so it belongs to start-up."""
        parts = [VERSION, board, uid]
        if self.front_end is not None:
            parts.extend(self.front_end.names)
        self.text = ",".join(part.replace(",", " ") for part in parts).encode()[:_TEXT_BYTES]
        self.tail = zeros(max(MAX_PROBE_WORDS, _CHANNEL_WORDS * (MAX_PPG + 1) + len(self.text)))
        self.epoch = self.state[_BOOT] = boot_id & SEQUENCE_MASK
        self.feed_words = feed_words

    def begin(self, source: int, has_ecg: int, ppg_count: int) -> None:
        """Begin a run: a new epoch, in which every number starts from zero."""
        self.has_ecg = has_ecg
        self.channels = self.state[_CHANNELS] = has_ecg + ppg_count
        self.state[_SOURCE] = source
        self.state[RUN_HOPS] = self.state[RUN_BEATS] = self.state[_QUEUED] = 0
        self.epoch = (self.epoch + 1) & SEQUENCE_MASK
        self.sender.begin(self.epoch)
        self.receiver.state[RECEIVE_DAMAGED] = 0

    def hello(self, request: int) -> None:
        """Send the board's identity and the run's layout."""
        fields = self.fields
        fields[HELLO_REQUEST] = request
        fields[HELLO_BOOT] = self.state[_BOOT]
        fields[HELLO_SOURCE] = self.state[_SOURCE]
        fields[HELLO_RATE_HZ] = RATE_HZ
        fields[HELLO_HOP_FRAMES] = HOP
        fields[HELLO_HAS_ECG] = self.has_ecg
        fields[HELLO_PPG_COUNT] = self.channels - self.has_ecg
        fields[HELLO_HOPS] = self.state[RUN_HOPS]
        fields[HELLO_FEED_WORDS] = self.feed_words
        count = self._describe()
        self.sender.send(MSG_HELLO, HELLO_WORDS, self.tail, 0, count)

    def reply(self, request: int, result: int) -> None:
        """Answer a request."""
        self.fields[REPLY_REQUEST] = request
        self.fields[REPLY_RESULT] = result
        self.sender.send(MSG_REPLY, REPLY_WORDS, self.tail, 0, 0)

    @viper
    def report(self, samples: "array[int]", offset: int, events: int) -> int:
        """Send the output of the hop at ``offset``, just stepped; return a REPORT_*.

        A hosted run pauses when the queue is full: call again, with the same arguments.
        """
        state = ptr32(self.state)
        queued = state[_QUEUED]
        if queued == 0:
            state[RUN_HOPS] = (state[RUN_HOPS] + 1) & SEQUENCE_MASK
        options = state[RUN_OPTIONS]
        if state[_SOURCE] != SOURCE_HOST:
            options &= OPTION_SAMPLES
        outputs = events
        if options & OPTION_PROBES:
            outputs += int(len(STAGE_NAMES)) * state[_CHANNELS]
        while queued < outputs:
            if queued < events:
                fields = ptr32(self.fields)
                fields[BEAT_HOPS] = state[RUN_HOPS]
                fields[BEAT_NUMBER] = state[RUN_BEATS]
                state[RUN_BEATS] = (state[RUN_BEATS] + 1) & SEQUENCE_MASK
                row = queued * EVENT_WORDS
                self.sender.send(MSG_BEAT, BEAT_WORDS, self.pipeline.events, row, EVENT_WORDS)
            else:
                self._probe(queued - events)
            queued += 1
            if state[_SOURCE] == SOURCE_HOST and int(self.sender.waiting) > ROOMY_BYTES:
                state[_QUEUED] = queued
                return REPORT_PAUSED
        state[_QUEUED] = 0
        if options & OPTION_SAMPLES:
            fields = ptr32(self.fields)
            fields[SAMPLES_HOPS] = state[RUN_HOPS]
            self.sender.send(MSG_SAMPLES, SAMPLES_WORDS, samples, offset, HOP * state[_CHANNELS])
        if (state[RUN_HOPS] & (STATUS_EVERY - 1)) == 0 or options & OPTION_PROBES:
            return REPORT_STATUS_DUE
        return REPORT_DONE

    @viper
    def status(self, now_ms: int, lost_frames: int) -> None:
        """Send the loss counters and the state of each channel."""
        state = ptr32(self.state)
        fields = ptr32(self.fields)
        fields[STATUS_HOPS] = state[RUN_HOPS]
        fields[STATUS_BOOT] = state[_BOOT]
        fields[STATUS_CLOCK_MS] = now_ms & CLOCK_MASK
        fields[STATUS_BEATS] = state[RUN_BEATS]
        fields[STATUS_LOST_FRAMES] = lost_frames
        fields[STATUS_DROPPED] = ptr32(self.sender.state)[SEND_DROPPED]
        fields[STATUS_DAMAGED] = ptr32(self.receiver.state)[RECEIVE_DAMAGED]
        tail = ptr32(self.tail)
        signal = ptr32(self.pipeline.signal)
        faults = ptr32(self.faults)
        channel = 0
        while channel < state[_CHANNELS]:
            tail[2 * channel] = signal[channel]
            tail[2 * channel + 1] = faults[channel] if state[_SOURCE] == SOURCE_LIVE else 0
            channel += 1
        self.sender.send(MSG_STATUS, STATUS_WORDS, self.tail, 0, 2 * channel)

    def _probe(self, index: int) -> None:
        self.fields[PROBE_HOPS] = self.state[RUN_HOPS]
        self.fields[PROBE_STAGE] = index // self.channels
        self.fields[PROBE_CHANNEL] = index % self.channels
        count = self.pipeline.probe(index // self.channels, index % self.channels, self.tail)
        if count:
            self.sender.send(MSG_PROBE, PROBE_WORDS, self.tail, 0, count)

    def _describe(self) -> int:
        for channel in range(self.channels):
            self._describe_channel(channel)
        at = _CHANNEL_WORDS * self.channels
        for index in range(len(self.text)):
            self.tail[at + index] = self.text[index]
        return at + len(self.text)

    def _describe_channel(self, channel: int) -> None:
        at = _CHANNEL_WORDS * channel
        if self.front_end is not None and self.state[_SOURCE] == SOURCE_LIVE:
            self.tail[at] = self.settings.delay(channel)
            self.tail[at + 1] = self.front_end.rails[2 * channel]
            self.tail[at + 2] = self.front_end.rails[2 * channel + 1]
        else:
            self.tail[at] = self.tail[at + 1] = self.tail[at + 2] = 0
