"""All channels of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsewire.reference.arrays import Ints
from pulsewire.reference.channels import ChannelStages
from pulsewire.reference.oxygen import oxygen_readings
from pulsewire.reference.rate import beat_rates
from pulsewire.reference.tracker import Tracker
from pulsewire_fw.coefficients import LOWPASS
from pulsewire_fw.constants import AXES, EVENT_CHANNEL, EVENT_WORDS, HOP, OXYGEN_WORDS
from pulsewire_fw.tuning import ECG_TUNING, PPG_TUNING


@dataclass(frozen=True)
class Trace:
    """Everything that a run of the pipeline gives."""

    stages: dict[tuple[str, int], Ints]  # by stage and channel: [hops, words]
    events: Ints  # [events, 1 + EVENT_WORDS]: the hop, then the event, in order of emission
    signal: Ints  # [hops, channels]
    rates: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))  # [hops, 2 * channels]
    # A row for each hop, or none without red and infrared.
    oxygen: Ints = field(default_factory=lambda: np.zeros((0, OXYGEN_WORDS), np.int64))


def run(
    samples: NDArray[np.integer[Any]],
    has_ecg: bool,
    delays: Sequence[int] | None = None,
    lowpass: Mapping[int, Sequence[int]] | None = None,
    *,
    has_motion: bool = False,
    lights: tuple[int, int] | None = None,
    ecg_tuning: tuple[int, ...] = ECG_TUNING,
    ppg_tuning: tuple[int, ...] = PPG_TUNING,
) -> Trace:
    """Run whole hops of ``samples`` [frames, channels], with the ECG first if there is one.

    With ``has_motion``, the last AXES columns are an accelerometer's.
    ``lights`` are the red and the infrared channel, from which to read oxygen.
    ``delays`` gives each channel's front-end delay in ticks; ``lowpass`` gives taps by channel.
    The tunings are for trying other values than the firmware's.
    """
    hops, rest = divmod(len(samples), HOP)
    if rest or not hops:
        raise ValueError(f"{len(samples)} frames are not a whole number of hops of {HOP}")
    ecg, first_site, tracker = None, None, None
    stages, events, signal, rates = {}, [], [], []
    for number in range(samples.shape[1] - AXES * has_motion):
        delay = int(delays[number]) if delays is not None else 0
        channel = ChannelStages(samples[:, number].astype(np.int64), number, delay)
        if has_ecg and number == 0:
            channel.find_r_peaks(ecg_tuning)
            ecg = channel
        else:
            if has_motion and not tracker:
                tracker = Tracker(channel.baseline, samples[:, -AXES:].astype(np.int64))
            channel.tracker = tracker
            channel.find_pulses(ppg_tuning, (lowpass or {}).get(number, LOWPASS), ecg, first_site)
            first_site = first_site or channel.history
        for name, output in channel.stages.items():
            stages[name, number] = output.reshape(hops, -1)
        events += channel.events
        signal.append(channel.signal)
        rates.append(beat_rates(channel.events, hops))
    if tracker:
        rates[int(has_ecg)] = tracker.rates(rates[int(has_ecg)])
    events.sort(key=lambda event: event[0])
    table = np.array(events, np.int64).reshape(-1, 1 + EVENT_WORDS)
    trace = Trace(stages, table, np.stack(signal, axis=1), np.hstack(rates))
    if not lights:
        return trace
    pulses = table[table[:, 1 + EVENT_CHANNEL] == lights[1]]
    both = samples[:, list(lights)].astype(np.int64)
    return replace(trace, oxygen=oxygen_readings(both, pulses, trace.signal[:, lights[1]]))
