"""A device with a radio: it passes each live hop on to both services, and sends what is due."""

from array import array
from typing import Any

from pulsewire_fw.device import Device
from pulsewire_fw.interfaces import CLOCK_MASK
from pulsewire_fw.protocol import NO_REQUEST
from pulsewire_fw.radio.heart_rate import HeartRate
from pulsewire_fw.radio.link import RadioLink
from pulsewire_fw.radio.listener import Listener
from pulsewire_fw.reporter import RUN_HOPS

_HOSTED_MEASURE_MS = 1000  # in a live run, a measurement goes with each status


class RadioDevice:
    """Its ``poll`` stands in for that of ``device``, and it taps the calls to its reporter.

    So a board without a radio pays nothing for it, and a hop with nothing to send pays little.
    """

    def __init__(self, device: Device, link: RadioLink) -> None:
        run = self.run = device.run
        self.link = link
        self.heart_rate = HeartRate(run.pipeline, run.reporter.faults)
        self.listener = Listener(run, link, link.board, link.uid)
        self._board_poll = device.poll
        self._board_epoch = run.reporter.epoch
        self._board_state = run.reporter.state
        self._status_hops = 0
        self._has_hops = False  # between the last two statuses; without them the rates are stale
        self._measure_due = False
        self._measured_ms = 0
        self._has_run = False  # whether a client has ever made a request
        self._is_receiving = False
        reporter: Any = run.reporter
        self._usb_begin, reporter.begin = reporter.begin, self._begin
        self._usb_report, reporter.report = reporter.report, self._report
        self._usb_status, reporter.status = reporter.status, self._status

    def _begin(self, source: int, has_ecg: int, ppg_count: int, has_motion: bool) -> None:
        self._usb_begin(source, has_ecg, ppg_count, has_motion)
        self.link.has_news = True

    def _report(self, samples: "array[int]", offset: int, events: int) -> int:
        result: int = self._usb_report(samples, offset, events)
        if (events or self._has_run) and self.run.sampling:
            if events:
                self.heart_rate.step(events, self._board_state[RUN_HOPS])
            if self._has_run:
                self.listener.report(samples, offset, events)
                self.link.has_news = True
        return result

    def _status(self, now_ms: int, lost_frames: int) -> None:
        self._usb_status(now_ms, lost_frames)
        if self.run.sampling:
            hops = self._board_state[RUN_HOPS]
            self._has_hops = hops != self._status_hops
            self._status_hops = hops
            self._measure_due = self.link.has_news = True
            if self._has_run and not self._has_hops:
                self.listener.status()

    def poll(self) -> bool:
        """See ``Device.poll``."""
        busy = self._board_poll()
        return (self.link.has_news and self.attend()) or busy

    def attend(self) -> bool:
        """Send a notification of each service, at most. True means that more may be waiting."""
        run = self.run
        link = self.link
        link.has_news = False
        if link.interrupted:
            raise KeyboardInterrupt
        if run.reporter.epoch != self._board_epoch:
            self._follow_restart()
        if link.client_changed:
            link.turn_over()
            self.listener.turn_over()
            self.heart_rate.unsent = 0
        if link.client < 0:
            return False
        if run.hosted:
            self._keep_time()
        if self._measure_due and not link.is_full:
            size = self.heart_rate.compose(link.packet, self._has_hops)
            if link.notify(size, True):
                self.heart_rate.sent()
                self._measure_due = self.heart_rate.unsent > 0
        if (link.has_spoken or link.has_mail or self._is_receiving) and self._converse():
            link.has_news = True
            return True
        return False

    def _follow_restart(self) -> None:
        self._board_epoch = self.run.reporter.epoch
        self._has_hops = False
        self._status_hops = 0
        self.heart_rate.restart()
        if self._has_run:
            self.listener.begin()
            if self.run.sampling:
                self.listener.reporter.hello(NO_REQUEST)

    def _keep_time(self) -> None:
        """A hosted run has the host's pace, so the clock says when to report no contact."""
        self.link.has_news = True
        now_ms = self.run.clock.ticks_ms() & CLOCK_MASK
        if (now_ms - self._measured_ms) & CLOCK_MASK >= _HOSTED_MEASURE_MS:
            self._measured_ms = now_ms
            self._measure_due = True

    def _converse(self) -> bool:
        listener = self.listener
        received = listener.receiver.receive()
        self._is_receiving = received != 0
        if received > 0:
            if not self._has_run:
                listener.begin()
            self._has_run = self.link.has_spoken = True
            listener.answer()
        if self.link.has_spoken:
            sender = listener.sender
            if sender.waiting and sender.flush() and sender.waiting:
                return True
        return self._is_receiving
