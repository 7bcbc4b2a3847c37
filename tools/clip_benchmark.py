"""Pulses in short clips, and false ones in noise: python tools/clip_benchmark.py DATA [--half N].

Half 0 of the subjects and seeds chose the limits, and half 1 is for the docs. Polarity is always
left to be inferred. A clip gives a figure if ``analyze`` accepts it, which ``identify`` needs too.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import signal

from pulsewire.analysis.timing.heartbeats import heartbeats_of
from pulsewire.errors import InputError
from pulsewire.recordings import Recording, open_recording

FS = 125
LENGTHS_S = ((1.2, 2), (2, 3), (3, 7))


def filtered(hz, kind):
    sections = signal.butter(4, hz, kind, fs=FS, output="sos")
    return lambda rng, t: signal.sosfilt(sections, rng.normal(size=len(t) + 10 * FS))[-len(t) :]


def coloured(power):
    def make(rng, t):
        spectrum = np.fft.rfft(rng.normal(size=4 * len(t)))
        return np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (power / 2))[: len(t)]

    return make


def hissing(shape):
    return lambda rng, t: shape(rng, t) + 10 ** rng.uniform(-4, -1) * rng.normal(size=len(t))


NOISES = {
    "White": coloured(0),
    "Pink": coloured(1),
    "Brown": coloured(2),
    **{f"Below {hz} Hz": filtered(hz, "lowpass") for hz in (2, 5, 8)},
    "0.7 to 3 Hz": filtered((0.7, 3), "bandpass"),
    "Hum": hissing(lambda rng, t: np.sin(2 * np.pi * rng.choice([50, 60]) * t + rng.uniform(0, 7))),
    "Drift": hissing(lambda rng, t: np.sin(rng.uniform(0.1, 3) * t + rng.uniform(0, 7))),
    "Flat": lambda rng, t: np.full(len(t), rng.normal()),
    "Step": hissing(lambda rng, t: rng.choice([-1, 1]) * (t > rng.uniform(0, t[-1]))),
}


def noises(name, half, count):
    rng = np.random.default_rng([half, list(NOISES).index(name)])
    for _ in range(count):
        yield Recording.from_arrays(
            FS, ppg=NOISES[name](rng, np.arange(0, rng.uniform(1, 7), 1 / FS))
        )


def marked(data, half, lead_s=np.inf):
    """Each record from at most ``lead_s`` before its marked pulse, with the foot and peak."""
    marks = defaultdict(list)
    with (data / "ppgbp_labels/marks.csv").open() as file:
        for row in csv.DictReader(file):
            marks[row["record"]].append([float(row["onset_s"]), float(row["peak_s"])])
    for name in sorted(marks)[half::2]:
        channel = open_recording(data / f"ppgbp/{name}.hea").ppg[0]
        fs, truth_s = channel.rate_hz, np.mean(marks[name], axis=0, keepdims=True)
        first = int(max(truth_s[0, 0] - lead_s, 0) * fs)
        yield Recording.from_arrays(fs, ppg=channel.samples[first:]), truth_s - first / fs


def cut(folder, half, count):
    """Random clips that hold a whole trusted pulse of their record, with its feet and peaks."""
    rng, clips = np.random.default_rng(half), defaultdict(list)
    for path in sorted(folder.glob("*.hea"))[half::2]:
        whole = heartbeats_of(path, seconds=120)
        channel, track = whole.recording.ppg[0], whole.sites[0].track
        fs, samples = channel.rate_hz, channel.samples
        for span_s in LENGTHS_S * count:
            first, length = int(rng.uniform(5, 105) * fs), int(rng.uniform(*span_s) * fs)
            foot_s, peak_s, top_s = (
                np.array([track.foot_s, track.peak_s, track.time_s]) - first / fs
            )
            inside = np.flatnonzero((foot_s > 0.02) & (top_s < length / fs - 0.05))
            if len(inside) > 1 and track.trusted[inside].all():
                clip = Recording.from_arrays(fs, ppg=samples[first : first + length])
                clips[span_s].append((clip, np.column_stack([foot_s, peak_s])[inside[:-1]]))
    return clips


def found(clip):
    """The foot, peak and upslope of each whole pulse of the last PPG; None if it is refused."""
    try:
        heartbeats = heartbeats_of(clip)
    except InputError:
        return None
    try:
        pulses = heartbeats.pulses(clip.ppg[-1].name)
    except InputError:
        return np.zeros((0, 3))
    peak_s = pulses.track.peak_s[np.isin(pulses.track.time_s, pulses.upslope_s)]
    return np.column_stack([pulses.start_s, peak_s, pulses.upslope_s])


def row(name, clips):
    errors, given, turned, total = [], 0, 0, 0
    for clip, truth_s in clips:
        total += len(truth_s)
        if (ours_s := found(clip)) is not None and len(ours_s):
            given, turned = given + 1, turned + (clip.ppg[0].polarity < 0)
            rises = (truth_s[:, :1] < ours_s[:, 2]) & (ours_s[:, 2] < truth_s[:, 1:])
            errors += list(np.abs(ours_s[rises.argmax(axis=1), :2] - truth_s)[rises.any(axis=1)])
    foot_ms, peak_ms = 1000 * np.nanmean(errors, axis=0)
    print(
        f"| {name} | {len(clips)} | {100 * given / len(clips):.1f} | {turned} "
        f"| {100 * len(errors) / total:.1f} | {foot_ms:.1f} | {peak_ms:.1f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--half", type=int, choices=(0, 1), default=1)
    parser.add_argument("--noises", type=int, default=300, help="clips of each kind")
    args = parser.parse_args()
    print(
        "| Clips | Count | With a pulse, % | Upside down | Pulses found, % | Foot, ms | Peak, ms |"
    )
    print("|---" * 7 + "|")
    row("`ppgbp`", list(marked(args.data, args.half)))
    row("`ppgbp`, from 30 ms before the foot", list(marked(args.data, args.half, 0.03)))
    for name in ("capnobase", "bidmc"):
        for (low_s, high_s), clips in sorted(cut(args.data / name, args.half, 8).items()):
            row(f"`{name}`, {low_s} to {high_s} s", clips)
    paths = sorted(args.data.glob("oxygen/hypoxia_??.csv"))[args.half :: 2]
    lights = [found(open_recording(path)) for path in paths]
    share = np.mean([one is not None and len(one) > 0 for one in lights])
    print(f"| `oxygen`, infrared | {len(paths)} | {100 * share:.1f} | | | | |\n")
    print(f"| Noise | {' | '.join(NOISES)} |\n" + "|---" * (len(NOISES) + 1) + "|")
    counts = (
        sum(found(clip) is not None for clip in noises(name, args.half, args.noises))
        for name in NOISES
    )
    print(f"| Accepted, of {args.noises} | {' | '.join(map(str, counts))} |")


if __name__ == "__main__":
    main()
