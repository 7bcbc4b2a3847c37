"""The ``calibrate`` and ``store`` requests. Each is one short pause, with the heap unlocked."""

from array import array
from typing import Any

from pulsewire_fw import protocol as p
from pulsewire_fw.coefficients import LOWPASS
from pulsewire_fw.constants import HOP
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.reporter import RUN_HOPS
from pulsewire_fw.run import Run
from pulsewire_fw.settings import ROW_WORDS
from pulsewire_fw.upkeep.capture import Stretch
from pulsewire_fw.upkeep.media import NO_SPACE
from pulsewire_fw.upkeep.stored import Store


class Tap:
    """Stands in for the pipeline from a capture until its search, so other runs pay nothing."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.stretches = [Stretch() for _ in range(self.pipeline.ppg_count)]

    def step(self, samples: "array[int]", offset: int) -> int:
        """See ``Pipeline.step``. Allocates nothing."""
        pipeline = self.pipeline
        first = offset + pipeline.channels - pipeline.ppg_count
        for site in range(pipeline.ppg_count):
            self.stretches[site].add(samples, first + site, pipeline.stride, HOP)
        return pipeline.step(samples, offset)


class Upkeep:
    """Lives from the first of these requests until the run ends."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.tap: Tap | None = None
        self.first_hop = 0
        self.site = -1
        self.search: Any = None
        self.message = 0
        self.fields: list[int] = []
        self.tail_words = 0

    def carry_out(self, message: int, count: int) -> int:
        """Return a RESULT_*, or ANSWER_UPKEEP if ``answer`` is to be sent."""
        words = self.run.receiver.words
        if message == p.MSG_STORE:
            return (
                self._store(words[p.STORE_ACTION]) if count == p.STORE_WORDS else p.RESULT_REFUSED
            )
        if count != p.CALIBRATE_WORDS:
            return p.RESULT_REFUSED
        try:
            if words[p.CALIBRATE_CHANNEL] == p.CAPTURE_ALL:
                return self._capture()
            return self._search(words[p.CALIBRATE_CHANNEL])
        except MemoryError:
            self.search = None
            self.site = -1
            return p.RESULT_NO_MEMORY

    def answer(self, request: int) -> None:
        """Send the last answer, perhaps again. Allocates nothing."""
        sender = self.run.sender
        sender.fields[0] = request
        for index in range(len(self.fields)):
            sender.fields[index + 1] = self.fields[index]
        table = self.run.settings.table
        sender.send(self.message, len(self.fields) + 1, table, 0, self.tail_words)

    def _prepare(self, message: int, fields: list[int], tail_words: int = 0) -> int:
        self.message, self.fields, self.tail_words = message, fields, tail_words
        return p.ANSWER_UPKEEP

    def _drop_capture(self) -> None:
        self.run.pipeline = self.run.settings.pipeline
        self.tap = self.search = None
        self.site = -1

    def _capture(self) -> int:
        run = self.run
        if not run.reporter.channels or not run.settings.pipeline.ppg_count:
            return p.RESULT_REFUSED
        if _ulab_numpy() is None:
            return p.RESULT_NO_ULAB
        self._drop_capture()
        self.tap = Tap(run.settings.pipeline)
        run.pipeline = self.tap  # type: ignore[assignment]
        self.first_hop = run.reporter.state[RUN_HOPS]
        return self._prepare(p.MSG_BAND, [self.first_hop, p.FOUND_NOT_YET, 0, 0, 0, 0, 0])

    def _search(self, channel: int) -> int:
        from pulsewire_fw.upkeep.noise_band import Search

        site = channel - self.run.reporter.has_ecg
        if self.tap is None or not 0 <= site < len(self.tap.stretches):
            return p.RESULT_REFUSED
        if not self.tap.stretches[site].is_whole():
            return p.RESULT_OUT_OF_ORDER
        self.run.pipeline = self.tap.pipeline
        if site != self.site:
            self.search = None  # frees the last channel's arrays first
            self.search = Search(_ulab_numpy(), self.tap.stretches[site])
            self.site = site
        elif self.search.found == p.FOUND_NOT_YET:
            self.search.step()
        s = self.search
        fields = [self.first_hop, s.found, s.cutoff, s.changes, s.power, s.edge, s.half_power]
        return self._prepare(p.MSG_BAND, fields)

    def _store(self, action: int) -> int:
        run = self.run
        if run.storage is None or run.front_end is None:
            return p.RESULT_NO_STORAGE
        if run.hosted or not p.ACTION_INSPECT <= action <= p.ACTION_RESET:
            return p.RESULT_REFUSED
        store = Store(run.storage, run.settings, run.front_end)
        try:
            if action == p.ACTION_SAVE:
                store.save()
            elif action == p.ACTION_RESET:
                try:
                    store.reset()
                finally:
                    for channel in range(store.channels):
                        run.settings.pipeline.set_lowpass(channel, LOWPASS)
                        run.settings.restore(channel)
        except OSError as error:
            return p.RESULT_FULL if error.args[0] == NO_SPACE else p.RESULT_WRITE_FAILED
        return self._prepare(p.MSG_STORED, [store.inspect()[0]], store.channels * ROW_WORDS)


def _ulab_numpy() -> Any:
    try:
        from ulab import numpy
    except ImportError:
        return None
    return numpy
