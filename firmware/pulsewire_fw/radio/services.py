"""A device with a radio: it passes each live hop on to both services, and sends what is due."""

from array import array
from collections.abc import Callable

from pulsewire_fw.device import Device
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.protocol import NO_REQUEST
from pulsewire_fw.radio.heart_rate import HeartRate
from pulsewire_fw.radio.link import RadioLink
from pulsewire_fw.radio.listener import Listener

_MEASURE_MS = 960  # the loop wakes once a hop, so this is every eighth
_STALLED_MS = 2000  # without a hop, after which the rates are stale
_EAGER_POLLS = 40


class RadioDevice:
    """Stands in for ``device`` in the main loop. A board without a radio pays nothing for it.

    While ``eager`` is above 0, bytes are waiting for a receipt that should come within a hop.
    """

    def __init__(self, device: Device, link: RadioLink) -> None:
        self.device = device
        self.link = link
        self.heart_rate = HeartRate(device.pipeline, device.reporter.faults)
        self.listener = Listener(device, link, link.board, link.uid)
        self.eager = 0
        self._board_epoch = device.reporter.epoch
        self._measured_ms = self._hop_ms = device.clock.ticks_ms() & CLOCK_MASK
        self._has_hopped = False
        self._is_receiving = False
        self._report_to_usb: Callable[[array[int], int, int], int] = device.reporter.report
        device.reporter.report = self._report  # type: ignore[method-assign, assignment]

    def _report(self, samples: "array[int]", offset: int, events: int) -> int:
        result = self._report_to_usb(samples, offset, events)
        if self.device.sampling:
            self._has_hopped = True
            self.heart_rate.step(events)
            if self.listener.has_run:
                self.listener.report(samples, offset, events)
        return result

    def poll(self) -> bool:
        """See ``Device.poll``."""
        device = self.device
        link = self.link
        busy = device.poll()
        if device.reporter.epoch != self._board_epoch:
            self._follow_restart()
        if link.interrupted:
            raise KeyboardInterrupt
        if link.client_changed:
            link.turn_over()
            self.heart_rate.unsent = self.eager = 0
        if link.client < 0:
            return busy
        now_ms = device.clock.ticks_ms() & CLOCK_MASK
        if self._has_hopped:
            self._has_hopped = False
            self._hop_ms = now_ms
        if (now_ms - self._measured_ms) & CLOCK_MASK >= _MEASURE_MS and link.has_room():
            self._measure(now_ms)
        if (link.has_spoken or link.has_mail or self._is_receiving) and self._converse(now_ms):
            return True
        if link.ask() and link.has_spoken and self.listener.sender.waiting:
            self.eager = _EAGER_POLLS
        return busy

    def _follow_restart(self) -> None:
        self._board_epoch = self.device.reporter.epoch
        self.heart_rate.restart()
        if self.listener.has_run:
            self.listener.begin()
            if self.device.sampling:
                self.listener.reporter.hello(NO_REQUEST)

    def _measure(self, now_ms: int) -> None:
        is_live = self.device.sampling and (now_ms - self._hop_ms) & CLOCK_MASK < _STALLED_MS
        if self.link.notify(self.heart_rate.compose(self.link.packet, is_live), True):
            self.heart_rate.sent()
            if not self.heart_rate.unsent:
                self._measured_ms = now_ms

    def _converse(self, now_ms: int) -> bool:
        """Take a request and send a notification, at most. True means that more may be waiting."""
        listener = self.listener
        received = listener.receiver.receive()
        self._is_receiving = received != 0
        if received > 0:
            self.link.has_spoken = True
            listener.answer()
        if self.link.has_spoken:
            if self.device.sampling:
                listener.keep_alive(now_ms)
            sender = listener.sender
            if sender.waiting and sender.flush() and sender.waiting:
                return True
            self.eager = max(self.eager - 1, 0) if sender.waiting else 0
        return self._is_receiving
