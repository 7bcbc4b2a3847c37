"""The numpy reference as a target. It works on the whole input at once."""

from collections.abc import Iterable, Sequence

import numpy as np

from pulsewire.beats.events import HOP_S, parse_event
from pulsewire.beats.reports import SIGNAL_NAMES, OxygenReport, Status, parse_rates
from pulsewire.beats.updates import Frames, Updates
from pulsewire.recordings.feed import Setup, padded
from pulsewire.reference.pipeline import Trace, run
from pulsewire_fw.protocol import STATUS_EVERY


class ReferenceTarget:
    """Gives what a board should give."""

    name = "reference"

    def updates(self, setup: Setup, blocks: Iterable[Frames], names: Sequence[str]) -> Updates:
        """See ``Target``."""
        trace = self.trace(setup, blocks)
        count = len(trace.signal)
        ends = np.searchsorted(trace.events[:, 0], np.arange(count + 1)).tolist()
        for hops in range(1, count + 1):
            for row in range(ends[hops - 1], ends[hops]):
                yield parse_event(trace.events[row, 1:].tolist(), hops, names)
            if hops % STATUS_EVERY == 0:
                signals = tuple(SIGNAL_NAMES[state] for state in trace.signal[hops - 1].tolist())
                rates = parse_rates(trace.rates[hops - 1].tolist())
                faults, motion_faults = ((),) * setup.channels, () if setup.has_motion else None
                words = trace.oxygen[hops - 1].tolist() if setup.lights else None
                oxygen = OxygenReport.parse(words) if words else None
                yield Status(hops * HOP_S, signals, faults, None, rates, motion_faults, oxygen)

    def trace(self, setup: Setup, blocks: Iterable[Frames]) -> Trace:
        """See ``Target``."""
        samples = np.concatenate(list(padded(blocks, setup.stride)))
        delays = [setup.delays.get(channel, 0) for channel in range(setup.channels)]
        return run(
            samples,
            setup.has_ecg,
            delays,
            dict(setup.lowpass),
            has_motion=setup.has_motion,
            lights=setup.lights,
        )
