"""Score the firmware and its peers on the public sets, for docs/evidence/accuracy.md."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import accuracy_offline as offline
import accuracy_variants as variants
import numpy as np

from pulsewire.cli.display import progress_bar
from pulsewire.errors import InputError, PulsewireError
from pulsewire.scoring import Report, Score, score
from pulsewire.scoring.figures import KINDS
from pulsewire.scoring.peers import peer_versions
from pulsewire.scoring.report import (
    Row,
    detection_rows,
    figure,
    interval_rows,
    rate_rows,
    trust_rows,
)

ROOT = Path(__file__).resolve().parents[1]
F1_TARGETS = {
    "r": {
        "mitdb": 99.8,
        "nstdb": 90,
        "capnobase": 99.96,
        "wrist": 97.5,
        "svdb": 99.9,
        "cpsc2019": 96,
    },
    "pulse": {"capnobase": 99.97, "bidmc": 98.6, "mimic_perform": 98},
}
SHARE_TARGETS = (
    ("Premature beats flagged", "mitdb", "premature_flagged", 80),
    ("Normal beats not flagged", "mitdb", "normal_not_flagged", 97),
    ("Pulses called irregular in fibrillation", "mimic_perform", "irregular_in_af", 97),
    ("Pulses called regular in the other records", "mimic_perform", "regular_elsewhere", 97),
    ("Pulses with a rhythm verdict", "mimic_perform", "with_verdict", 85),
)
PAT_TARGET_MS, FOLLOWING_TARGET_MS, REPORT_TARGET_MS = 4, 1, 500
MOTION_SETS = {"spc2015": 1.5, "spc2015_test": 4, "bami1": 3, "bami2": 3, "wrist_acc": 10}  # bpm
PUBLISHED_METHODS = ("TROIKA", "JOSS", "WFPV")  # Temko 2017, table III: both PPGs, whole sets
PUBLISHED = {"spc2015": (2.34, 1.28, 1.02), "spc2015_test": (3.19, 3.05, 2.95)}
RUNNING_SETS = ("spc2015", "bami1", "bami2")  # on a treadmill
COVERED_TARGET, CLOSE_TARGET = 70, 97
PULSE_TARGETS = {"wrong_intervals": 2, "trusted_irregular": 3}
WORST = 3
BEAT_TABLES = ("versions", "f1", "measures", "trust", "worst")
ROBUSTNESS_TABLES = ("inputs", "noise", "delays")
TABLES = (*BEAT_TABLES, "motion", "offline", *ROBUSTNESS_TABLES)


def markdown(rows: Sequence[Row]) -> str:
    """A table whose first row is its header."""
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def rewritten(text: str, tables: dict[str, str]) -> str:
    """Put each table between `<!-- NAME -->` and the next `<!-- end -->`."""
    for name, table in tables.items():
        found = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if not found:
            raise InputError(f"the manual has no <!-- {name} --> ... <!-- end --> markers")
        text = f"{text[: found.start(1)]}\n{table}\n\n{text[found.end(1) :]}"
    return text


def target(value: float | None, goal: float, unit: str = "", at_most: bool = False) -> str:
    """A target, marked if the value misses it."""
    met = value is not None and (value <= goal if at_most else value >= goal)
    return f"{goal:g}{unit}{'' if met else ' (missed)'}"


def _sets(report: Report, kind: str) -> list[tuple[str, Score]]:
    return [(f"`{name}`", report.pooled(name)) for name in F1_TARGETS[kind]]


def f1_table(report: Report, kind: str) -> str:
    """The firmware beside its peers."""
    header, *rows = detection_rows(_sets(report, kind), kind)
    for row, (name, goal) in zip(rows, F1_TARGETS[kind].items(), strict=True):
        row.append(target(report.pooled(name).detections[kind].counts.f1, goal))
    return markdown([[header[0], "pulsewire", *header[2:], "Target"], *rows])


def measures_table(report: Report) -> str:
    """Rhythm, PAT and the delay to a report."""
    rows = [["Measure", "Set", "Result", "Target"]]
    for text, name, key, goal in SHARE_TARGETS:
        value = report.pooled(name).percent(key)
        rows.append([text, f"`{name}`", f"{figure(value)} %", target(value, goal, " %")])
    pooled = report.pooled("capnobase")
    rms_ms = pooled.median_pat_rms_ms
    for text, result, aim in (
        ("Pulses with a PAT", f"{figure(pooled.percent('with_pat'))} %", ""),
        (
            "RMS error of PAT, median record",
            f"{figure(rms_ms)} ms",
            target(rms_ms, PAT_TARGET_MS, " ms", at_most=True),
        ),
        ("RMS error of PAT, worst record", f"{figure(max(pooled.pat_rms_ms))} ms", ""),
    ):
        rows.append([text, "`capnobase`", result, aim])
    return markdown(rows)


def trust_table(report: Report, kind: str) -> str:
    """Precision by trust, and the delay to a report."""
    header, *rows = trust_rows(_sets(report, kind), kind)
    for row, name in zip(rows, F1_TARGETS[kind], strict=True):
        delay_ms = report.pooled(name).detections[kind].median_delay_ms
        row.append(target(delay_ms, REPORT_TARGET_MS, at_most=True))
    return markdown([[*header, "Target ms"], *rows])


def worst_table(report: Report, kind: str) -> str:
    """The records with the most errors: of all sets, then each other set's worst."""
    ranked = sorted(
        (-found.counts.misses - found.counts.extras, name, record.path.stem, record.score)
        for name in F1_TARGETS[kind]
        for record in report.sets[name]
        if (found := record.score.detections.get(kind))
    )
    named, seen = [], set()
    for rank, (errors, name, stem, result) in enumerate(ranked):
        if errors and (rank < WORST or name not in seen):
            named.append((f"`{name}/{stem}`", result))
            seen.add(name)
    header, *rows = detection_rows(named, kind)
    return markdown([[header[0], "pulsewire", *header[2:]], *rows])


def motion_table(report: Report) -> str:
    """One PPG and the accelerometer in exercise: the rate's error, its trust, and the pulses'."""
    named = [(f"`{name}`", report.pooled(name)) for name in MOTION_SETS]
    errors = [["Rate error, bpm", "pulsewire", "Target", *PUBLISHED_METHODS]]
    rates, pulses = rate_rows(named), interval_rows(named)
    rates = [[row[0], *row[2:]] for row in rates]
    rates[0] += ["Target: trusted", "within"]
    pulses[0] += ["Target: wrong", "irregular"]
    for row, (name, (label, pooled)) in enumerate(zip(MOTION_SETS, named, strict=True), 1):
        error_bpm, running = pooled.rate_error_bpm, name in RUNNING_SETS
        published = [figure(bpm) for bpm in PUBLISHED.get(name, [None] * len(PUBLISHED_METHODS))]
        aim = target(error_bpm, MOTION_SETS[name], at_most=True)
        errors.append([label, figure(error_bpm), aim, *published])
        rates[row] += [
            target(pooled.percent("with_trusted_rate"), COVERED_TARGET) if running else "",
            target(pooled.percent("trusted_rates_close"), CLOSE_TARGET),
        ]
        pulses[row] += [
            target(pooled.percent(key), goal, at_most=True) if running else ""
            for key, goal in PULSE_TARGETS.items()
        ]
    return "\n\n".join(map(markdown, (errors, rates, pulses)))


def offline_tables(data: Path, jobs: int) -> str:
    """``analyze`` beside the firmware: wrong trusted intervals in motion, and pulses at rest."""
    moving = [["Wrong of trusted intervals", "Accelerometer", "`analyze`", "Firmware"]]
    resting = [["Pulses at rest", "F1: `analyze`", "firmware", "Trusted %: `analyze`", "firmware"]]
    with ProcessPoolExecutor(jobs) as pool:

        def pooled(name: str, accelerometer: bool) -> list[Score]:
            work = partial(offline.scores, accelerometer=accelerometer)
            pairs = pool.map(work, sorted((data / name).glob("*.hea")))
            if not (scores := [sum(each, Score()) for each in zip(*pairs, strict=True)]):
                raise InputError(f"{data / name} has no records")
            return scores

        for name in MOTION_SETS:
            for used in (True, False):
                shares = [one.shares["wrong_intervals"] for one in pooled(name, used)]
                cells = [
                    f"{one.part} of {one.whole:,}" + (f" ({one.percent:.2f} %)" if one.part else "")
                    for one in shares
                ]
                moving.append([f"`{name}`", "Used" if used else "Left out", *cells])
        for name in F1_TARGETS["pulse"]:
            found = [one.detections["pulse"] for one in pooled(name, False)]
            figures = [one.counts.f1 for one in found] + [one.trusted_percent for one in found]
            resting.append([f"`{name}`", *map(figure, figures)])
    return "\n\n".join(map(markdown, (moving, resting)))


def robustness_tables(data: Path, cache: Path, jobs: int) -> dict[str, str]:
    """Rates, amplitudes, noise and known delays."""
    files = [(name, path) for name in variants.EVERY for path in variants.subset(data, name)]
    pooled: dict[tuple[str, str], Score] = {}
    with ProcessPoolExecutor(jobs) as pool, progress_bar("altered records") as progress:
        work = partial(variants.scores, noises=data / "nstdb", cache=cache)
        for done, scores in enumerate(pool.map(work, [path for _, path in files])):
            for change, result in scores.items():
                key = change, files[done][0]
                pooled[key] = pooled.get(key, Score()) + result
            progress((done + 1) / len(files))
        followed = list(pool.map(variants.following, variants.subset(data, "capnobase")))

    columns = (("mitdb", "r"), ("capnobase", "r"), ("capnobase", "pulse"))
    titles = [f"`{name}` {KINDS[kind]}" for name, kind in columns]
    inputs = [["Input", *titles, "PAT error ms"]]
    for change in variants.INPUTS:
        f1s = [pooled[change, name].detections[kind].counts.f1 for name, kind in columns]
        rms_ms = pooled[change, "capnobase"].median_pat_rms_ms
        inputs.append([change, *map(figure, f1s), figure(rms_ms)])
    noise = []
    for title, (name, kind) in zip(titles[::2], columns[::2], strict=True):  # one of each kind
        named = [(change, pooled[change, name]) for change in variants.NOISES]
        header, *rows = detection_rows(named, kind)
        noise.append(markdown([[title, "pulsewire", *header[2:]], *rows]))
    delays = [["Added delay ms", "Measure", "Pulses", "Mean error ms", "95 % within ms", "Target"]]
    for delay_ms, measure in followed[0]:
        errors_ms = np.concatenate([record[delay_ms, measure] for record in followed])
        bound_ms = float(np.percentile(np.abs(errors_ms), 95))
        cells = [f"{len(errors_ms):,}", figure(errors_ms.mean()), figure(bound_ms)]
        aim = target(bound_ms, FOLLOWING_TARGET_MS, at_most=True)
        delays.append([f"{delay_ms:g}", measure, *cells, aim])
    return {"inputs": markdown(inputs), "noise": "\n\n".join(noise), "delays": markdown(delays)}


def _scored(data: Path, names: Iterable[str], cache: Path | None, jobs: int) -> Report:
    """The sets' scores; with a cache, the peers' too."""
    folders = [data / name for name in names]
    with progress_bar("whole sets") as progress:
        report = score(folders, peers=bool(cache), cache=cache, jobs=jobs, progress=progress)
    if errors := [record.error for record in report.records if record.error]:
        raise InputError("\n".join(errors))
    for record in report.records:
        for note in record.notes:
            if " failed on " in note:
                print(f"note: {record.path}: {note}", file=sys.stderr)
    return report


def beat_tables(data: Path, cache: Path, jobs: int) -> dict[str, str]:
    """The tables of the sets with labelled beats."""
    report = _scored(data, F1_TARGETS["r"] | F1_TARGETS["pulse"], cache, jobs)
    versions = ", ".join(f"{name} {version}" for name, version in peer_versions().items())
    tables = {"versions": f"Peers: {versions}.", "measures": measures_table(report)}
    for name, table in (("f1", f1_table), ("trust", trust_table), ("worst", worst_table)):
        tables[name] = "\n\n".join(table(report, kind) for kind in KINDS)
    return tables


def make_tables(
    data: Path, cache: Path, jobs: int, chosen: Sequence[str] = TABLES
) -> dict[str, str]:
    """The chosen tables, by their markers. Only the sets that they need are scored."""
    tables = {}
    if set(chosen) & set(BEAT_TABLES):
        tables |= beat_tables(data, cache, jobs)
    if "motion" in chosen:
        tables["motion"] = motion_table(_scored(data, MOTION_SETS, None, jobs))
    if "offline" in chosen:
        tables["offline"] = offline_tables(data, jobs)
    if set(chosen) & set(ROBUSTNESS_TABLES):
        tables |= robustness_tables(data, cache, jobs)
    return {name: tables[name] for name in chosen}


def main() -> int:
    """Rewrite the manual, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    data = os.environ.get("PULSEWIRE_DATA") or ROOT.parent / "shared" / "data"
    cache = Path.home() / ".cache" / "pulsewire" / "peers"
    parser.add_argument("--data", type=Path, default=data, help="the folder of the sets")
    parser.add_argument("--cache", type=Path, default=cache, help="for the peers' detections")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES, help="these tables")
    arguments = parser.parse_args()
    manual = ROOT / "docs/evidence/accuracy.md"
    try:
        tables = make_tables(
            arguments.data, arguments.cache, max(arguments.jobs, 1), arguments.only
        )
        manual.write_text(rewritten(manual.read_text(encoding="utf-8"), tables), encoding="utf-8")
    except PulsewireError as error:
        print(f"accuracy: {error}", file=sys.stderr)
        return error.exit_status
    print("\n\n".join(tables.values()))
    return 0


if __name__ == "__main__":
    sys.exit(main())
