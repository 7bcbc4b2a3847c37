"""Try ways to measure T₁, the run-off, on simulated pulses whose T₁ is far from the usual one.

python tools/model_runoff.py [--records N] [--seed N]

The tail fits are given each pulse's true start, which flatters them.
"""

import argparse
from typing import NamedTuple

import numpy as np
from identify_benchmark import row, shape
from scipy import signal

from pulsewire import Recording
from pulsewire.analysis.model import AverageModel
from pulsewire.analysis.model.channel import Extras, identify_channel
from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.recordings.series import Floats

FS, SECONDS = 125, 120
TAIL_FROM_S = 0.45
PREMATURE_EVERY = 25  # beats
TRIED_S = np.geomspace(0.1, 10, 200)
WAYS = ("`identify`", "Tail, level free", "Tail, level taken as 20 mmHg", "Pauses, level free")


class Trial(NamedTuple):
    samples: Floats
    onsets_s: Floats
    T1: float


def pressure(random: np.random.Generator, ejects: bool) -> Trial:
    """In mmHg, with an unknown asymptote, breathing, slow waves, premature beats and noise."""
    slow = 0.65 * (2.5 / 0.65) ** random.random()
    low, high = (0.03, 0.15, 2, 0.15, -1.5, 0.7, 0.25), (0.08, 0.5, 5, 0.4, 0.5, 1.05, 0.45)
    *others, period_s, echo_s = random.uniform(low, high)
    t, since = np.arange(SECONDS * FS) / FS, np.arange(15 * FS) / FS
    pulse = shape(slow, *others)(since) + 0.05 * np.exp(-(((since - echo_s) / 0.05) ** 2))
    breath_hz, count = random.uniform(0.15, 0.35), round(SECONDS / period_s) + 40
    swing = np.sin(2 * np.pi * breath_hz * period_s * np.arange(count))
    periods, heights = 1 + 0.04 * (swing + random.normal(0, 0.7, (2, count)))
    periods[5::PREMATURE_EVERY], periods[6::PREMATURE_EVERY] = 0.6, 1.4
    heights[5::PREMATURE_EVERY] = ejects * random.uniform(0.2, 0.7)  # or a pause of two periods
    places = np.round(np.cumsum(periods) * period_s * FS).astype(int)
    kicks = np.bincount(places, heights)
    wave = signal.fftconvolve(kicks, pulse)[len(since) :][: len(t)]
    asymptote = random.uniform(5, 45)
    samples = asymptote + wave * (random.uniform(75, 105) - asymptote) / wave.mean()
    for hz, mmhg in ((breath_hz, 3), (random.uniform(0.05, 0.12), 2)):
        samples += mmhg * np.sin(2 * np.pi * (hz * t + random.random()))
    onsets = (places[heights > 0] - len(since)) / FS
    inside = onsets[(onsets > 0) & (onsets < SECONDS)]
    return Trial(samples + random.normal(0, 0.3, len(t)), inside, slow)


def finger(trial: Trial, random: np.random.Generator) -> Trial:
    """The same wave behind an oximeter's high-pass, whose corner is not known."""
    sections = signal.butter(1, random.uniform(0.1, 0.5), "high", fs=FS, output="sos")
    return trial._replace(samples=signal.sosfilt(sections, trial.samples - trial.samples.mean()))


def tail(trial: Trial, pauses: bool, level: float | None = None) -> float:
    """The time constant of the mean tail of the usual pulses, or of the pauses."""
    lengths = np.diff(trial.onsets_s)
    ratios = lengths / np.median(lengths)
    chosen = ratios > 1.3 if pauses else np.abs(ratios - 1) < 0.15
    steps = np.arange(round(TAIL_FROM_S * FS), round(lengths[chosen].min() * FS))
    starts = np.round(trial.onsets_s[:-1][chosen] * FS).astype(int)
    mean = trial.samples[starts[:, None] + steps].mean(axis=0) - (level or 0)
    curves = np.exp(-steps / FS / TRIED_S[:, None])
    if level is None:
        mean, curves = mean - mean.mean(), curves - curves.mean(axis=1, keepdims=True)
    return float(TRIED_S[np.argmax(curves @ mean / np.linalg.norm(curves, axis=1))])


def averaged(trial: Trial) -> AverageModel | None:
    heartbeats = heartbeats_if_any(Recording.from_arrays(FS, ppg=trial.samples, polarity=1))
    return identify_channel(heartbeats, "PPG", Extras(each_beat=False)).average


def score(title: str, trials: list[Trial], has_level: bool) -> None:
    averages = [averaged(trial) for trial in trials]
    found = [
        [
            average.model.T1 if average else np.nan,
            tail(trial, pauses=False),
            tail(trial, pauses=False, level=20) if has_level else np.nan,
            tail(trial, pauses=True),
        ]
        for trial, average in zip(trials, averages, strict=True)
    ]
    misses = np.abs(np.array(found).T / [trial.T1 for trial in trials] - 1)
    for way, some in zip(WAYS, misses, strict=True):
        if not np.isnan(some).all():
            errors = "{:.0f} ({:.0f})".format(*100 * np.nanpercentile(some, [50, 90]))
            row(title, way, errors, f"{100 * np.mean(some < 0.2):.0f}")
    claimed = np.array([bool(one and "T1" not in one.undetermined) for one in averages])
    near = np.sum(misses[0, claimed] < 0.2)
    print(f"{title}: `identify` calls T₁ determined in {claimed.sum()}, {near} within 20 %")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--records", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2)
    flags = parser.parse_args()
    random = np.random.default_rng(flags.seed)
    trials = [pressure(random, ejects=True) for _ in range(flags.records)]
    row("Wave", "Way", "Median error in % (90th percentile)", "Within 20 %, in %")
    row(*["---"] * 4)
    score("Pressure", trials, has_level=True)
    empty = [pressure(random, ejects=False) for _ in range(flags.records)]
    score("Pressure, early beats eject nothing", empty, has_level=True)
    score("Finger", [finger(trial, random) for trial in trials], has_level=False)


if __name__ == "__main__":
    main()
