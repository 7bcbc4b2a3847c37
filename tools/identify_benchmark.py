"""Measure `identify` on recordings, and on simulated ones whose parameters are known.

python tools/identify_benchmark.py errors FOLDER... [--seconds N]
python tools/identify_benchmark.py repeats FOLDER...
python tools/identify_benchmark.py recovery [--records N]
python tools/identify_benchmark.py steps [--records N]
python tools/identify_benchmark.py jobs FOLDER
"""

import argparse
import math
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # speed is for one core
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from pulsewire import Recording, open_recording
from pulsewire.analysis.model import ChannelModels, Formula, PulseModel, identify, order_test
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.trains import pulse_train

POLES = ("T1", "T2", "T3", "f0", "zeta")
RATES_HZ = (125, 250, 300)
FREE_ORDERS = (4, 12)
STEP_S, STEP_RATIO = 40, 1.4


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def spread(values: list[float]) -> str:
    return "{:.2f} ({:.2f})".format(*np.percentile(values, [50, 95]))


def errors(folder: Path, seconds: float | None) -> None:
    """Every pulse counts, whatever its quality and whether or not it fits the form."""
    started = time.process_time()
    result = identify(folder, seconds=seconds)
    with open(os.devnull, "w") as file:
        result.write(file)
    spent_s = time.process_time() - started
    for error in result.errors:
        print(f"No model: {error}")
    beats = [beat.model for beat in result.beats]
    if not beats:
        return
    channels = [channel for record in result.records for channel in record.channels]
    averages = [channel.average.model for channel in channels if channel.average]
    print(
        f"\n{folder.name}: {len(beats) / spent_s:.0f} pulses a second of CPU, from file to JSON\n"
    )
    row("Pulses", "Count", "Order 12", "Truncated", "Formula", "Fit the form", "At a limit")
    row(*["---"] * 7)
    for name, models in (("each", beats), ("averaged", averages)):
        if models:
            row(name, len(models), *figures(models))
    print()
    for name in ("reduced", "fitted"):
        costs = [getattr(model, f"error_{name}") - model.error_order12 for model in beats]
        print(
            f"error_{name} less error_order12, in points: mean {np.mean(costs):.1f}, "
            f"median {np.median(costs):.1f}, most {max(costs):.0f}"
        )
    print(
        f"Median correlation of the formula: {np.median([m.correlation_fitted for m in beats]):.4f}"
    )
    for reason, count in Counter(model.reason for model in beats if model.reason).most_common():
        print(f"{100 * count / len(beats):.1f} %: {reason}")
    changes = [
        np.abs(np.diff(np.log([poles_of(beat.model) for beat in channel.beats]), axis=0))
        for channel in channels
        if channel.beats
    ]
    print(f"Median change from beat to beat in {POLES}, in %:", *percents(np.vstack(changes), 50))
    open_ones = [name for one in channels if one.average for name in one.average.undetermined]
    print(f"Averaged pulses that leave each undetermined: {dict(Counter(open_ones))}")
    tests = [order_test(model.pulse, model.fs) for model in averages]
    for name in ("by_hankel", "by_mdl", "by_aic"):
        picks = Counter(getattr(test, name) for test in tests)
        print(f"Averaged pulses for each order {name}: {dict(picks.most_common())}")
    for order in FREE_ORDERS:
        if found := [test.rows[order - 1].error for test in tests if len(test.rows) >= order]:
            print(f"Averaged pulses at free order {order}: {spread(found)}")


def figures(models: list[PulseModel]) -> list[str]:
    cells = [
        spread([getattr(model, f"error_{name}") for model in models])
        for name in ("order12", "reduced", "fitted")
    ]
    for name in ("fits_form", "at_limit"):
        cells.append(f"{100 * np.mean([getattr(model, name) for model in models]):.1f} %")
    return cells


def poles_of(formula: Formula) -> Floats:
    return np.array([getattr(formula, name) for name in POLES])


def percents(shares: Floats, percentile: float) -> list[str]:
    return [f"{100 * share:.1f}" for share in np.nanpercentile(shares, percentile, axis=0)]


def modelled(samples: Floats, fs: float) -> ChannelModels:
    return identify(Recording.from_arrays(fs, ppg=samples, polarity=1)).records[0].channels[0]


def repeats(folder: Path) -> None:
    """Each whole minute is identified alone. Every pair counts, however poor its signal."""
    subjects = []
    for path in find_recordings(folder):
        ppg = open_recording(path).ppg[0]
        size = round(60 * ppg.rate_hz)
        minutes = ppg.samples[: len(ppg.samples) // size * size].reshape(-1, size) * ppg.polarity
        averages = [modelled(minute, ppg.rate_hz).average for minute in minutes]
        subjects.append([poles_of(one.model) if one else np.full(5, np.nan) for one in averages])
    print(f"\n{folder.name}: change at the 90th percentile in % (intraclass correlation)\n")
    row("Minutes", "Pairs", *POLES)
    row(*["---"] * 7)
    for name, apart in (("adjacent", 1), ("four apart", 4)):
        pairs = np.array([pair for one in subjects for pair in zip(one, one[apart:], strict=False)])
        if not len(pairs):
            continue
        pairs = pairs[~np.isnan(pairs).any(axis=(1, 2))]
        within = pairs.var(axis=1, ddof=1).mean(axis=0)
        between = 2 * pairs.mean(axis=1).var(axis=0, ddof=1)
        changes = percents(np.abs(pairs[:, 1] / pairs[:, 0] - 1), 90)
        cells = zip(changes, (between - within) / (between + within), strict=True)
        row(name, len(pairs), *(f"{change} ({icc:.2f})" for change, icc in cells))


def shape(T1: float, T2: float, k3: float, f0: float, zeta: float, phi: float) -> Formula:
    """A pulse that starts at 0."""
    formula = Formula(1, T1, 0, T2, k3, 1 / (math.tau * f0 * zeta), f0, zeta, phi)
    return replace(formula, k2=-float(formula(0)))


def drawn(random: np.random.Generator) -> dict[str, float]:
    values = random.uniform((0, 0.03, 0.2, 2, 0.15, -1.5), (1, 0.08, 0.5, 5, 0.35, 0.5))
    values[0] = 0.15 * (0.7 / 0.15) ** values[0]
    return dict(zip(("T1", "T2", "k3", "f0", "zeta", "phi"), values.tolist(), strict=True))


def recovery(count: int) -> None:
    """Minutes of overlapping pulses, as `pulse_train` makes them by default."""
    random = np.random.default_rng(1)
    averaged, each, covered = [], [], []
    for seed in range(count):
        truth, fs = shape(**drawn(random)), RATES_HZ[seed % len(RATES_HZ)]
        period_s = random.uniform(0.7, 1.05)
        samples, _ = pulse_train(lambda _, s=truth: s, 60, fs, period_s=period_s, seed=seed)
        channel = modelled(samples, fs)
        if not channel.average:
            print(f"No average for {truth}")
            continue
        averaged.append(poles_of(channel.average.model) / poles_of(truth) - 1)
        each += [poles_of(beat.model) / poles_of(truth) - 1 for beat in channel.beats]
        low, high = np.array([channel.average.intervals[name] for name in POLES]).T
        covered.append((low <= poles_of(truth)) & (poles_of(truth) <= high))
    row(f"{len(averaged)} recordings, in %", *POLES)
    row(*["---"] * 6)
    for name, misses in (("Averaged pulse", averaged), ("Each beat", each)):
        cells = zip(*(percents(np.abs(misses), at) for at in (50, 90)), strict=True)
        row(f"{name}: median error (90th percentile)", *(f"{a} ({b})" for a, b in cells))
    row("Averaged pulses within 10 %", *np.round(100 * np.mean(np.abs(averaged) < 0.1, axis=0)))
    row("Intervals that cover the truth", *np.round(100 * np.mean(covered, axis=0)))


def steps(count: int) -> None:
    """Beats after a step until the parameter is 90 % of the way, by ratio."""
    random = np.random.default_rng(2)
    for name in ("T1", "T2", "f0", "zeta"):
        lags = []
        for seed in range(count):
            given, ratio = drawn(random), STEP_RATIO ** (-1) ** seed
            shapes = shape(**given), shape(**given | {name: given[name] * ratio})
            samples, _ = pulse_train(
                lambda at, s=shapes: s[int(at > STEP_S)], 2 * STEP_S, seed=seed
            )
            after = [beat.model for beat in modelled(samples, 250).beats if beat.foot_s > STEP_S]
            way = np.log([getattr(model, name) / given[name] for model in after]) / np.log(ratio)
            lags.append(1 + np.append(way > 0.9, True).argmax())
        print(f"{name}: median {np.median(lags):g} beats; each: {np.sort(lags)}")


def jobs(folder: Path) -> None:
    """Wall time for the folder, and for its first recording, whose pulses are shared out."""
    for source in (folder, find_recordings(folder)[0]):
        spent_s = []
        for count in (1, os.cpu_count() or 1):
            started = time.perf_counter()
            identify(source, jobs=count)
            spent_s.append(time.perf_counter() - started)
        print(f"{source.name}: {spent_s[0]:.1f} s, and {spent_s[1]:.1f} s with {count} jobs")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    for measure in (errors, repeats, jobs):
        command = commands.add_parser(measure.__name__)
        command.add_argument("folders", type=Path, nargs="+")
        command.set_defaults(measure=measure)
        if measure is errors:
            command.add_argument("--seconds", type=float)
    for simulated, records in ((recovery, 200), (steps, 20)):
        command = commands.add_parser(simulated.__name__)
        command.add_argument("--records", dest="count", type=int, default=records)
        command.set_defaults(measure=simulated)
    flags = vars(parser.parse_args())
    chosen = flags.pop("measure")
    if folders := flags.pop("folders", None):
        for folder in folders:
            chosen(folder, **flags)
    else:
        chosen(**flags)


if __name__ == "__main__":
    main()
