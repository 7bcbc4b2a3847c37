"""Wavelet denoising against the Butterworth baseline: python tools/wavelet_benchmark.py FOLDER.

The clean signal is each record's first minute without a labelled artefact, with the line between
every two feet and then the mean removed, so that no contestant's filter defines it. One detector
reads every output, and its reading of the clean signal is the truth. Each figure is the median
over the records. Last, masks are tried on the task of telling the records apart.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsewire.analysis.interference import distortion, drift, mixed, motion
from pulsewire.analysis.pulses import find_pulses, levelled
from pulsewire.analysis.wavelets import build_masks, compare_masks, denoise, pulse_signature
from pulsewire.analysis.wavelets.baseline import butterworth, systolic_peaks
from pulsewire.beats.matching import match
from pulsewire.recordings import open_recording
from pulsewire.recordings.labels import find_labels, read_labels

SECONDS = 60
RATIOS_DB = (15, 10, 5, 0)
KINDS = {
    "Drift": drift,
    "Motion": motion,
    "Drift and motion": lambda *arguments: drift(*arguments) + motion(*arguments),
    "White noise": lambda rng, count, fs: rng.standard_normal(count),
}


def clean_minute(path, ppg, fs):
    labels = find_labels(path)
    start_s = 0.0
    for begin_s, end_s in read_labels(labels).skip_ppg if labels else ():
        if begin_s < start_s + SECONDS:
            start_s = max(start_s, end_s + 1)
    pulses = find_pulses(ppg[int(start_s * fs) :][: int(SECONDS * fs)], fs)
    feet = np.union1d(pulses.start, pulses.stop)
    parts = [levelled(pulses.samples[a : b + 1])[1:] for a, b in pairwise(feet)]
    clean = np.concatenate(parts)
    return clean - clean.mean()


def errors(filtered, clean, fs):
    """Distortion in %, interval error in ms, amplitude error in %, and wrong peaks in %."""
    true_s, true_heights = systolic_peaks(clean, fs)
    found_s, heights = systolic_peaks(filtered, fs)
    partners = match(true_s, found_s)
    hit = partners >= 0
    late_s = found_s[hit] - true_s[partners[hit]]
    return (
        distortion(filtered, clean),
        1600 * np.std(np.diff(late_s)[np.diff(partners[hit]) == 1]),
        160 * np.std(heights[hit] / true_heights[partners[hit]]),
        100 * (len(true_s) + len(found_s) - 2 * hit.sum()) / len(true_s),
    )


def contest(clean, noisy, fs, options):
    wavelets = (
        denoise(noisy, fs, method, require_pulses=False, **options).samples
        for method in ("threshold", "search")
    )
    return [errors(output, clean, fs) for output in (*wavelets, butterworth(noisy, fs))]


def print_denoising(minutes, rng, options):
    print("Each cell: thresholding / search / Butterworth.\n")
    print(
        "| Added | dB | Distortion, % | Interval error, ms | Amplitude error, % | Wrong peaks, % |"
    )
    print("|---" * 6 + "|")
    for kind, ratio_db in [("Nothing", ""), *((k, r) for k in KINDS for r in RATIOS_DB)]:
        results = []
        for clean, fs in minutes:
            added = kind in KINDS
            noisy = mixed(clean, KINDS[kind](rng, len(clean), fs), ratio_db) if added else clean
            results.append(contest(clean, noisy, fs, options))
        columns = zip(np.median(results, axis=0).T, (2, 1, 1, 0), strict=True)
        cells = [" / ".join(f"{value:.{places}f}" for value in row) for row, places in columns]
        print(f"| {kind} | {ratio_db} | {' | '.join(cells)} |", flush=True)


def print_masks(records):
    """Cut each record in eight; build its mask from the first four parts, and try the others."""
    parts = {
        path.stem: [pulse_signature(part, fs) for part in np.array_split(ppg, 8)]
        for path, ppg, fs in records
    }
    masks = build_masks({name: signatures[:4] for name, signatures in parts.items()})
    right = [
        compare_masks(signature, masks)[0].label == name
        for name, signatures in parts.items()
        for signature in signatures[4:]
    ]
    print(f"\nMasks: {sum(right)} of {len(right)} later parts are nearest to their own record's.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="WFDB records with a PPG")
    parser.add_argument("--wavelet", default=argparse.SUPPRESS, help="for thresholding")
    parser.add_argument("--rule", default=argparse.SUPPRESS, help="hard, garrote or soft")
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    folder, rng = options.pop("folder"), np.random.default_rng(options.pop("seed"))
    channels = {path: open_recording(path).ppg[0] for path in sorted(folder.glob("*.hea"))}
    if not channels:
        parser.error(f"there is no WFDB record in {folder}")
    records = [(path, c.samples * c.polarity, c.rate_hz) for path, c in channels.items()]
    print(f"{len(records)} records")
    print_denoising([(clean_minute(*record), record[2]) for record in records], rng, options)
    print_masks(records)


if __name__ == "__main__":
    main()
