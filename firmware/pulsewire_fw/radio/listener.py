"""The ordinary protocol for a client that may only listen.

The client gets a run of its own: the board's live output, numbered from the moment that it asked.
Nothing here changes the detectors, the front end, the settings or what USB receives.
"""

from array import array

from pulsewire_fw import protocol as p
from pulsewire_fw.constants import EVENT_AGE, EVENT_WORDS, HOP_TICKS
from pulsewire_fw.framing import (
    RECEIVE_COUNT,
    RECEIVE_MESSAGE,
    RECEIVE_SEQUENCE,
    RECEIVE_VERSION,
    SEND_END,
    SEND_FIRST,
    Receiver,
    Sender,
)
from pulsewire_fw.interfaces import CLOCK_MASK, Port
from pulsewire_fw.reporter import REPORT_STATUS_DUE, RUN_BOOT, RUN_HOPS, RUN_OPTIONS, Reporter
from pulsewire_fw.run import Run

_OLDEST_EVENT_HOPS = 64  # an age is a 16-bit count of ticks


class Listener:
    """The run begins at the first request, and goes on while the client is away."""

    def __init__(self, run: Run, port: Port, board: str, uid: str) -> None:
        self.run = run
        self.sender = Sender(port, run.reporter.channels)
        self.receiver = Receiver(port)
        self.reporter = Reporter(self.sender, self.receiver, run.settings, run.front_end)
        self.reporter.identify(board, uid, run.reporter.state[RUN_BOOT], p.MAX_TAIL_WORDS)
        self._is_young = False
        self._lost_before = 0
        self._last_request = p.NO_REQUEST
        self._outcome = p.RESULT_OK

    def begin(self) -> None:
        """Begin the client's run, with the options that it has. A host-fed run is not for it."""
        run = self.run
        board = run.reporter
        if run.sampling:
            sites = board.channels - board.has_ecg
            self.reporter.begin(p.SOURCE_LIVE, board.has_ecg, sites, run.has_motion)
        else:
            self.reporter.begin(p.SOURCE_NONE, 0, 0, False)
        self._is_young = True
        self._lost_before = run.ring.lost()

    def turn_over(self) -> None:
        """A new client's first request is no repeat, even if it has the last one's number."""
        self._last_request = p.NO_REQUEST

    def report(self, samples: "array[int]", offset: int, events: int) -> None:
        """Send a live hop's output. It must be the last to read the hop's events."""
        if self._is_young:
            events = self._without_earlier(events)
        if self.reporter.report(samples, offset, events) == REPORT_STATUS_DUE:
            self.status()

    def _without_earlier(self, count: int) -> int:
        """Take out the events that are dated before this run began; return how many remain."""
        hops = self.reporter.state[RUN_HOPS] + 1
        self._is_young = hops < _OLDEST_EVENT_HOPS
        events = self.reporter.pipeline.events
        kept = 0
        for index in range(count):
            if events[index * EVENT_WORDS + EVENT_AGE] <= hops * HOP_TICKS:
                for word in range(EVENT_WORDS):
                    events[kept * EVENT_WORDS + word] = events[index * EVENT_WORDS + word]
                kept += 1
        return kept

    def status(self) -> None:
        """Send the rates, the counters and each channel's state."""
        lost = (self.run.ring.lost() - self._lost_before) & p.COUNT_MASK
        self.reporter.status(self.run.clock.ticks_ms() & CLOCK_MASK, lost)

    def answer(self) -> None:
        """Answer the request just received. One that is repeated is not carried out again."""
        state = self.receiver.state
        if state[RECEIVE_SEQUENCE] != self._last_request:
            self._last_request = state[RECEIVE_SEQUENCE]
            self._outcome = p.ANSWER_HELLO
            if state[RECEIVE_VERSION] == p.PROTOCOL_VERSION:
                self._outcome = self._consider(state[RECEIVE_MESSAGE], state[RECEIVE_COUNT])
        if self._outcome == p.ANSWER_HELLO:
            self.reporter.hello(self._last_request)
        else:
            self.reporter.reply(self._last_request, self._outcome)

    def _consider(self, message: int, count: int) -> int:
        words = self.receiver.words
        if message == p.MSG_IDENTIFY:
            return p.ANSWER_HELLO
        if message == p.MSG_LIVE and count == p.LIVE_WORDS and self.run.sampling:
            self._choose(words[p.LIVE_OPTIONS])
            # What an earlier run left in the queue would hold the answer up for seconds.
            self.sender.state[SEND_FIRST] = self.sender.state[SEND_END] = self.sender.waiting = 0
            self.begin()
            return p.ANSWER_HELLO
        if message == p.MSG_SET and count > p.SET_WORDS and words[p.SET_KEY] == p.KEY_OPTIONS:
            self._choose(words[p.SET_WORDS])
            return p.RESULT_OK
        return p.RESULT_REFUSED

    def _choose(self, options: int) -> None:
        self.reporter.state[RUN_OPTIONS] = options & (p.OPTION_SAMPLES | p.OPTION_MOTION)
