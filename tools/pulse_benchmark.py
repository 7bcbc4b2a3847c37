"""The tables of docs/evidence/pulses.md: python tools/pulse_benchmark.py DATA [TABLE...].

Every figure on `ppgbp` is read from a file that the `pulsewire` command wrote.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas
from scipy import signal, stats

from pulsewire import Recording, analyze, ensemble_average, open_recording
from pulsewire.analysis.model.forms import PARAMETERS
from pulsewire.recordings.saving import save_recording

POINTS = ["foot_s", "peak_s", "notch_s", "a_s", "b_s", "c_s", "d_s", "e_s"]
INDICES = ["crest_ms", "b_a", "ageing_index", "reflection_index"]
TRAITS = ["age", "systolic_mmhg", "diastolic_mmhg"]
MATCH_S = 0.1  # between upslopes, for a pulse to be the marked one


def written(command, paths, option):
    """The table that a command writes. A record that it refuses has no values there."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "table.csv")
        words = [sys.executable, "-m", "pulsewire", command, *paths, option, table]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        if not table.exists():
            sys.exit(done.stderr)
        return pandas.read_csv(table)


def line(*cells):
    print(f"| {' | '.join(map(str, cells))} |")


def head(*cells):
    print()
    line(*cells)
    print("|---" * len(cells) + "|")


def errors_ms(paths, marks):
    """A row for each marked pulse, NaN where we give no point."""
    pulses = written("analyze", paths, "--pulses")
    pulses["off"] = (pulses.time_s - pulses.record.map(marks.upslope_s)).abs()
    ours = pulses[pulses.off < MATCH_S].sort_values("off").drop_duplicates("record")
    return 1000 * (ours.set_index("record").reindex(marks.index)[POINTS] - marks[POINTS]).abs()


def error_row(title, errors, marks):
    shares = 100 * errors.count() / marks.loc[errors.index, POINTS].count()
    line(title, *(f"{errors[name].mean():.1f} ({shares[name]:.0f})" for name in POINTS))


def points(data):
    marks = pandas.read_csv(data / "ppgbp_labels/marks.csv").groupby("record").mean()
    marks = marks.rename(columns={"onset_s": "foot_s"})
    paths = [data / f"ppgbp/{name}.hea" for name in marks.index]
    errors = errors_ms(paths, marks)
    head("Mean error in ms (% of marks given)", *(name[:-2] for name in POINTS))
    for title, part in (("Chosen half", errors[::2]), ("Left-out half", errors[1::2])):
        error_row(f"{title}, {len(part)} people", part, marks)
    error_row(f"All {len(errors)}", errors, marks)
    for fs in (100, 250):
        with tempfile.TemporaryDirectory() as folder:
            for path in paths:
                samples = open_recording(path).ppg[0].samples
                slower = signal.resample_poly(samples, fs, 1000, padtype="line")
                save_recording(Recording.from_arrays(fs, ppg=slower), Path(folder, path.name))
            copies = [Path(folder, path.name) for path in paths]
            error_row(f"All, resampled to {fs} Hz", errors_ms(copies, marks), marks)


def reflection(data):
    head("Set", "Subjects", "In `ensemble`", "In most pulses", "Above 0", "Median difference")
    for name in ("capnobase", "bidmc"):
        rows = []
        for path in sorted((data / name).glob("*.hea")):
            found = analyze(path)
            track = found.sites[0].track
            each = found.points(track.name).reflection_index[track.trusted]
            median = np.nanmedian(each) if np.isfinite(each).mean() > 0.5 else np.nan
            rows.append((ensemble_average(found).reflection_index, median))
        averaged, medians = np.array(rows, float).T
        counts = np.isfinite(averaged).sum(), np.isfinite(medians).sum(), (averaged > 0).sum()
        line(f"`{name}`", len(rows), *counts, f"{np.nanmedian(np.abs(averaged - medians)):.3f}")


def spearman(values, trait):
    """With a 95 % interval, from resampling the people."""
    pairs = np.column_stack([values, trait])
    drawn = np.random.default_rng(0).choice(pairs, (2000, len(pairs)))
    ranks = stats.rankdata(drawn, axis=1)
    rhos = stats.pearsonr(ranks[..., 0], ranks[..., 1], axis=1).statistic
    low, high = np.percentile(rhos, [2.5, 97.5])
    return f"{stats.spearmanr(pairs).statistic:.2f} ({low:.2f} to {high:.2f})".replace(
        "-", "\u2212"
    )


def correlations(data):
    people = pandas.read_csv(data / "ppgbp_labels/people.csv", index_col="record")
    paths = sorted((data / "ppgbp").glob("*.hea"))
    indices = written("analyze", paths, "--summary").set_index("record")[INDICES]
    beats = written("identify", paths, "--table")
    flags = beats.undetermined.fillna("").str.split()
    values = indices.join(beats.groupby("record")[list(PARAMETERS)].median())
    head("Figure", "People", "Pulses that determine it, %", "Age", "Systolic", "Diastolic")
    for name in values:
        known = values[name].dropna()
        share = "" if name in INDICES else f"{100 * np.mean([name not in f for f in flags]):.0f}"
        cells = (spearman(known, people.loc[known.index, trait]) for trait in TRAITS)
        line(f"`{name}`", len(known), share, *cells)


def main():
    tables = {table.__name__: table for table in (points, reflection, correlations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}")
    args = parser.parse_args()
    for name in args.tables or tables:
        tables[name](args.data)


if __name__ == "__main__":
    main()
