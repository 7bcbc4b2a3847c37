"""Measure the breathing rate: the tables in docs/evidence/breathing.md.

python tools/breathing_benchmark.py [chosen left-out channel fibrillation simulated nothing]

"chosen" is every other record of each set, from the first: the design was chosen on those.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from variability_benchmark import header, row

from pulsewire import Recording, analyze, open_recording
from pulsewire.analysis.timing.breathing.belt import belt_rates

DATA = Path(os.environ.get("PULSEWIRE_DATA", "../shared/data"))
SETS = ("capnobase", "bidmc")
FS = 125


def noise(rng, count, slope):
    """Noise of RMS 1, whose power falls as 1 / f ** slope."""
    lines = np.fft.rfft(rng.normal(size=count))
    values = np.fft.irfft(np.append(0, lines[1:] / np.arange(1, len(lines)) ** (slope / 2)), count)
    return values / values.std()


def wearer(seconds, per_min=None, bpm=72, *, slope=1, mayer=0.0, early=0, scatter=0.02, seed=0):
    """An ECG and a PPG. ``per_min`` is the breathing's rate, a function of time for it, or None.

    The intervals have noise of ``scatter`` and ``slope``, which the pulse's height and delay echo.
    ``mayer`` is the depth of a wave of blood pressure, and every ``early``-th beat is premature.
    """
    rng, time_s = np.random.default_rng(seed), np.arange(seconds * FS) / FS
    rate = per_min(time_s) if callable(per_min) else np.full(len(time_s), per_min or 0)
    chest = np.sin(2 * np.pi * rate.cumsum() / (60 * FS))
    ecg, ppg = rng.normal(0, 0.01, (2, len(time_s))) + np.outer([0.02, 0.03], chest)
    at_s, count = 0.3, int(seconds * bpm / 40)
    for beat, (own, *others) in enumerate(np.transpose([noise(rng, count, slope) for _ in "1234"])):
        if at_s > seconds - 1:
            break
        breath, pressure = chest[int(at_s * FS)], mayer * np.sin(2 * np.pi * 0.1 * at_s)
        premature = bool(early) and beat % early == 0
        near = slice(max(int((at_s - 0.5) * FS), 0), int((at_s + 2) * FS))
        since_s = time_s[near] - at_s + 0.3 * premature * 60 / bpm
        qrs, t_wave = np.exp(-((since_s / 0.015) ** 2)), np.exp(-(((since_s - 0.25) / 0.06) ** 2))
        ecg[near] += (1 + 0.04 * breath + 0.02 * others[0]) * qrs + 0.2 * t_wave
        delay_s = 0.15 + 0.003 * (breath + own + others[1]) + 0.1 * pressure
        rise = np.maximum(since_s - delay_s, 0) / 0.07
        height = (1 + 0.05 * breath + 0.02 * (own + others[2]) + pressure) * (1 - 0.3 * premature)
        ppg[near] += height * rise**2 * np.exp(-rise) / 0.54
        at_s += 60 / bpm * np.exp(0.03 * breath + scatter * own + pressure)
    return Recording.from_arrays(FS, ecg=ecg, ppg=ppg, polarity=1)


def ways(recording):
    """The heartbeats from each kind of input that a user may have."""
    recording = replace(recording, breathing=None)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "beats.csv")
        both = analyze(recording, output=table)
        yield "ECG and PPG", both
        yield "PPG alone", analyze(replace(recording, channels=recording.ppg))
        yield "ECG alone", analyze(replace(recording, channels=(recording.ecg,)))
        listed = analyze(table)
    yield "BEATS.csv", listed
    bare = {"amplitude": None, "foot_s": None, "peak_s": None}
    beats = tuple(replace(beat, **bare) for beat in listed.recording.listed.beats)
    log = replace(listed.recording, listed=listed.recording.listed._replace(beats=beats))
    yield "Intervals and PAT", analyze(log)
    yield "Intervals", analyze(rr=1000 * np.diff(both.ecg.time_s))


def minutes(found, seconds):
    """The rate in each whole minute, as ``analyze --window 60`` gives it; NaN for none."""
    rates = [found.breathing.over(s, s + 60).per_min for s in range(0, int(seconds) - 59, 60)]
    return np.array(rates, np.float64)


def errors(found, name, seconds):
    """The error in each minute that has labelled breaths."""
    breaths_s = np.loadtxt(DATA / "breaths" / f"{name}.csv", skiprows=1)
    rates = minutes(found, seconds)
    gaps_s = [np.diff(breaths_s[breaths_s // 60 == minute]) for minute in range(len(rates))]
    return np.array(
        [abs(r - 60 / np.median(s)) for r, s in zip(rates, gaps_s, strict=True) if len(s)]
    )


def scored(records):
    """The mean of the records' mean errors, and the share of minutes with a value."""
    means = [np.nanmean(one) for one in records if np.isfinite(one).any()]
    share = np.isfinite(np.concatenate(records)).mean()
    return f"{np.mean(means):.2f} in {100 * share:.0f} %" if means else "none"


def real(half):
    table = {}
    for name in SETS:
        for path in sorted((DATA / name).glob("*.hea"))[half::2]:
            recording = open_recording(path)
            for way, found in ways(recording):
                own = table.setdefault(way, {}).setdefault(name, [])
                own.append(errors(found, path.stem, recording.duration_s))
    header("Input", *SETS)
    for way, by_set in table.items():
        row(way, *map(scored, by_set.values()))


def channel():
    header("Record", "From the breathing channel")
    for path in sorted((DATA / "pressure").glob("*.hea")):
        found = analyze(path)
        own = errors(found, path.stem, found.recording.duration_s)
        row(f"{path.stem}, from {found.breathing.source}", scored([own]))


def fibrillation():
    """No breaths are labelled here, so the reference is the rate of the breathing channel."""
    table = {}
    for path in sorted((DATA / "mimic_perform").glob("*_perform_af_*.hea")):
        recording = open_recording(path)
        belt = belt_rates(recording, np.arange(0, recording.duration_s - 59, 60), 60)
        for way, found in ways(recording):
            errors = np.abs(minutes(found, recording.duration_s) - belt)
            table.setdefault(way, []).append(errors[np.isfinite(belt)])
    header("Input", "Error", "Minutes within 2", "Minutes further off")
    for way, records in table.items():
        every = np.concatenate(records)
        row(way, scored(records), str(np.sum(every <= 2)), str(np.sum(every > 2)))


def cases(named, cell):
    for number, (name, recordings) in enumerate(named.items()):
        rates = {}
        for recording in recordings():
            for way, found in ways(recording):
                rates.setdefault(way, []).extend(minutes(found, recording.duration_s))
        if not number:
            header("Case", *rates)
        row(name, *(cell(name, np.array(own)) for own in rates.values()))


def simulated():
    named = {
        f"{rate} a minute, {bpm} bpm": lambda r=rate, b=bpm: [wearer(600, r, b)]
        for rate, bpm in ((4, 60), (6, 60), (12, 60), (25, 72), (45, 120))
    }
    named["15 a minute, with Mayer waves"] = lambda: [wearer(600, 15, mayer=0.04)]
    named["12 a minute, with Mayer waves"] = lambda: [wearer(600, 12, mayer=0.04)]
    cases(named, lambda name, rates: scored([np.abs(rates - float(name.split()[0]))]))


def nothing():
    options = {
        "White noise": {"slope": 0},
        "1/f noise": {},
        "Fibrillation": {"slope": 0, "scatter": 0.2},
        "Bigeminy": {"early": 2},
        "Every 4th beat early": {"early": 4},
        "Every 7th beat early": {"early": 7},
        "Mayer waves": {"mayer": 0.04},
    }
    named = {
        name: lambda own=own: [wearer(1200, None, bpm, seed=bpm, **own) for bpm in (60, 75, 90)]
        for name, own in options.items()
    }
    cases(named, lambda _, rates: f"{100 * np.isfinite(rates).mean():.0f} %")


if __name__ == "__main__":
    parts = {"chosen": lambda: real(0), "left-out": lambda: real(1)}
    parts |= {part.__name__: part for part in (channel, fibrillation, simulated, nothing)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for part in parser.parse_args().parts or parts:
        parts[part]()
