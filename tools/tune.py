"""Search for the detectors' tuned values, and score the result on subjects that were left out."""

import argparse
import random
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.matching import Counts, compare
from pulsewire.errors import InputError, PulsewireError
from pulsewire.recordings import open_recording, to_feed
from pulsewire.recordings.feed import padded
from pulsewire.recordings.finding import find_sets
from pulsewire.recordings.labels import Labels, find_labels, read_labels
from pulsewire.targets import reference
from pulsewire_fw import constants as c
from pulsewire_fw import tuning

Tuning = tuple[int, ...]
SLOTS = {name: slot for name, slot in vars(tuning).items() if name.startswith("T_")}
# The selector divides by these, or needs them for its number ranges.
_POSITIVE = {"T_STEADY", "T_ON_TIME_WIDTH", "T_ECHO", "T_ECHO_PERIOD", "T_REFRACTORY", "T_FADE"}
_TIMES = {"T_REFRACTORY", "T_ECHO", "T_WAIT", "T_LOST"}
_SAME_SUBJECT = {"mitdb/202": "mitdb/201"}
_SAME_SUBJECTS = {"nstdb": "mitdb", "wrist_acc": "wrist"}
_SUBJECT = re.compile(r"^(s\d+)_|^(\d+)e_?\d+$|^(?:DATA|TEST)_(S?\d+)_")


@dataclass(frozen=True, eq=False)
class Record:
    """One channel as the firmware takes it, and its labels."""

    set_name: str
    subject: str
    is_ecg: bool
    samples: NDArray[np.int32]
    labels: Labels


Engine = Callable[[Record, Tuning], NDArray[np.int64]]
Scorer = Callable[[Sequence[Record], Tuning], list[Counts]]


def subject(set_name: str, record: str) -> str:
    """Who a record is of. In the public sets, some subjects have several."""
    found = _SUBJECT.match(record)
    name = next(filter(None, found.groups())) if found else record
    name = f"{_SAME_SUBJECTS.get(set_name, set_name)}/{name}"
    return _SAME_SUBJECT.get(name, name)


def load(kind: str, paths: Sequence[Path]) -> list[Record]:
    """The ECG or the first PPG of every labelled recording that has one."""
    records = []
    for set_name, files in find_sets(paths)[0].items():
        for file in files:
            recording = open_recording(file)
            channels = [channel for channel in recording.channels if channel.kind == kind][:1]
            if not (table := find_labels(file)):
                raise InputError(f"{file} has no labels beside it")
            if channels:
                feed = to_feed(replace(recording, channels=tuple(channels)))
                samples = np.concatenate(list(padded(feed.blocks(), 1)))
                labels = read_labels(table).until(recording.duration_s)
                who = subject(set_name, file.stem)
                records.append(Record(set_name, who, kind == "ecg", samples, labels))
    return records


def folds(records: Sequence[Record], count: int, seed: int) -> list[list[Record]]:
    """Deal the subjects out at random, each set as evenly as can be."""
    subjects = sorted({record.subject for record in records})
    if len(subjects) < count:
        raise InputError(f"{count} folds need as many subjects, and there are {len(subjects)}")
    random.Random(seed).shuffle(subjects)
    subjects.sort(key=lambda name: name.partition("/")[0])
    hands = [set(subjects[first::count]) for first in range(count)]
    return [[record for record in records if record.subject in hand] for hand in hands]


def reference_events(record: Record, values: Tuning) -> NDArray[np.int64]:
    """The firmware's events with these values, by the numpy reference."""
    return reference.run(record.samples, record.is_ecg, ecg_tuning=values, ppg_tuning=values).events


def counts(engine: Engine, values: Tuning, record: Record) -> Counts:
    """Hits, misses and extras, by the rules of ``pulsewire score``."""
    rows = engine(record, values)
    rows = rows[rows[:, 1 + c.EVENT_KIND] != c.KIND_OVERDUE]
    peaks = rows[:, 1 + c.EVENT_PEAK]
    ticks = (rows[:, 0] + 1) * c.HOP_TICKS - rows[:, 1 + c.EVENT_AGE]
    found_s = (ticks + np.where(peaks == c.UNKNOWN, 0, peaks)) / c.TICKS_PER_S
    labels = record.labels
    if record.is_ecg:
        return compare(labels.r_s, found_s, labels.skip_ecg).counts
    if len(labels.pulse_s):
        return compare(labels.pulse_s, found_s, labels.skip_ppg).counts
    skips_s = np.concatenate([labels.skip_ecg, labels.skip_ppg])
    return compare(labels.r_s, found_s, skips_s, lagged=True).counts


def f1_by_set(records: Sequence[Record], results: Sequence[Counts]) -> dict[str, float]:
    """Each set's pooled F1."""
    pooled: dict[str, Counts] = {}
    for record, result in zip(records, results, strict=True):
        pooled[record.set_name] = pooled.get(record.set_name, Counts()) + result
    return {name: total.f1 or 0.0 for name, total in pooled.items()}


def search(
    records: Sequence[Record],
    start: Tuning,
    names: Sequence[str],
    score: Scorer,
    steps: int,
    seed: int,
) -> Tuning:
    """Change one value at a time at random, and keep each change that lowers the errors.

    Errors count by their logarithm, so that a noisy set cannot outweigh a clean one.
    """

    def loss(values: Tuning) -> float:
        scores = f1_by_set(records, score(records, values)).values()
        return sum(np.log(100.05 - f1) for f1 in scores)

    chance = random.Random(seed)
    best, least = start, loss(start)
    for _ in range(steps):
        name = chance.choice(names)
        slot, unit = SLOTS[name], tuning.MS if name in _TIMES else 1
        size = max(1, round(abs(chance.gauss(0, 0.3)) * max(abs(best[slot]), 4) / unit))
        value = best[slot] + chance.choice((-unit, unit)) * size
        trial = (*best[:slot], value, *best[slot + 1 :])
        if (value > 0 or name not in _POSITIVE) and (found := loss(trial)) < least:
            best, least = trial, found
    return best


def cross_validate(
    records: Sequence[Record],
    tune: Callable[[Sequence[Record]], Tuning],
    score: Scorer,
    count: int,
    seed: int,
) -> dict[str, float]:
    """Each set's F1 when every record is scored by values tuned without its subject."""
    scored, results = [], []
    for fold in folds(records, count, seed):
        scored += fold
        results += score(fold, tune([record for record in records if record not in fold]))
    return f1_by_set(scored, results)


def main(argv: Sequence[str] | None = None, engine: Engine = reference_events) -> int:
    """Print each set's F1 now, tuned and left out, and then the values that changed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("ecg", "ppg"))
    parser.add_argument("sets", nargs="+", type=Path, help="folders of labelled recordings")
    parser.add_argument("--only", nargs="+", choices=SLOTS, metavar="T_NAME", default=list(SLOTS))
    parser.add_argument("--steps", type=int, default=200, help="changes to try (default 200)")
    parser.add_argument("--folds", type=int, default=3, choices=range(2, 11), metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="records to run at once")
    given = parser.parse_args(argv)
    start = tuning.ECG_TUNING if given.kind == "ecg" else tuning.PPG_TUNING
    with ExitStack() as stack:
        each = stack.enter_context(ProcessPoolExecutor(given.jobs)).map if given.jobs > 1 else map

        def score(records: Sequence[Record], values: Tuning) -> list[Counts]:
            return list(each(partial(counts, engine, values), records))

        def tune(records: Sequence[Record]) -> Tuning:
            return search(records, start, given.only, score, given.steps, given.seed)

        try:
            records = load(given.kind, given.sets)
            left_out = cross_validate(records, tune, score, given.folds, given.seed)
        except PulsewireError as error:
            print(f"tune: {error}", file=sys.stderr)
            return error.exit_status
        best = tune(records)
        now, tuned = (f1_by_set(records, score(records, values)) for values in (start, best))
    print(f"{'F1':16}{'now':>9}{'tuned':>9}{'left out':>9}")
    for name in now:
        print(f"{name:16}{now[name]:9.2f}{tuned[name]:9.2f}{left_out[name]:9.2f}")
    for name, slot in SLOTS.items():
        if best[slot] != start[slot]:
            value = f"{best[slot] // tuning.MS} * MS" if name in _TIMES else best[slot]
            print(f"{name}, for the {given.kind.upper()}: {value}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
