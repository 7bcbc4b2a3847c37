"""Per-channel settings of live sampling, kept in one array so that they outlast a hosted run."""

from array import array

from pulsewire_fw.constants import LOWPASS_HALF_TAPS, MAX_PPG
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.protocol import (
    KEY_DELAY,
    KEY_LOWPASS,
    MAX_DELAY_TICKS,
    RESULT_OK,
    RESULT_REFUSED,
    RESULT_UNKNOWN,
    SET_CHANNEL,
    SET_KEY,
    SET_WORDS,
)
from pulsewire_fw.stages.memory import words as zeros

Storage = str | bytearray  # a file's path, or CircuitPython's ``microcontroller.nvm``
SETTINGS_FILE = "/pulsewire.cfg"
DRAFT_SUFFIX = ".new"

ROW_DELAY = 0
ROW_HAS_LOWPASS = 1
ROW_LOWPASS = 2
ROW_WORDS = ROW_LOWPASS + LOWPASS_HALF_TAPS


class Settings:
    """Applies settings to a pipeline, and remembers them while ``keep`` is true."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.keep = True
        self.table = zeros(ROW_WORDS * (MAX_PPG + 1))
        self.taps = zeros(LOWPASS_HALF_TAPS)

    def delay(self, channel: int) -> int:
        """The remembered front-end delay of a channel, in ticks."""
        return self.table[channel * ROW_WORDS + ROW_DELAY]

    def keep_delay(self, channel: int, ticks: int) -> None:
        """Remember a front-end delay for ``restore``."""
        self.table[channel * ROW_WORDS + ROW_DELAY] = ticks

    def change(self, words: "array[int]", count: int) -> int:
        """Carry out the set message in ``words``; return a RESULT_*."""
        if words[SET_KEY] != KEY_DELAY and words[SET_KEY] != KEY_LOWPASS:
            return RESULT_UNKNOWN
        channel = words[SET_CHANNEL]
        if channel < 0 or channel >= self.pipeline.channels:
            return RESULT_REFUSED
        if words[SET_KEY] == KEY_LOWPASS:
            if count != SET_WORDS + LOWPASS_HALF_TAPS:
                return RESULT_REFUSED
            return self._change_lowpass(channel, words)
        if count != SET_WORDS + 1 or abs(words[SET_WORDS]) > MAX_DELAY_TICKS:
            return RESULT_REFUSED
        self.pipeline.set_delay(channel, words[SET_WORDS])
        if self.keep:
            self.keep_delay(channel, words[SET_WORDS])
        return RESULT_OK

    def restore(self, channel: int) -> None:
        """Give a newly configured pipeline the remembered settings of a channel."""
        self.pipeline.set_delay(channel, self.delay(channel))
        if self.table[channel * ROW_WORDS + ROW_HAS_LOWPASS]:
            self._load_taps(self.table, channel * ROW_WORDS + ROW_LOWPASS)
            self.pipeline.set_lowpass(channel, self.taps)

    def _change_lowpass(self, channel: int, words: "array[int]") -> int:
        self._load_taps(words, SET_WORDS)
        if not self.pipeline.set_lowpass(channel, self.taps):
            return RESULT_REFUSED
        if self.keep:
            self.table[channel * ROW_WORDS + ROW_HAS_LOWPASS] = 1
            for tap in range(LOWPASS_HALF_TAPS):
                self.table[channel * ROW_WORDS + ROW_LOWPASS + tap] = self.taps[tap]
        return RESULT_OK

    def _load_taps(self, source: "array[int]", offset: int) -> None:
        for tap in range(LOWPASS_HALF_TAPS):
            self.taps[tap] = source[offset + tap]
