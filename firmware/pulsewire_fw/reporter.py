"""Builds the messages that a board sends, and numbers a run's hops and beats."""

from array import array

from pulsewire_fw import VERSION
from pulsewire_fw import protocol as p
from pulsewire_fw.constants import (
    AXES,
    EVENT_WORDS,
    HOP,
    MAX_PPG,
    MAX_PROBE_WORDS,
    OXYGEN_WORDS,
    RATE_HZ,
    STAGE_NAMES,
)
from pulsewire_fw.framing import RECEIVE_DAMAGED, ROOMY_BYTES, SEND_DROPPED, Receiver, Sender
from pulsewire_fw.interfaces import CLOCK_MASK, LAST_FAULT_MARK, MOTION_MARK, FrontEnd
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.pipeline import Pipeline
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
RUN_BOOT = 5
_QUEUED = 6  # how many of the present hop's events and probes have been dealt with
_HAS_MOTION = 7
_SLOTS = 8

# What ``Reporter.report`` returns.
REPORT_PAUSED = 0
REPORT_DONE = 1
REPORT_STATUS_DUE = 2

# What every hello says of past exceptions: their count, a space and the cause. Set at start-up.
last_fault = [b""]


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
        self.feed_words = p.MAX_TAIL_WORDS
        self.has_ecg = 0
        self.channels = 0

    def identify(self, board: str, uid: str, boot_id: int, feed_words: int) -> None:
        """Set what hello says of this board. Allocates, so it belongs to start-up."""
        parts = [VERSION, board, uid]
        if self.front_end is not None:
            parts.extend(self.front_end.names)
        self.text = ",".join(part.replace(",", " ") for part in parts).encode()[:_TEXT_BYTES]
        other_words = _CHANNEL_WORDS * (MAX_PPG + 1) + len(MOTION_MARK)
        remark: bytes = getattr(self.front_end, "remark", b"")  # from main.py, for the host alone
        if last_fault[0]:
            remark += LAST_FAULT_MARK + last_fault[0]
        if remark:
            # Names that were cut off keep their places, or an older host would take this for one.
            places = b"," * (len(parts) - len(self.text.split(b",")))
            self.text = (self.text + places + remark)[: p.MAX_TAIL_WORDS - other_words]
        hello_words = other_words + len(self.text)
        sample_words = HOP * max(AXES, self.pipeline.channels) if self.pipeline.has_motion else 0
        self.tail = zeros(max(MAX_PROBE_WORDS, hello_words, sample_words))
        self.epoch = self.state[RUN_BOOT] = boot_id & p.SEQUENCE_MASK
        self.feed_words = feed_words

    def begin(self, source: int, has_ecg: int, ppg_count: int, has_motion: bool) -> None:
        """Begin a run: a new epoch, in which every number starts from zero."""
        self.has_ecg = has_ecg
        self.channels = self.state[_CHANNELS] = has_ecg + ppg_count
        self.state[_SOURCE] = source
        self.state[_HAS_MOTION] = int(has_motion)
        self.state[RUN_HOPS] = self.state[RUN_BEATS] = self.state[_QUEUED] = 0
        self.epoch = (self.epoch + 1) & p.SEQUENCE_MASK
        self.sender.begin(self.epoch)
        self.receiver.state[RECEIVE_DAMAGED] = 0

    def hello(self, request: int) -> None:
        """Send the board's identity and the run's layout."""
        fields = self.fields
        fields[p.HELLO_REQUEST] = request
        fields[p.HELLO_BOOT] = self.state[RUN_BOOT]
        fields[p.HELLO_SOURCE] = self.state[_SOURCE]
        fields[p.HELLO_RATE_HZ] = RATE_HZ
        fields[p.HELLO_HOP_FRAMES] = HOP
        fields[p.HELLO_HAS_ECG] = self.has_ecg
        fields[p.HELLO_PPG_COUNT] = self.channels - self.has_ecg
        fields[p.HELLO_HOPS] = self.state[RUN_HOPS]
        fields[p.HELLO_FEED_WORDS] = self.feed_words
        count = self._describe()
        self.sender.send(p.MSG_HELLO, p.HELLO_WORDS, self.tail, 0, count)

    def reply(self, request: int, result: int) -> None:
        """Answer a request."""
        self.fields[p.REPLY_REQUEST] = request
        self.fields[p.REPLY_RESULT] = result
        self.sender.send(p.MSG_REPLY, p.REPLY_WORDS, self.tail, 0, 0)

    @viper
    def report(self, samples: "array[int]", offset: int, events: int) -> int:
        """Send the output of the hop at ``offset``, just stepped; return a REPORT_*.

        A hosted run pauses when the queue is full: call again, with the same arguments.
        """
        state = ptr32(self.state)
        queued = state[_QUEUED]
        if queued == 0:
            state[RUN_HOPS] = (state[RUN_HOPS] + 1) & p.SEQUENCE_MASK
        options = state[RUN_OPTIONS]
        if state[_SOURCE] != p.SOURCE_HOST:
            options &= p.OPTION_SAMPLES | p.OPTION_MOTION
        outputs = events
        if options & p.OPTION_PROBES:
            outputs += int(len(STAGE_NAMES)) * state[_CHANNELS]
        while queued < outputs:
            if queued < events:
                fields = ptr32(self.fields)
                fields[p.BEAT_HOPS] = state[RUN_HOPS]
                fields[p.BEAT_NUMBER] = state[RUN_BEATS]
                state[RUN_BEATS] = (state[RUN_BEATS] + 1) & p.SEQUENCE_MASK
                row = queued * EVENT_WORDS
                self.sender.send(p.MSG_BEAT, p.BEAT_WORDS, self.pipeline.events, row, EVENT_WORDS)
            else:
                self._probe(queued - events)
            queued += 1
            if state[_SOURCE] == p.SOURCE_HOST and int(self.sender.waiting) > ROOMY_BYTES:
                state[_QUEUED] = queued
                return REPORT_PAUSED
        state[_QUEUED] = 0
        if options & p.OPTION_SAMPLES:
            fields = ptr32(self.fields)
            fields[p.SAMPLES_HOPS] = state[RUN_HOPS]
            channels = state[_CHANNELS]
            if state[_HAS_MOTION] == 0:
                self.sender.send(p.MSG_SAMPLES, p.SAMPLES_WORDS, samples, offset, HOP * channels)
            elif state[_SOURCE] == p.SOURCE_LIVE:  # a host that feeds motion has the samples
                if options & p.OPTION_MOTION:
                    self._columns(p.MSG_MOTION, samples, offset + channels, AXES)
                self._columns(p.MSG_SAMPLES, samples, offset, channels)
        if (state[RUN_HOPS] & (p.STATUS_EVERY - 1)) == 0 or options & p.OPTION_PROBES:
            return REPORT_STATUS_DUE
        return REPORT_DONE

    @viper
    def _columns(self, message: int, samples: "array[int]", offset: int, count: int) -> None:
        """Send ``count`` words of each frame, behind the one field that is already set."""
        source = ptr32(samples)
        tail = ptr32(self.tail)
        stride = ptr32(self.state)[_CHANNELS] + AXES
        for frame in range(HOP):
            for column in range(count):
                tail[frame * count + column] = source[offset + frame * stride + column]
        self.sender.send(message, 1, self.tail, 0, HOP * count)

    @viper
    def status(self, now_ms: int, lost_frames: int) -> None:
        """Send any oxygen, the heart rates, and then the loss counters and each channel's state."""
        state = ptr32(self.state)
        fields = ptr32(self.fields)
        faults = ptr32(self.faults)
        if self.pipeline.has_oxygen:
            fields[p.OXYGEN_HOPS] = state[RUN_HOPS]
            self.sender.send(p.MSG_OXYGEN, p.OXYGEN_WORDS, self.pipeline.oxygen, 0, OXYGEN_WORDS)
        fields[p.RATES_HOPS] = state[RUN_HOPS]
        fields[p.RATES_MOTION_FAULTS] = 0 if state[_HAS_MOTION] else p.NO_MOTION
        if state[_HAS_MOTION] and state[_SOURCE] == p.SOURCE_LIVE:
            fields[p.RATES_MOTION_FAULTS] = faults[state[_CHANNELS]]
        self.sender.send(p.MSG_RATES, p.RATES_WORDS, self.pipeline.rates, 0, 2 * state[_CHANNELS])
        fields[p.STATUS_HOPS] = state[RUN_HOPS]
        fields[p.STATUS_BOOT] = state[RUN_BOOT]
        fields[p.STATUS_CLOCK_MS] = now_ms & CLOCK_MASK
        fields[p.STATUS_BEATS] = state[RUN_BEATS]
        fields[p.STATUS_LOST_FRAMES] = lost_frames
        fields[p.STATUS_DROPPED] = ptr32(self.sender.state)[SEND_DROPPED]
        fields[p.STATUS_DAMAGED] = ptr32(self.receiver.state)[RECEIVE_DAMAGED]
        tail = ptr32(self.tail)
        signal = ptr32(self.pipeline.signal)
        channel = 0
        while channel < state[_CHANNELS]:
            tail[2 * channel] = signal[channel]
            tail[2 * channel + 1] = faults[channel] if state[_SOURCE] == p.SOURCE_LIVE else 0
            channel += 1
        self.sender.send(p.MSG_STATUS, p.STATUS_WORDS, self.tail, 0, 2 * channel)

    def _probe(self, index: int) -> None:
        self.fields[p.PROBE_HOPS] = self.state[RUN_HOPS]
        self.fields[p.PROBE_STAGE] = index // self.channels
        self.fields[p.PROBE_CHANNEL] = index % self.channels
        count = self.pipeline.probe(index // self.channels, index % self.channels, self.tail)
        if count:
            self.sender.send(p.MSG_PROBE, p.PROBE_WORDS, self.tail, 0, count)

    def _describe(self) -> int:
        for channel in range(self.channels):
            self._describe_channel(channel)
        at = _CHANNEL_WORDS * self.channels
        at = self._append(at, self.text)
        return self._append(at, MOTION_MARK) if self.state[_HAS_MOTION] else at

    def _append(self, at: int, text: bytes) -> int:
        for index in range(len(text)):
            self.tail[at + index] = text[index]
        return at + len(text)

    def _describe_channel(self, channel: int) -> None:
        at = _CHANNEL_WORDS * channel
        if self.front_end is not None and self.state[_SOURCE] == p.SOURCE_LIVE:
            self.tail[at] = self.settings.delay(channel)
            self.tail[at + 1] = self.front_end.rails[2 * channel]
            self.tail[at + 2] = self.front_end.rails[2 * channel + 1]
        else:
            self.tail[at] = self.tail[at + 1] = self.tail[at + 2] = 0
