"""Loading and saving the settings of live sampling."""

import struct
from typing import TYPE_CHECKING

from pulsewire_fw.constants import LOWPASS_HALF_TAPS
from pulsewire_fw.interfaces import FrontEnd
from pulsewire_fw.protocol import (
    KEPT_DAMAGED,
    KEPT_NEWER,
    KEPT_NONE,
    KEPT_OTHER_LAYOUT,
    KEPT_USABLE,
    MAX_DELAY_TICKS,
)
from pulsewire_fw.settings import ROW_DELAY, ROW_HAS_LOWPASS, ROW_WORDS, Settings
from pulsewire_fw.upkeep.media import open_medium
from pulsewire_fw.upkeep.record import FORMAT_VERSION, seal, unseal, whole_at

if TYPE_CHECKING:
    from pulsewire_fw.settings import Storage

_ROW_FORMAT = "<" + "h" * ROW_WORDS
_ROW_BYTES = 2 * (2 + LOWPASS_HALF_TAPS)


class Store:
    """Delays are stored as corrections to the front end's own, which a new profile may change."""

    def __init__(self, storage: "Storage", settings: Settings, front_end: FrontEnd) -> None:
        self.medium = open_medium(storage)
        self.table = settings.table
        self.delays = front_end.delays
        self.channels = int(front_end.has_ecg) + front_end.ppg_count
        names = ",".join(front_end.names).encode()
        self.layout = struct.pack("<BBH", int(front_end.has_ecg), front_end.ppg_count, len(names))
        self.layout += names

    def inspect(self) -> tuple[int, bytes]:
        """A KEPT_* state, and the rows if they are usable."""
        try:
            data = self.medium.read()
        except OSError:
            return KEPT_DAMAGED, b""
        if data is None:
            return KEPT_NONE, b""
        record = whole_at(data)
        if not record:
            return KEPT_DAMAGED, b""
        version, body = unseal(record)
        if version > FORMAT_VERSION:
            return KEPT_NEWER, b""
        if not body.startswith(self.layout):
            return KEPT_OTHER_LAYOUT, b""
        rows = body[len(self.layout) :]
        if version != FORMAT_VERSION or len(rows) != self.channels * _ROW_BYTES:
            return KEPT_DAMAGED, b""
        return KEPT_USABLE, rows

    def load(self) -> None:
        """Fill the settings from usable stored ones. Others are left alone."""
        rows = self.inspect()[1]
        for channel in range(len(rows) // _ROW_BYTES):
            row = list(struct.unpack_from(_ROW_FORMAT, rows, channel * _ROW_BYTES))
            delay = row[ROW_DELAY] + self.delays[channel]
            row[ROW_DELAY] = delay if abs(delay) <= MAX_DELAY_TICKS else self.delays[channel]
            for word in range(ROW_WORDS):
                self.table[channel * ROW_WORDS + word] = row[word]

    def save(self) -> None:
        """Store the settings, unless that would change nothing."""
        rows = b""
        for channel in range(self.channels):
            row = list(self.table[channel * ROW_WORDS : (channel + 1) * ROW_WORDS])
            row[ROW_DELAY] -= self.delays[channel]
            rows += struct.pack(_ROW_FORMAT, *row)
        state, old_rows = self.inspect()
        if rows != old_rows:
            self.medium.write(seal(self.layout + rows), state not in (KEPT_NONE, KEPT_USABLE))

    def reset(self) -> None:
        """Go back to the defaults, and store them. Only this erases a log."""
        for channel in range(self.channels):
            for word in range(ROW_HAS_LOWPASS, ROW_WORDS):
                self.table[channel * ROW_WORDS + word] = 0
            self.table[channel * ROW_WORDS + ROW_DELAY] = self.delays[channel]
        if self.medium.make_room():
            return
        self.save()
