"""A hosted run: the host feeds the samples, to replay a recording or to verify the board.

Nothing is ever dropped. The run takes no further step until the last one's output has found room,
and a feed is answered only when all that it caused has been queued.
"""

from typing import TYPE_CHECKING

from pulsewire_fw import protocol as p
from pulsewire_fw.constants import AXES, MAX_PPG
from pulsewire_fw.framing import ROOMY_BYTES
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.reporter import REPORT_PAUSED, REPORT_STATUS_DUE

if TYPE_CHECKING:
    from pulsewire_fw.device import Device

_NOT_STEPPED = -1


class HostedRun:
    """``begin`` and ``feed`` carry out the request just received, and return its result."""

    def __init__(self, device: "Device") -> None:
        self.device = device
        self.position = 0  # frames fed so far
        self.events = _NOT_STEPPED  # of the hop whose report is paused, if there is one

    def begin(self, count: int) -> int:
        """Make room for the host's channels, and stop sampling."""
        device = self.device
        words = device.receiver.words
        has_ecg = words[p.HOSTED_HAS_ECG]
        ppg_count = words[p.HOSTED_PPG_COUNT]
        has_motion = count == p.HOSTED_WORDS + 1 and words[p.HOSTED_WORDS] == 1
        if count != p.HOSTED_WORDS + int(has_motion):
            return p.RESULT_REFUSED
        if has_ecg >> 1 or ppg_count < 1 - has_ecg or ppg_count > MAX_PPG:
            return p.RESULT_REFUSED
        try:
            device.pause(True)
            device.settings.pipeline.make_room(ppg_count, has_motion)
            device.ring.make_room(has_ecg + ppg_count + (AXES if has_motion else 0))
        except MemoryError:
            return p.RESULT_NO_MEMORY
        finally:
            device.pause(False)
        device.begin(p.SOURCE_HOST, has_ecg, ppg_count, has_motion, words[p.HOSTED_OPTIONS])
        self.position = 0
        self.events = _NOT_STEPPED
        return p.ANSWER_HELLO

    def feed(self, count: int) -> int:
        """Put ``count`` samples into the ring."""
        device = self.device
        stride = device.settings.pipeline.stride
        frames = count // stride
        if count < 0 or count % stride or frames > p.MAX_FEED_FRAMES:
            return p.RESULT_REFUSED
        if device.receiver.words[p.FEED_POSITION] != self.position:
            return p.RESULT_OUT_OF_ORDER
        device.ring.push(device.receiver.words, p.FEED_WORDS, frames)
        self.position = (self.position + frames) & p.SEQUENCE_MASK
        return p.RESULT_OK

    def poll(self) -> bool:
        """As ``Device.poll``. A run that the host has abandoned gives way to a live one."""
        device = self.device
        requests = device.requests
        if (device.clock.ticks_ms() - requests.heard_ms) & CLOCK_MASK > p.HOSTED_TIMEOUT_MS:
            device.go_live(0)
            device.reporter.hello(p.NO_REQUEST)
            return True
        busy = True
        if device.sender.waiting > ROOMY_BYTES:
            busy = False
        elif device.ring.peek() >= 0:
            self._hop(device.ring.peek())
        elif requests.answer_due:
            requests.answer()
        else:
            received = device.receiver.receive()
            busy = received != 0
            if received > 0:
                requests.handle()
                if not device.hosted:
                    requests.answer()
        if device.sender.waiting and device.sender.flush():
            return True
        return busy

    def _hop(self, offset: int) -> None:
        device = self.device
        if self.events == _NOT_STEPPED:
            self.events = device.pipeline.step(device.ring.samples, offset)
        result = device.reporter.report(device.ring.samples, offset, self.events)
        if result == REPORT_STATUS_DUE:
            device.send_status()
        if result != REPORT_PAUSED:
            device.ring.pop()
            self.events = _NOT_STEPPED
