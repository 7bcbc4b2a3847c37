"""Measure the offline judge of intervals: the tables in docs/evidence/variability.md.

python tools/variability_benchmark.py [breathing] [capnobase] [mitdb] [svdb]

Kubios is NeuroKit2's correction after Lipponen and Tarvainen (2019), given the same beats.
"""

import argparse
import os
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from pulsewire import analyze
from pulsewire.analysis.timing.judging import judge
from pulsewire.beats.intervals import FEWEST_FOR_VARIABILITY
from pulsewire.beats.matching import match
from pulsewire.scoring import find_labels, read_labels

BREATHING = ("deep_breathing_ecg", "deep_breathing_ppg", "quick_breathing_ppg")
NORMAL, ECTOPIC = list("NLR"), list("AaJSV")
PREMATURE = 0.85  # of both neighbours; CapnoBase's rater gave beats no kind


def row(*cells):
    texts = (f"{c:.1f}" if isinstance(c, float) else "withheld" if c is None else c for c in cells)
    print(f"| {' | '.join(map(str, texts))} |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def both(flags):
    """For each interval, whether the beats at both of its ends are flagged."""
    return flags[:-1] & flags[1:]


def touches(time_s, spans):
    """For each interval, whether it overlaps a span."""
    return ((time_s[1:, None] >= spans[:, 0]) & (time_s[:-1, None] <= spans[:, 1])).any(axis=1)


def variability(time_s, counted):
    """RMSSD and SDNN of the counted intervals; NaN if they are too few."""
    ms = 1000 * np.diff(time_s)
    steps = np.diff(ms)[both(counted)]
    if len(steps) < FEWEST_FOR_VARIABILITY:
        return np.full(2, np.nan)
    return np.array([np.sqrt(np.mean(steps**2)), ms[counted].std(ddof=1)])


def trusted(track):
    return both(track.trusted) & np.isfinite(track.interval_ms[1:])


def normal(track, intervals):
    return np.isin(track.time_s[1:], [one.end_s for one in intervals if one.normal])


def ours(result, track):
    """RMSSD and SDNN as the summary gives them; NaN if withheld."""
    channel = result.summary.channels[track.name]
    return np.array([channel.rmssd_ms, channel.sdnn_ms], float)


def kubios(track):
    """The intervals that it leaves alone, and its RMSSD and SDNN where the beats are trusted."""
    import neurokit2

    peaks = np.rint(1000 * track.time_s).astype(int)
    with warnings.catch_warnings(action="ignore"):
        _, fixed = neurokit2.signal_fixpeaks(peaks, 1000, iterative=True, method="Kubios")
    fixed = np.unique(fixed)
    kept = both(np.isin(peaks, fixed)) & (np.diff(np.searchsorted(fixed, peaks)) == 1)
    within = np.searchsorted(peaks, (fixed[:-1] + fixed[1:]) / 2).clip(1, len(peaks) - 1) - 1
    return kept & trusted(track), variability(fixed / 1000, trusted(track)[within])


def records(folder):
    if not (paths := sorted(folder.glob("*.hea"))):
        raise SystemExit(f"no records in {folder}: pass --data DIR")
    return [(path, read_labels(find_labels(path))) for path in paths]


def pair(figures):
    return " / ".join("withheld" if np.isnan(one) else f"{one:.1f}" for one in figures)


def breathing(data):
    header("RMSSD / SDNN, ms", "Every interval", "pulsewire", "Kubios", "Left out", "Irregular, %")
    for name in BREATHING:
        result = analyze(data / "as_exported" / f"{name}.csv")
        (track,) = result.tracks.values()
        channel = result.summary.channels[track.name]
        every = variability(track.time_s, np.isfinite(track.interval_ms[1:]))
        figures = map(pair, (every, ours(result, track), kubios(track)[1]))
        left_out = f"{len(track) - 1 - len(channel.normal)} of {len(track) - 1}"
        row(f"`{name}`", *figures, left_out, channel.figure("irregular_percent"))


def capnobase(data):
    found, ectopic = defaultdict(list), []
    for path, labels in records(data / "capnobase"):
        clear = ~touches(labels.r_s, labels.skip_ecg)
        ms = np.where(clear, np.diff(labels.r_s), np.nan)
        if (ms[1:-1] < PREMATURE * np.minimum(ms[:-2], ms[2:])).any():
            ectopic.append(path.stem)
            continue
        result = analyze(path)
        r_peaks = variability(labels.r_s, clear)
        pulses = variability(labels.pulse_s, ~touches(labels.pulse_s, labels.skip_ppg))
        ppg = result.sites[0].track
        partners = match(labels.pulse_s, ppg.peak_s)
        marked = both(partners >= 0) & (np.diff(partners) == 1)
        upslopes = variability(ppg.time_s, marked & ~touches(ppg.peak_s, labels.skip_ppg))
        for title, track, truth in (
            ("ECG, against the rater's R peaks", result.ecg, r_peaks),
            ("PPG, against the rater's pulses at our times", ppg, upslopes),
            ("PPG, against the rater's R peaks", ppg, r_peaks),
            ("PPG, against the rater's pulse peaks", ppg, pulses),
        ):
            every = variability(track.time_s, trusted(track))
            errors = np.abs([ours(result, track), kubios(track)[1], every] - truth)
            found[title].append((path.stem, *(errors <= np.maximum(0.05 * truth, 1.5)).all(axis=1)))
    header("Both within 5 % or 1.5 ms", "Records", "pulsewire", "Kubios", "No judge", "Our misses")
    for title, rows in found.items():
        names, *right = zip(*rows, strict=True)
        misses = [name for name, hit in zip(names, right[0], strict=True) if not hit]
        row(title, len(names), *map(sum, right), ", ".join(misses) or "None")
    print(f"\nWith a premature beat, so left out: {', '.join(ectopic)}")


def scores(path, labels):
    """For each judge: ectopic intervals passed and in all, normal ones likewise, RMSSD's error."""
    result = analyze(path)
    track, symbols = result.ecg, np.array(labels.symbols)
    counted = both(np.isin(symbols, NORMAL)) & ~touches(labels.r_s, labels.skip_ecg)
    true_ms = variability(labels.r_s, counted)[0]
    partners = match(labels.r_s, track.time_s)
    kinds = np.where(partners >= 0, symbols[partners], "")
    scored = trusted(track) & ~touches(track.time_s, labels.af)
    ectopic = scored & ~both(~np.isin(kinds, ECTOPIC))
    sinus = scored & both(np.isin(kinds, NORMAL)) & (np.diff(partners) == 1)
    rmssd_ms, (unchanged, corrected) = ours(result, track)[0], kubios(track)
    by_times = normal(track, judge(track).intervals())
    given = np.nan if np.isnan(rmssd_ms) else 1.0
    judges = {
        "pulsewire": (normal(track, result.spans(track.name).judged), rmssd_ms),
        "Times alone": (by_times, given * variability(track.time_s, by_times)[0]),
        "Kubios": (unchanged, corrected[0]),
    }
    return {
        name: (
            *(flags.sum() for flags in (kept & ectopic, ectopic, kept & sinus, sinus)),
            *(100 * abs(ms / true_ms - 1), np.isfinite(true_ms), np.isfinite(rmssd_ms)),
        )
        for name, (kept, ms) in judges.items()
    }


def labelled(data, name):
    each = [scores(*record) for record in records(data / name)]
    header(
        *(f"`{name}`", "Judge", "Ectopic passed, %", "Normal kept, %", "Withheld"),
        *("RMSSD error where we give it, %", "Over all records, %"),
    )
    for part, some in (("Design half", each[::2]), ("Left-out half", each[1::2]), ("All", each)):
        for title in some[0]:
            table = np.array([one[title] for one in some], float)
            passed, ectopic, kept, sinus = table[:, :4].sum(axis=0)
            errors, _, given = table[table[:, 5] > 0, 4:].T
            shares = 100 * passed / ectopic, f"{100 * kept / sinus:.2f}"
            withheld = f"{np.isnan(errors).sum()} of {len(errors)}"
            errors[np.isnan(errors)] = np.inf
            row(part, title, *shares, withheld, np.median(errors[given > 0]), np.median(errors))


def main():
    default = os.environ.get("PULSEWIRE_DATA") or Path(__file__).parents[2] / "shared" / "data"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sets", nargs="*", help="the tables to write; by default, all")
    parser.add_argument("--data", type=Path, default=Path(default), help="the public recordings")
    arguments = parser.parse_args()
    for name in arguments.sets or ("breathing", "capnobase", "mitdb", "svdb"):
        if name == "breathing":
            breathing(arguments.data)
        elif name == "capnobase":
            capnobase(arguments.data)
        else:
            labelled(arguments.data, name)


if __name__ == "__main__":
    main()
