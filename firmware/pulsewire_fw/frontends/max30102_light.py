"""A MAX30102's recent samples, what they say about the finger, and the LED current that suits it.

The automatic current aims at half of full scale. No LED is linear enough for a change to be scaled
away, since a pulse is only about 1 % of the light, so each change is followed by a gap. To keep
those rare, the band is narrow only for a finger that has just come, when there is no interval to
break. If a settled finger is given more current, its samples are also scaled down, because pulses
that suddenly grow are mistimed. Without a finger the current goes back to its usual value.
"""

from pulsewire_fw.frontends.sensor_clock import SENSOR_HZ
from pulsewire_fw.interfaces import FAULT_AT_RAIL, FAULT_NO_CONTACT
from pulsewire_fw.native import ptr8, ptr32, viper
from pulsewire_fw.stages.memory import words as zeros

FULL_SCALE = (1 << 18) - 1
SAMPLE_BYTES = 6
LIGHT_HISTORY = 256  # samples; outlasts the source's backlog
SAMPLE_LOST = -1  # in place of a sample
_BLANKED = -2

_USUAL_CURRENT = 35  # steps of 0.2 mA
_TOP_CURRENT = 255
_DARK_FIXED = 8000  # less light than this comes back only when nothing lies on the sensor
_DARK_USUAL = 4000  # lower, because a dim finger will be given more
_DARK_PER_STEP = 86  # three quarters of that, so that a finger once noticed stays noticed
_AIM = 1 << 17
_SCALE_BITS = 11
_UNSCALED = 1 << _SCALE_BITS
_NEW_LOW = 88_000
_NEW_HIGH = 180_000
_WIDE_LOW = 32_000
_WIDE_HIGH = 240_000

# In samples:
_SETTLE = SENSOR_HZ // 2  # a finger, or a new current, must have been there for this long
_STALE = 4  # after a change, these may have been lit by the old current
_NEW = 3 * SENSOR_HZ // 2  # a finger counts as new
_NEW_PATIENCE = SENSOR_HZ // 6  # outside the band, before the current changes
_WIDE_PATIENCE = SENSOR_HZ
_RAIL_HOLD = 2 * SENSOR_HZ

# A row for each LED:
_LED_BYTE = 0  # its place in a sample
_LED_CURRENT = 1
_LED_DARKNESS = 2  # the level below which there is no finger
_LED_OUTSIDE = 3  # samples in a row
_LED_NO_FINGER = 4  # samples for which each of these still holds
_LED_CLIPPED = 5
_LED_CHANGED = 6
_LED_NEW = 7
_LED_SCALE = 8  # of the samples, with _SCALE_BITS
_LED_ROW = 9


class Light:
    """``history`` has a stretch for each of ``leds``. A ``current`` of 0 is automatic."""

    def __init__(self, leds: tuple[str, ...], current: int) -> None:
        self.history = zeros(LIGHT_HISTORY * len(leds))
        self.newest = 0  # its place in the history
        self.held = 0  # samples there since the sensor was set up
        self.faults = zeros(len(leds))
        self.currents = bytearray(b"\x0c\0\0")  # the write that sets them: red, then infrared
        self._fixed = current
        self._leds = len(leds)
        self._rows = zeros(_LED_ROW * len(leds))
        for led, name in enumerate(leds):
            self._rows[led * _LED_ROW + _LED_BYTE] = 3 if name == "ir" else 0

    def restart(self) -> None:
        """Forget the samples and the finger."""
        self.held = 0
        for led in range(self._leds):
            row = led * _LED_ROW
            self._drive(row, self._fixed or _USUAL_CURRENT, _UNSCALED)
            self.faults[led] = self._rows[row + _LED_NO_FINGER] = self._rows[row + _LED_CHANGED] = 0

    def _drive(self, row: int, current: int, scale: int) -> None:
        rows = self._rows
        rows[row + _LED_SCALE] = scale
        rows[row + _LED_CURRENT] = self.currents[1 + rows[row + _LED_BYTE] // 3] = current
        darkness = _DARK_USUAL if current == _USUAL_CURRENT else _DARK_PER_STEP * current
        rows[row + _LED_DARKNESS] = _DARK_FIXED if self._fixed else darkness
        rows[row + _LED_OUTSIDE] = rows[row + _LED_CLIPPED] = 0
        rows[row + _LED_CHANGED] = _SETTLE
        rows[row + _LED_NEW] = _NEW

    def _adjust(self, row: int, level: int) -> bool:
        """Choose the current for an LED that gives ``level``; return whether it is a new one."""
        rows = self._rows
        rows[row + _LED_OUTSIDE] = 0
        current = rows[row + _LED_CURRENT]
        scale = rows[row + _LED_SCALE]
        if level < rows[row + _LED_DARKNESS]:
            wanted = _USUAL_CURRENT
            scale = _UNSCALED
        else:
            if level == FULL_SCALE:  # the true level is not known
                level *= 2
            wanted = max(1, min((current * _AIM + level // 2) // level, _TOP_CURRENT))
            if abs(wanted - current) * 5 < current:  # near the top, too little to be worth a gap
                return False
            if scale < _UNSCALED or not rows[row + _LED_NEW]:
                scale = min(scale * current // wanted, _UNSCALED)
        if self._fixed or wanted == current:
            return False
        self._drive(row, wanted, scale)
        return True

    def lose(self, count: int) -> None:
        """Append samples that never came."""
        for _ in range(count):
            self.newest = (self.newest + 1) & (LIGHT_HISTORY - 1)
            for led in range(self._leds):
                self.history[led * LIGHT_HISTORY + self.newest] = SAMPLE_LOST
        self.held = min(self.held + count, LIGHT_HISTORY)

    @viper
    def store(self, burst: bytearray, count: int, last: int) -> int:
        """Append samples. If they are the FIFO's ``last``, return whether ``currents`` changed."""
        data = ptr8(burst)
        history = ptr32(self.history)
        rows = ptr32(self._rows)
        faults = ptr32(self.faults)
        newest = int(self.newest)
        changed = 0
        for led in range(int(self._leds)):
            row = led * _LED_ROW
            at = rows[row + _LED_BYTE]
            outside = rows[row + _LED_OUTSIDE]
            no_finger = rows[row + _LED_NO_FINGER]
            clipped = rows[row + _LED_CLIPPED]
            blank = rows[row + _LED_CHANGED]
            new = rows[row + _LED_NEW]
            level = 0
            for sample in range(count):
                level = (data[at] & 3) << 16 | data[at + 1] << 8 | data[at + 2]
                at += SAMPLE_BYTES
                if blank <= _SETTLE - _STALE:
                    if level == FULL_SCALE:
                        clipped = _RAIL_HOLD
                    elif clipped:
                        clipped -= 1
                    if level < rows[row + _LED_DARKNESS]:
                        no_finger = _SETTLE
                        new = _NEW
                    outside += 1
                    if new:
                        new -= 1
                        if level >= _NEW_LOW and level <= _NEW_HIGH:
                            outside = 0
                    elif level >= _WIDE_LOW and level <= _WIDE_HIGH:
                        outside = 0
                place = led * LIGHT_HISTORY + ((newest + 1 + sample) & (LIGHT_HISTORY - 1))
                scaled = level * rows[row + _LED_SCALE] >> _SCALE_BITS
                history[place] = _BLANKED if no_finger | blank else scaled
                if no_finger:
                    no_finger -= 1
                if blank:
                    blank -= 1
            rows[row + _LED_OUTSIDE] = outside
            rows[row + _LED_NO_FINGER] = no_finger
            rows[row + _LED_CLIPPED] = clipped
            rows[row + _LED_CHANGED] = blank
            rows[row + _LED_NEW] = new
            faults[led] = (FAULT_NO_CONTACT if no_finger else 0) | (FAULT_AT_RAIL if clipped else 0)
            if last and outside >= (_NEW_PATIENCE if new else _WIDE_PATIENCE):
                changed |= int(self._adjust(row, level))
        self.newest = (newest + count) & (LIGHT_HISTORY - 1)
        held = int(self.held) + count
        self.held = held if held < LIGHT_HISTORY else LIGHT_HISTORY
        return changed
