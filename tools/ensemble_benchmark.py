"""Ensemble averaging's amplitude error under motion: python tools/ensemble_benchmark.py FOLDER.

Bursts of the test model's motion, 1.5 to 3.5 s long and one in every 15 s, are added to each
record's PPG. The yardstick stands in for removal by hand: the plain average, with no ellipse, of
those pulses of the undisturbed record that touch neither a burst nor an artefact that the
record's own labels mark. Errors are absolute, in percent of that amplitude.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from pulsewire.analysis.ensemble import ELLIPSE_SIZE, average_pulses
from pulsewire.analysis.interference import motion
from pulsewire.analysis.pulses import find_pulses
from pulsewire.recordings import open_recording
from pulsewire.recordings.labels import find_labels, read_labels
from pulsewire.recordings.simulation.artefacts import motion_spans

HEIGHTS = (0.0, 0.5, 1.0, 2.0, 4.0)  # each burst's peak, in pulse heights


def bursts(rng, count, fs):
    """Motion with a peak of 1 in each of some spans and 0 elsewhere, and the spans."""
    spans_s = motion_spans(rng, count / fs)
    wave = np.zeros(count)
    for start, stop in (spans_s * fs).astype(int):
        burst = motion(rng, stop - start, fs) * signal.windows.tukey(stop - start)
        wave[start:stop] = burst / np.abs(burst).max()
    return wave, spans_s


def touching(pulses, spans_s):
    start_s, stop_s = pulses.start[:, None] / pulses.fs, pulses.stop[:, None] / pulses.fs
    return ((start_s < spans_s[:, 1]) & (stop_s > spans_s[:, 0])).any(axis=1)


def by_hand(pulses, spans_s):
    kept = ~touching(pulses, spans_s)
    fields = ("start", "stop", "upslope_s", "quality")
    chosen = replace(pulses, **{name: getattr(pulses, name)[kept] for name in fields})
    return average_pulses(chosen, ellipse_size=None).amplitude


def measure(path, rng, seconds, size):
    """For each height: both errors, and the shares of disturbed and of other pulses rejected."""
    channel = open_recording(path, seconds=seconds).ppg[0]
    clean, fs = channel.samples * channel.polarity, channel.rate_hz
    labels = find_labels(path)
    marked_s = read_labels(labels).skip_ppg if labels else np.zeros((0, 2))
    wave, spans_s = bursts(rng, len(clean), fs)
    undisturbed = find_pulses(clean, fs)
    for height in HEIGHTS:
        spoiled_s = np.vstack([spans_s, marked_s]) if height else marked_s
        truth = by_hand(undisturbed, spoiled_s)
        pulses = find_pulses(clean + height * truth * wave, fs)
        ours, plain = (average_pulses(pulses, ellipse_size=each) for each in (size, None))
        spoiled = touching(pulses, spoiled_s)
        errors = [100 * abs(each.amplitude / truth - 1) for each in (ours, plain)]
        rejected = ~ours.accepted
        yield *errors, *(f.sum() for g in (spoiled, ~spoiled) for f in (rejected & g, g))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="WFDB records with a PPG")
    parser.add_argument("--seconds", type=float, help="use only the start of each")
    parser.add_argument("--size", type=float, default=ELLIPSE_SIZE, help="of the ellipse")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.hea"))
    if not paths:
        parser.error(f"there is no WFDB record in {arguments.folder}")
    rng = np.random.default_rng(arguments.seed)
    results = np.array([list(measure(p, rng, arguments.seconds, arguments.size)) for p in paths])
    print(f"{len(paths)} records\n")
    print(
        "| Motion, in pulse heights | Mean error | Worst record | Mean, no rejection "
        "| Worst, no rejection | Disturbed pulses rejected | Others rejected |"
    )
    print("|---" * 7 + "|")
    for height, rows in zip(HEIGHTS, results.transpose(1, 2, 0), strict=True):
        errors = [f"{f(row):.2f} %" for row in rows[:2] for f in (np.mean, np.max)]
        counts = rows[2:].sum(axis=1).reshape(2, 2)
        shares = [f"{part / max(whole, 1) * 100:.0f} %" for part, whole in counts]
        print(f"| {height:g} | {' | '.join(errors + shares)} |")


if __name__ == "__main__":
    main()
