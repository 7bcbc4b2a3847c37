"""Measure `identify`: errors and speed on recordings, and recovery of known parameters.

python tools/identify_benchmark.py errors FOLDER... [--seconds N]
python tools/identify_benchmark.py recovery [--pulses N]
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

from pulsewire.analysis.model import Formula, PulseModel, identify, identify_pulses, order_test
from pulsewire.analysis.model.forms import error_percent

RATE_HZ = 250
DURATION_S = 0.9
NOISE_PERCENTS = (0, 0.5, 1, 2, 5)
PARAMETERS = ("k1", "T1", "k2", "T2", "k3", "T3", "f0", "zeta")
FREE_ORDERS = (4, 12)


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


def drawn(random: np.random.Generator) -> Formula:
    """A pulse with a dicrotic notch, which starts at 0."""
    slow_s, fast_s, k3, f0, zeta, phi = random.uniform(
        (0.15, 0.03, 0.25, 2.5, 0.15, -1.5), (0.3, 0.07, 0.5, 4.5, 0.35, 0)
    )
    shape = Formula(1, slow_s, 0, fast_s, k3, 1 / (math.tau * f0 * zeta), f0, zeta, phi)
    return replace(shape, k2=-float(shape(0)))


def recovery(count: int) -> None:
    """Noise is white, with an RMS that is a share of the pulse's height."""
    random = np.random.default_rng(0)
    t = np.arange(round(DURATION_S * RATE_HZ) + 1) / RATE_HZ
    truths = [drawn(random) for _ in range(count)]
    print(f"Median error over {count} pulses at {RATE_HZ} Hz, in % (phi in rad)\n")
    row("Noise", *PARAMETERS, "phi", "Fit worse than the truth")
    row(*["---"] * (len(PARAMETERS) + 3))
    clean = np.array([truth(t) for truth in truths])
    for percent, level in [*((percent, False) for percent in NOISE_PERCENTS), (1, True)]:
        noise = percent / 100 * clean.max(axis=1)[:, None] * random.standard_normal(clean.shape)
        models = identify_pulses(clean + noise, RATE_HZ, level=level)
        pairs = list(zip(models, truths, strict=True))
        misses = [[getattr(m, p) / getattr(true, p) - 1 for p in PARAMETERS] for m, true in pairs]
        phases = [abs(math.remainder(m.phi - true.phi, math.tau)) for m, true in pairs]
        stuck = sum(m.error_fitted > error_percent(m.pulse, true(t)) + 0.01 for m, true in pairs)
        cells = [f"{100 * miss:.1f}" for miss in np.median(np.abs(misses), axis=0)]
        row(f"{percent:g} %" + ", line removed" * level, *cells, f"{np.median(phases):.3f}", stuck)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    real = commands.add_parser("errors")
    real.add_argument("folders", type=Path, nargs="+")
    real.add_argument("--seconds", type=float)
    commands.add_parser("recovery").add_argument("--pulses", type=int, default=300)
    arguments = parser.parse_args()
    if arguments.command == "recovery":
        recovery(arguments.pulses)
    else:
        for folder in arguments.folders:
            errors(folder, arguments.seconds)


if __name__ == "__main__":
    main()
