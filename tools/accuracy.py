"""Score the firmware and its peers on the public sets, for docs/evidence/accuracy.md."""

import argparse
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial, reduce
from pathlib import Path

import accuracy_offline as offline
import accuracy_variants as variants
import numpy as np
from accuracy_offline import Both, Moving
from accuracy_page import Cells, cells_of, markdown, rewritten, target

from pulsewire.cli.display import progress_bar
from pulsewire.errors import InputError, PulsewireError
from pulsewire.scoring import Report, Score, score
from pulsewire.scoring.figures import KINDS
from pulsewire.scoring.peers import PEERS, peer_versions
from pulsewire.scoring.report import (
    Row,
    detection_rows,
    figure,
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
        "tele": 98.5,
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
WRONG_TARGET, IRREGULAR_TARGET = 2, 3
WORST = 3
BEAT_TABLES = ("f1", "measures", "trust", "worst")
ROBUSTNESS_TABLES = ("inputs", "noise", "delays")
MOTION_TABLES = ("motion", "intervals")
TABLES = (*BEAT_TABLES, *MOTION_TABLES, *ROBUSTNESS_TABLES)

Peers = Path | Cells  # the cache with which to run them, or the page's cells to keep


def _cache(peers: Peers) -> Path | None:
    return peers if isinstance(peers, Path) else None


def f1_rows(title: str, named: Mapping[str, Both], kind: str, peers: Peers | None) -> list[Row]:
    """A header, then the firmware's F1 and counts, and the F1 of ``analyze`` and of any peers."""
    names = [] if peers is None else [p.name for p in PEERS["ecg" if kind == "r" else "ppg"]]
    _, *rows = detection_rows([(name, both.firmware) for name, both in named.items()], kind)
    for row, (name, both) in zip(rows, named.items(), strict=True):
        if isinstance(peers, dict):
            if any((title, name, peer) not in peers for peer in names):
                raise InputError(f"the page has no peers' scores for {name}: omit --keep-peers")
            row += [peers[title, name, peer] for peer in names]
        row[5:] = [figure(both.analyze.detections[kind].counts.f1), *row[5 : 5 + len(names)]]
    return [[title, "Firmware", "Hits", "Misses", "Extras", "`analyze`", *names], *rows]


def f1_table(sets: Mapping[str, Both], kind: str, peers: Peers) -> str:
    """The firmware beside ``analyze`` and their peers."""
    goals = F1_TARGETS[kind]
    header, *rows = f1_rows(KINDS[kind], {f"`{name}`": sets[name] for name in goals}, kind, peers)
    for row, (name, goal) in zip(rows, goals.items(), strict=True):
        row.append(target(sets[name].firmware.detections[kind].counts.f1, goal))
    return markdown([[*header, "Firmware's target"], *rows])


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


def trust_table(sets: Mapping[str, Both], kind: str) -> str:
    """Precision by trust, and the delay to a report."""
    header, *rows = trust_rows([(f"`{n}`", sets[n].firmware) for n in F1_TARGETS[kind]], kind)
    for row, name in zip(rows, F1_TARGETS[kind], strict=True):
        live, whole = (one.detections[kind] for one in sets[name])
        row.append(target(live.median_delay_ms, REPORT_TARGET_MS, at_most=True))
        row += [figure(whole.trusted_percent), figure(whole.trusted.precision)]
    return markdown([[*header, "Target ms", "`analyze`: trusted %", "their precision %"], *rows])


def worst_table(records: Mapping[tuple[str, str], Both], kind: str) -> str:
    """The records with the firmware's most errors: of all sets, then each other set's worst."""
    ranked = sorted(
        (-found.counts.misses - found.counts.extras, name, stem)
        for (name, stem), both in records.items()
        if name in F1_TARGETS[kind] and (found := both.firmware.detections.get(kind))
    )
    named, seen = {}, set()
    for rank, (errors, name, stem) in enumerate(ranked):
        if errors and (rank < WORST or name not in seen):
            named[f"`{name}/{stem}`"] = records[name, stem]
            seen.add(name)
    return markdown(f1_rows(KINDS[kind], named, kind, None))


def motion_table(sets: Mapping[str, Moving]) -> str:
    """The first PPG and the accelerometer in exercise: the rate's error, and its trust."""
    named = [(f"`{name}`", sets[name][1, True].firmware) for name in MOTION_SETS]
    errors = [["Rate error, bpm", "Firmware", "Target", *PUBLISHED_METHODS]]
    rates = [[row[0], *row[2:]] for row in rate_rows(named)]
    rates[0] += ["Target: trusted", "within"]
    for row, (name, (label, pooled)) in enumerate(zip(MOTION_SETS, named, strict=True), 1):
        error_bpm, running = pooled.rate_error_bpm, name in RUNNING_SETS
        published = [figure(bpm) for bpm in PUBLISHED.get(name, [None] * len(PUBLISHED_METHODS))]
        aim = target(error_bpm, MOTION_SETS[name], at_most=True)
        errors.append([label, figure(error_bpm), aim, *published])
        rates[row] += [
            target(pooled.percent("with_trusted_rate"), COVERED_TARGET) if running else "",
            target(pooled.percent("trusted_rates_close"), CLOSE_TARGET),
        ]
    return "\n\n".join(map(markdown, (errors, rates)))


def _wrong(result: Score) -> str:
    share = result.shares["wrong_intervals"]
    return f"{share.part:,} of {share.whole:,}" + (
        f" ({share.percent:.2f} %)" if share.part else ""
    )


def intervals_table(sets: Mapping[str, Moving]) -> str:
    """Wrong trusted intervals on every PPG."""
    header = ["Firmware", "Target %", "Called irregular %", "Target %", "`analyze`"]
    rows = [["Wrong of trusted intervals", "PPG", "Accelerometer", *header]]
    for name, channels in sets.items():
        for (number, used), (live, whole) in channels.items():
            wrong, irregular = live.percent("wrong_intervals"), live.percent("trusted_irregular")
            aims = [
                target(value, goal, at_most=True) if name in RUNNING_SETS else ""
                for value, goal in ((wrong, WRONG_TARGET), (irregular, IRREGULAR_TARGET))
            ]
            cells = [_wrong(live), aims[0], figure(irregular), aims[1], _wrong(whole)]
            rows.append([f"`{name}`", str(number), "Yes" if used else "No", *cells])
    return markdown(rows)


def in_motion(folder: Path, jobs: int) -> Moving:
    """A set's pooled scores against its reference rates."""
    if not (files := sorted(folder.glob("*.hea"))):
        raise InputError(f"{folder} has no records")
    with ProcessPoolExecutor(jobs) as pool:
        records = list(pool.map(offline.moving, files))
    return {key: reduce(Both.pooled, (record[key] for record in records)) for key in records[0]}


def unseen_table(data: Path, name: str, jobs: int) -> str:
    """Every figure of a treadmill set that is kept out of all tuning."""
    channels = in_motion(data / name, jobs)
    beats = reduce(Both.pooled, _scored(data, [name], None, jobs)[1].values())
    rate = channels[1, True].firmware
    f1s = [figure(one.detections["r"].counts.f1) for one in beats]
    rows = [
        [f"`{name}`", "Firmware", "`analyze`"],
        ["R F1 %, against machine-made labels", *f1s],
        ["Rate error with the accelerometer, bpm", figure(rate.rate_error_bpm), ""],
        ["Spans with a trusted rate %", figure(rate.percent("with_trusted_rate")), ""],
        ["Of those, within 10 bpm %", figure(rate.percent("trusted_rates_close")), ""],
    ]
    for (number, used), both in channels.items():
        text = f"PPG {number} {'with' if used else 'without'} the accelerometer"
        rows.append([f"Wrong of trusted intervals, {text}", *map(_wrong, both)])
    return markdown(rows)


def robustness_tables(data: Path, peers: Peers, jobs: int) -> dict[str, str]:
    """Rates, amplitudes, noise and known delays."""
    files = [(name, path) for name in variants.EVERY for path in variants.subset(data, name)]
    pooled: dict[tuple[str, str], Both] = {}
    with ProcessPoolExecutor(jobs) as pool, progress_bar("altered records") as progress:
        work = partial(variants.scores, noises=data / "nstdb", cache=_cache(peers))
        for done, scores in enumerate(pool.map(work, [path for _, path in files])):
            for change, result in scores.items():
                key = change, files[done][0]
                pooled[key] = pooled.get(key, Both()).pooled(result)
            progress((done + 1) / len(files))
        followed = list(pool.map(variants.following, variants.subset(data, "capnobase")))

    columns = (("mitdb", "r"), ("capnobase", "r"), ("capnobase", "pulse"))
    titles = [f"`{name}` {KINDS[kind]}" for name, kind in columns]
    inputs = [["Input", *titles, "PAT error ms"]]
    for change in variants.INPUTS:
        f1s = [pooled[change, name].firmware.detections[kind].counts.f1 for name, kind in columns]
        rms_ms = pooled[change, "capnobase"].firmware.median_pat_rms_ms
        inputs.append([change, *map(figure, f1s), figure(rms_ms)])
    noise = []
    for title, (name, kind) in zip(titles[::2], columns[::2], strict=True):  # one of each kind
        named = {change: pooled[change, name] for change in variants.NOISES}
        noise.append(markdown(f1_rows(title, named, kind, peers)))
    delays = [["Added delay ms", "Measure", "Pulses", "Mean error ms", "95 % within ms", "Target"]]
    for delay_ms, measure in followed[0]:
        errors_ms = np.concatenate([record[delay_ms, measure] for record in followed])
        bound_ms = float(np.percentile(np.abs(errors_ms), 95))
        cells = [f"{len(errors_ms):,}", figure(errors_ms.mean()), figure(bound_ms)]
        aim = target(bound_ms, FOLLOWING_TARGET_MS, at_most=True)
        delays.append([f"{delay_ms:g}", measure, *cells, aim])
    return {"inputs": markdown(inputs), "noise": "\n\n".join(noise), "delays": markdown(delays)}


def _scored(
    data: Path, names: Iterable[str], cache: Path | None, jobs: int
) -> tuple[Report, dict[tuple[str, str], Both]]:
    """The firmware's report, with the peers if there is a cache, and each record's scores."""
    folders = [data / name for name in names]
    with progress_bar("whole sets") as progress:
        report = score(folders, peers=bool(cache), cache=cache, jobs=jobs, progress=progress)
    records = [(name, one) for name, all_ in report.sets.items() for one in offline.scorable(all_)]
    for record in report.records:
        if record.error:
            print(f"note: left out: {record.error}", file=sys.stderr)
        for note in record.notes:
            if " failed on " in note:
                print(f"note: {record.path}: {note}", file=sys.stderr)
    with ProcessPoolExecutor(jobs) as pool:
        whole = pool.map(offline.analyzed_file, [record.path for _, record in records])
        return report, {
            (name, record.path.stem): Both(record.score, result)
            for (name, record), result in zip(records, whole, strict=True)
        }


def beat_tables(data: Path, peers: Peers, jobs: int) -> dict[str, str]:
    """The tables of the sets with labelled beats."""
    report, records = _scored(data, F1_TARGETS["r"] | F1_TARGETS["pulse"], _cache(peers), jobs)
    sets: dict[str, Both] = {}
    for (name, _), both in records.items():
        sets[name] = sets.get(name, Both()).pooled(both)
    return {
        "measures": measures_table(report),
        "f1": "\n\n".join(f1_table(sets, kind, peers) for kind in KINDS),
        "trust": "\n\n".join(trust_table(sets, kind) for kind in KINDS),
        "worst": "\n\n".join(worst_table(records, kind) for kind in KINDS),
    }


def make_tables(
    data: Path, peers: Peers, jobs: int, chosen: Sequence[str] = TABLES
) -> dict[str, str]:
    """The chosen tables, by their markers. Only the sets that they need are scored."""
    tables: dict[str, str] = {}
    if set(chosen) & set(BEAT_TABLES):
        tables |= beat_tables(data, peers, jobs)
    if set(chosen) & set(MOTION_TABLES):
        sets = {name: in_motion(data / name, jobs) for name in MOTION_SETS}
        tables |= {"motion": motion_table(sets), "intervals": intervals_table(sets)}
    if set(chosen) & set(ROBUSTNESS_TABLES):
        tables |= robustness_tables(data, peers, jobs)
    tables = {name: tables[name] for name in chosen}
    if _cache(peers) and "f1" in chosen:
        versions = ", ".join(f"{name} {version}" for name, version in peer_versions().items())
        tables["versions"] = f"Peers: {versions}."
    return tables


def main() -> int:
    """Rewrite the manual, and print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    data = os.environ.get("PULSEWIRE_DATA") or ROOT.parent / "shared" / "data"
    cache = Path.home() / ".cache" / "pulsewire" / "peers"
    parser.add_argument("--data", type=Path, default=data, help="the folder of the sets")
    parser.add_argument("--cache", type=Path, default=cache, help="for the peers' detections")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--only", nargs="*", choices=TABLES, default=TABLES, help="these tables")
    parser.add_argument("--keep-peers", action="store_true", help="copy their scores from the page")
    parser.add_argument("--unseen", metavar="SET", help="also score this set that nothing tuned on")
    given = parser.parse_args()
    manual, jobs = ROOT / "docs/evidence/accuracy.md", max(given.jobs, 1)
    try:
        peers = cells_of(manual.read_text(encoding="utf-8")) if given.keep_peers else given.cache
        tables = make_tables(given.data, peers, jobs, given.only)
        if given.unseen:
            tables["unseen"] = unseen_table(given.data, given.unseen, jobs)
        manual.write_text(rewritten(manual.read_text(encoding="utf-8"), tables), encoding="utf-8")
    except PulsewireError as error:
        print(f"accuracy: {error}", file=sys.stderr)
        return error.exit_status
    print("\n\n".join(tables.values()))
    return 0


if __name__ == "__main__":
    sys.exit(main())
