"""Keeps the log: follows each live hop, and writes a block when one is due.

The log's clock counts hops from power-up, so it gathers no error. It is kept as whole seconds and
the ticks since, which stay small integers for 34 years.
"""

from array import array
from collections.abc import Callable

from pulsewire_fw import constants as c
from pulsewire_fw import protocol as p
from pulsewire_fw.framing import RECEIVE_MESSAGE
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.log import layout as f
from pulsewire_fw.log.block import BLOCK_BIT, Block
from pulsewire_fw.log.file import APPEND_PARTS
from pulsewire_fw.log.service import LogService
from pulsewire_fw.native import ptr32, viper
from pulsewire_fw.reporter import RUN_BOOT
from pulsewire_fw.ring import HELD, LOST_FRAMES, LOST_MASK, OWED
from pulsewire_fw.run import Run
from pulsewire_fw.stages.memory import words

_MOST_LOGGED_LOSS = 1 << 20  # frames in one record; the rest go into the next
_NO_LOSS = -1
_UNSEALED = -1

# Slots of ``Follower.tally``.
_BLOCK_HOPS = 0
_BLOCK_START = 1  # ticks after its base
_UNTIL_STATUS = 2  # hops
_LOST_LOGGED = 3
_LOSS_HOP = 4  # when frames that are not yet logged were first missed
_CROWDED_BIT = 5
_MOTION_AT = 6  # the accelerometer's place in a frame, or 0
_OXYGEN_AT = 7  # its place in a status, or 0
_WHOLE_BIT = 8  # where the block ended after the last whole step
_LOWEST = 9  # of each axis since the last status
_HIGHEST = _LOWEST + c.AXES


class Follower:
    """Puts what each live hop gave into ``block``."""

    def __init__(self, run: Run, names: tuple[str, ...]) -> None:
        pipeline = run.pipeline
        self.followed = pipeline
        self.ring_state = run.ring.state
        self.sensor_faults = run.reporter.faults
        self.channel_count = len(names)
        has_ecg = getattr(run.front_end, "has_ecg", False)  # the pipeline is not laid out yet
        traits = f.TRAIT_ECG * int(has_ecg) + f.TRAIT_MOTION * int(run.has_motion)
        oxygen_at = 2 * len(names) + 2 * int(run.has_motion)
        has_oxygen = bool(run.lights)
        traits += f.TRAIT_OXYGEN * int(has_oxygen)
        self.status_values = words(oxygen_at + 3 * int(has_oxygen))
        remark = getattr(run.front_end, "remark", b"")
        self.block = Block(names, remark, traits, len(self.status_values))
        self.block_slots = self.block.slots
        self.tally = words(_HIGHEST + c.AXES)
        self.tally[_CROWDED_BIT] = self.block.crowded_bit
        self.tally[_MOTION_AT] = len(names) if run.has_motion else 0
        self.tally[_OXYGEN_AT] = oxygen_at if has_oxygen else 0
        self.tally[_WHOLE_BIT] = self.block_slots[BLOCK_BIT]
        self.restart()

    def restart(self) -> None:
        """The detectors and the ring start afresh."""
        self.tally[_UNTIL_STATUS] = f.STATUS_HOPS_APART
        self.tally[_LOST_LOGGED] = 0
        self.tally[_LOSS_HOP] = _NO_LOSS
        for axis in range(c.AXES):
            self.tally[_LOWEST + axis] = c.SAMPLE_MAX
            self.tally[_HIGHEST + axis] = c.GAP

    @viper
    def step(self, samples: "array[int]", offset: int, events: int) -> int:
        """Take the hop just stepped; return 1 if the block is now due to be written."""
        tally = ptr32(self.tally)
        hops = tally[_BLOCK_HOPS] + 1
        tally[_BLOCK_HOPS] = hops
        if events:
            rows = self.followed.events
            event = ptr32(rows)
            for index in range(events):
                row = index * c.EVENT_WORDS
                if event[row + c.EVENT_KIND] != c.KIND_OVERDUE:
                    self.block.add_beat(rows, row, tally[_BLOCK_START] + hops * c.HOP_TICKS)
        if tally[_MOTION_AT]:
            frame = ptr32(samples)
            offset += tally[_MOTION_AT]
            for axis in range(c.AXES):
                value = frame[offset + axis]
                if value > tally[_HIGHEST + axis]:
                    tally[_HIGHEST + axis] = value
                if value < tally[_LOWEST + axis] and value > c.GAP:
                    tally[_LOWEST + axis] = value
        if ptr32(self.ring_state)[LOST_FRAMES] != tally[_LOST_LOGGED] and tally[_LOSS_HOP] < 0:
            tally[_LOSS_HOP] = hops
        tally[_UNTIL_STATUS] -= 1
        if tally[_UNTIL_STATUS] == 0:
            tally[_UNTIL_STATUS] = f.STATUS_HOPS_APART
            self.note_loss()
            self._note_status()
        tally[_WHOLE_BIT] = ptr32(self.block_slots)[BLOCK_BIT]
        return 1 if hops >= f.BLOCK_HOPS or tally[_WHOLE_BIT] > tally[_CROWDED_BIT] else 0

    def note_loss(self) -> None:
        """Log the frames that were lost since the last call, if any."""
        tally = self.tally
        if tally[_LOSS_HOP] != _NO_LOSS:
            frames = (self.ring_state[LOST_FRAMES] - tally[_LOST_LOGGED]) & LOST_MASK
            frames = min(frames, _MOST_LOGGED_LOSS)
            self.block.add_loss(tally[_LOSS_HOP], frames)
            tally[_LOST_LOGGED] = (tally[_LOST_LOGGED] + frames) & LOST_MASK
            tally[_LOSS_HOP] = _NO_LOSS

    @viper
    def _note_status(self) -> None:
        tally = ptr32(self.tally)
        values = ptr32(self.status_values)
        rates = ptr32(self.followed.rates)
        signal = ptr32(self.followed.signal)
        faults = ptr32(self.sensor_faults)
        channels = int(self.channel_count)
        for channel in range(channels):
            values[2 * channel] = (rates[2 * channel] + c.RATE_STEPS // 2) // c.RATE_STEPS
            state = rates[2 * channel + 1] // f.QUALITY_BAND
            if state > 3:
                state = 3
            state |= signal[channel] << f.STATE_SIGNAL_SHIFT
            values[2 * channel + 1] = state | faults[channel] << f.STATE_FAULTS_SHIFT
        if tally[_MOTION_AT]:
            widest = -1
            for axis in range(c.AXES):
                if tally[_HIGHEST + axis] - tally[_LOWEST + axis] > widest:
                    widest = tally[_HIGHEST + axis] - tally[_LOWEST + axis]
                tally[_LOWEST + axis] = c.SAMPLE_MAX
                tally[_HIGHEST + axis] = c.GAP
            values[2 * channels] = widest >> f.MOVEMENT_SHIFT
            values[2 * channels + 1] = faults[channels]
        at = tally[_OXYGEN_AT]
        if at:
            oxygen = ptr32(self.followed.oxygen)
            band = oxygen[c.OXYGEN_QUALITY] // f.QUALITY_BAND
            if band > 3:
                band = 3
            values[at] = oxygen[c.OXYGEN_STATE] | band << f.LIGHT_BAND_SHIFT
            values[at + 1] = (oxygen[c.OXYGEN_RATIO] + f.RATIO_UNIT // 2) // f.RATIO_UNIT
            values[at + 2] = (
                oxygen[c.OXYGEN_PERFUSION] + f.PERFUSION_UNIT // 2
            ) // f.PERFUSION_UNIT
        self.block.add_status(tally[_BLOCK_HOPS], self.status_values)


class Log(LogService):
    """Give it to a ``Device`` that has a front end. See ``LogService`` for the arguments.

    After each live hop, call ``step``. If it says so, ``write`` the block, or call ``write_part``
    until that is done. None of them allocates.
    """

    def __init__(self, path: str = f.LOG_FILE, room: int | None = None) -> None:
        LogService.__init__(self, path, room)
        self._base_s = 0
        self._after = f.AFTER_POWER_UP
        self._stopped_ms = -1  # when a host stopped the sampling, until it starts again
        self._next_part = _UNSEALED  # of the block that is being written,
        self._sealed_bytes = self._sealed_hops = 0
        self._is_last = False  # and whether it fills the log

    def attach(self, run: Run) -> None:
        """Follow this run, which has yet to go live."""
        LogService.attach(self, run)
        if run.front_end is None:
            raise ValueError("a log needs sensors")
        self.follower = Follower(run, run.front_end.names)
        self.step = self.follower.step
        self._source_age: Callable[[], int] = getattr(run.front_end, "age", int)
        run.mark = self._mark
        self.reopen()
        # The file's size tells power-ups apart even where the board's random numbers repeat.
        number = (run.reporter.state[RUN_BOOT] + self.file.used) & p.SEQUENCE_MASK
        self.follower.block.field(f.AT_RUN, 3, number)
        self.summary[p.LOG_RUN] = number
        has_oxygen = self.follower.block.traits & f.TRAIT_OXYGEN > 0
        self.summary[p.LOG_HOURLY] = f.bytes_per_hour(
            run.front_end.has_ecg, run.front_end.ppg_count, run.has_motion, has_oxygen
        )

    def reopen(self) -> None:
        """Open the file anew, and go on logging if that works and there is room."""
        try:
            self.file.reopen(True)
            self._set_state(p.LOGGING_ON if self._has_room_after(0) else p.LOGGING_FULL)
        except OSError:
            self._set_state(p.LOGGING_FAILED)

    def survey(self, flushes: bool) -> None:
        """See ``LogService``. A file that failed is opened anew, so that it can be read."""
        if self.logging == p.LOGGING_FAILED:
            self.file.reopen(False)
        if flushes:
            self.write()
        tally = self.follower.tally
        ticks = tally[_BLOCK_START] + tally[_BLOCK_HOPS] * c.HOP_TICKS
        if self.run.sampling:
            ticks += self._backlog()
        else:
            self._pass_stopped_time()
            ticks = tally[_BLOCK_START]
        self.summary[p.LOG_CLOCK_S] = self._base_s + ticks // c.TICKS_PER_S
        self.summary[p.LOG_CLOCK_TICKS] = ticks % c.TICKS_PER_S

    def is_asked_to_write(self) -> bool:
        """Whether the request just received is a survey that wants the open block written."""
        receiver = self.run.receiver
        is_survey = receiver.state[RECEIVE_MESSAGE] == p.MSG_SURVEY
        return is_survey and receiver.words[p.SURVEY_FLUSH] == 1

    def write(self) -> None:
        """End the open block, and write it unless the log has stopped."""
        while self.write_part():
            pass

    def write_part(self) -> bool:
        """Do as much of ``write`` as may erase one sector; return True if more is to come.

        In between, the caller can empty the sensors' FIFOs. Doing so from here would overflow the
        stack, of which a chain of drivers takes nearly all as bytecode.
        """
        block = self.follower.block
        tally = self.follower.tally
        # Ctrl-C may come at any point, and ``close`` must not write anything twice.
        part = self._next_part
        self._next_part = _UNSEALED
        if part == _UNSEALED:
            self._sealed_hops = tally[_BLOCK_HOPS]
            if not self._sealed_hops:
                return False
            self.follower.note_loss()
            if self.logging == p.LOGGING_ON:
                self._seal()
                tally[_BLOCK_HOPS] = self._next_part = 0
                return True
            self._after = f.AFTER_STOP
        else:
            try:
                self.file.append(block.packed, self._sealed_bytes, part)
                if part + 1 < APPEND_PARTS:
                    self._next_part = part + 1
                    return True
                if self._is_last:
                    self._set_state(p.LOGGING_FULL)
            except OSError:
                self._set_state(p.LOGGING_FAILED)
                self._after = f.AFTER_STOP
        tally[_BLOCK_HOPS] = 0
        block.empty()
        tally[_WHOLE_BIT] = block.slots[BLOCK_BIT]
        self._advance(0, self._sealed_hops * c.HOP_TICKS)
        return False

    def _seal(self) -> None:
        block = self.follower.block
        self._is_last = not self._has_room_after(block.length())
        block.field(f.AT_BASE, 4, self._base_s)
        block.field(f.AT_START, 2, self.follower.tally[_BLOCK_START])
        block.field(f.AT_HOPS, 2, self._sealed_hops)
        traits = self._after << f.TRAIT_AFTER_SHIFT | f.TRAIT_FULL * self._is_last
        self._sealed_bytes = block.seal(traits)
        self._after = f.AFTER_BLOCK

    def close(self) -> None:
        """Write what there is, as the firmware ends. The sensors are left alone."""
        self.run.sampling = False
        if self._next_part == _UNSEALED:  # Ctrl-C may have split a record
            self.follower.block.cut(self.follower.tally[_WHOLE_BIT])
        self.write()
        self.file.close()

    def _mark(self, starts: bool) -> None:
        """Sampling has just started, or is about to stop. The clock runs on in between."""
        if starts:
            if self._stopped_ms >= 0:
                self._pass_stopped_time()
            self._stopped_ms = -1
            self.follower.restart()
            return
        backlog = self._backlog()
        self._stopped_ms = self.run.clock.ticks_ms() & CLOCK_MASK
        self.write()
        self._advance(0, backlog)
        if self._after == f.AFTER_BLOCK:
            self._after = f.AFTER_RESTART

    def _backlog(self) -> int:
        """Ticks from the end of the last hop until now."""
        state = self.run.ring.state
        return min(state[HELD] + state[OWED], _MOST_LOGGED_LOSS) * c.TICKS + self._source_age()

    def _pass_stopped_time(self) -> None:
        now_ms = self.run.clock.ticks_ms() & CLOCK_MASK
        passed_ms = (now_ms - self._stopped_ms) & CLOCK_MASK
        self._stopped_ms = now_ms
        self._advance(passed_ms // 1000, passed_ms % 1000 * (c.TICKS_PER_S // 1000))

    def _advance(self, seconds: int, ticks: int) -> None:
        tally = self.follower.tally
        ticks += tally[_BLOCK_START]
        self._base_s += seconds + ticks // c.TICKS_PER_S
        tally[_BLOCK_START] = ticks % c.TICKS_PER_S

    def _has_room_after(self, length: int) -> bool:
        return self.file.used + length + len(self.follower.block.packed) <= self.file.limit

    def _set_state(self, state: int) -> None:
        self.logging = state
        if self.run.status_led is not None:
            self.run.status_led.log_stopped = state != p.LOGGING_ON
