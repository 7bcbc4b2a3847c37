"""What each calibrated frequency costs on capnobase: python tools/cutoff_cost.py FOLDER.

Timing is that of each pulse's steepest upslope. `shift` and `spread` compare it with the same
pulse under the default low-pass. `jitter` needs no such yardstick: it is the spread of the change
from one pulse to the next in the time since the labelled R peak. `foot` is the shift of the foot.
Each is the median over the records. The board's filter stops at 4 Hz, so the last row applies the
3 dB frequency in full, with a filter like the search's own, ahead of the default one.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import signal

from pulsewire.beats import Beat
from pulsewire.beats.matching import Counts, compare, match
from pulsewire.board.calibration import calibrate_recording
from pulsewire.link.lowpass import DEFAULT_CUTOFF_HZ, MIN_CUTOFF_HZ, lowpass_taps
from pulsewire.recordings import open_recording, to_feed
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.labels import find_labels, read_labels
from pulsewire.reference.target import ReferenceTarget
from pulsewire_fw.constants import GAP, RATE_HZ


def pulses(samples, cutoff_hz):
    """The upslope, peak and foot times of the pulses, as rows."""
    setup = Setup(False, 1, lowpass={0: lowpass_taps(max(cutoff_hz, MIN_CUTOFF_HZ))})
    updates = ReferenceTarget().updates(setup, [samples], ["PPG"])
    return np.array(
        [(b.time_s, b.peak_s, b.foot_s) for b in updates if isinstance(b, Beat)], float
    ).T


def smoothed(samples, cutoff_hz):
    taps = signal.firwin(2 * RATE_HZ - 1, cutoff_hz, window="hann", fs=RATE_HZ)
    present = samples[:, 0] != GAP
    filtered = np.convolve(samples[:, 0] * present, taps, "same")
    return np.where(present, filtered.round(), GAP).astype(np.int32)[:, None]


def timing_ms(found, default, r_s):
    """Shift, spread, jitter and foot. The middle two are robust standard deviations."""
    upslopes_s, default_s = found[0], default[0]
    partners = match(default_s, upslopes_s)
    shifts = upslopes_s[partners >= 0] - default_s[partners[partners >= 0]]
    changes = np.diff(upslopes_s - r_s[np.searchsorted(r_s, upslopes_s - 0.1) - 1])
    foot = np.nanmedian(found[2, partners >= 0] - default[2, partners[partners >= 0]])
    return 1000 * np.array([np.median(shifts), deviation(shifts), deviation(changes), foot])


def deviation(values):
    return np.percentile(np.abs(values - np.median(values)), 68.3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="WFDB records with .ref.csv labels")
    parser.add_argument("--noise", type=float, default=0, help="add white noise: RMS / pulse RMS")
    parser.add_argument("--seconds", type=float, help="read only the start of each record")
    arguments = parser.parse_args()
    counts, timings, cutoffs = defaultdict(Counts), defaultdict(list), defaultdict(list)
    random = np.random.default_rng(0)
    for path in sorted(arguments.folder.glob("*.hea")):
        recording, labels = open_recording(path, seconds=arguments.seconds), find_labels(path)
        labels = read_labels(labels)
        ppg = to_feed(recording).samples()[:, -1].astype(float)
        ppg[ppg == GAP] = np.nan
        ppg += arguments.noise * np.nanstd(ppg) * random.standard_normal(len(ppg))
        recording = type(recording).from_arrays(RATE_HZ, ppg=ppg, polarity=1)
        (band,) = calibrate_recording(recording).values()
        samples = to_feed(recording).samples()
        wanted_s = labels.pulse_s[labels.pulse_s < len(ppg) / RATE_HZ - 1]
        default = pulses(samples, DEFAULT_CUTOFF_HZ)
        half_hz = band.half_power_hz
        for name, cutoff_hz, found in (
            ("default", DEFAULT_CUTOFF_HZ, default),
            ("edge", band.edge_hz, pulses(samples, band.edge_hz)),
            ("3 dB", max(half_hz, MIN_CUTOFF_HZ), pulses(samples, half_hz)),
            ("in full", half_hz, pulses(smoothed(samples, half_hz), DEFAULT_CUTOFF_HZ)),
        ):
            counts[name] += compare(wanted_s, found[1], labels.skip_ppg).counts
            timings[name].append(timing_ms(found, default, labels.r_s))
            cutoffs[name].append(cutoff_hz)
    print("low-pass  Hz: median (range)   pulse F1  shift ms  spread ms  jitter ms  foot ms")
    for name, hz in cutoffs.items():
        shift, spread, jitter, foot = np.median(timings[name], axis=0)
        print(
            f"{name:8}  {np.median(hz):5.2f} ({min(hz):5.2f}-{max(hz):5.2f})  "
            f"{counts[name].f1:8.2f}  {shift:8.2f}  {spread:9.2f}  {jitter:9.2f}  {foot:7.2f}"
        )


if __name__ == "__main__":
    main()
