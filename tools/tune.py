"""Search for the detectors' tuned values, and score the result on whole sets that were left out."""

import argparse
import inspect
import math
import random
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import accuracy_variants as variants
import numpy as np
from accuracy_offline import alone

from pulsewire.beats.summary import aligned_table
from pulsewire.beats.updates import Frames
from pulsewire.errors import InputError, PulsewireError
from pulsewire.recordings import Recording, open_recording
from pulsewire.recordings.feed import Setup, padded
from pulsewire.recordings.finding import find_sets
from pulsewire.recordings.labels import Labels, find_labels, find_values, read_labels
from pulsewire.reference import Trace, run
from pulsewire.scoring import Share, score_recording
from pulsewire.scoring.record import tracks
from pulsewire_fw import tuning

Tuning = tuple[int, ...]
Change = tuple[Callable[[Recording], Recording], float]  # to a recording, and to its counts
SLOTS = {name: slot for name, slot in vars(tuning).items() if name.startswith("T_")}
UNSEEN = "spc2015_unseen"
WRONG_COST = 20  # a wrong trusted interval is as bad as this many that are not trusted
_TIMES = set(re.findall(r"^(T_\w+) = .*\* MS", inspect.getsource(tuning), re.MULTILINE))
_SAME_SUBJECTS = {"nstdb": "mitdb", "wrist_acc": "wrist"}


@dataclass(frozen=True, eq=False)
class Record:
    """One channel, as recorded or altered, and its labels."""

    row: str  # its set's name, marked if it is altered
    group: str  # sets that share subjects are left out together
    recording: Recording
    labels: Labels
    gain: float = 1


Scorer = Callable[[Sequence[Record], Tuning], dict[str, float]]


class Tuned(variants.Amplified):
    """The numpy reference with other tuned values, for one channel."""

    def __init__(self, values: Tuning, gain: float) -> None:
        super().__init__(gain)
        self._values = values

    def trace(self, setup: Setup, blocks: Iterable[Frames]) -> Trace:
        """See ``Target``."""
        samples = np.concatenate(list(padded(map(self.amplified, blocks), setup.stride)))
        return run(samples, setup.has_ecg, ecg_tuning=self._values, ppg_tuning=self._values)


def alterations(noises: Path, invert: bool) -> list[Change]:
    """What may be done to a recording and to its counts. The noise is not what the docs score."""
    noisy = [
        (partial(variants.with_noise, noise=noises / name, snr_db=db, from_s=from_s), 1.0)
        for turn, (name, db) in enumerate(variants.NOISES.values())
        for from_s in [variants.SECONDS * (1 + turn % 4)]
    ]
    others = [v for name, v in variants.INPUTS.items() if name.endswith("Hz") or v[1] != 1]
    found: list[Change] = [*noisy, *others]
    if invert:
        found.append((partial(variants.scaled, factor=-1), 1))
    random.Random(0).shuffle(found)
    return found


def _scorable(recording: Recording, labels: Labels) -> bool:
    try:
        return bool(tracks(recording, labels.until(recording.duration_s), []))
    except InputError:
        return False


def load(
    kind: str, paths: Sequence[Path], noises: Path | None, copies: int, seconds: float
) -> Iterator[Record]:
    """The ECG or every PPG of each recording, and altered copies that take the changes in turn."""
    for path in paths:
        inside = [path, *path.rglob("*")]
        if any(UNSEEN in (*one.parts, *one.resolve().parts) for one in inside):
            raise InputError(f"{path}: {UNSEEN} is for the docs' figure only, never for tuning")
    for name, files in find_sets(paths, rates=True)[0].items():
        group, turn = _SAME_SUBJECTS.get(name, name), 0
        for file in files:
            whole = open_recording(file, seconds=seconds)
            rates = find_values(file) if kind == "ppg" else None
            if not (table := rates or find_labels(file)):
                raise InputError(f"{file} has no labels beside it")
            labels, noise = read_labels(table), noises or file.parents[1] / "nstdb"
            if not rates and not _scorable(whole, labels):
                print(f"tune: {file} is left out: it has no label to score", file=sys.stderr)
                continue
            # Turning a PPG over moves its peaks from their labels, but keeps its rate.
            changes = alterations(noise, kind == "ecg" or bool(rates))
            for one in (alone(whole, c) for c in whole.channels if c.kind == kind):
                yield Record(name, group, one, labels)
                for alter, gain in islice(cycle(changes), turn, turn + copies):
                    yield Record(f"{name}, altered", group, alter(one), labels, gain)
                turn += copies


def errors(values: Tuning, record: Record) -> Share:
    """1 - F1; or against reference rates, the beats that end no right trusted interval."""
    with np.errstate(divide="raise"):
        result = score_recording(record.recording, record.labels, Tuned(values, record.gain))
    if share := result.shares.get("wrong_intervals"):
        rates = record.labels.until(record.recording.duration_s).rates
        beats = round(rates[:, 2].mean() * np.ptp(rates[:, :2]) / 60)
        return Share(max(beats - share.whole, 0) + WRONG_COST * share.part, beats)
    (counts,) = (detection.counts for detection in result.detections.values())
    return Share(counts.misses + counts.extras, 2 * counts.hits + counts.misses + counts.extras)


def pooled(records: Sequence[Record], results: Iterable[Share]) -> dict[str, float]:
    """Each row's errors in percent."""
    rows: dict[str, Share] = {}
    for record, result in zip(records, results, strict=True):
        rows[record.row] = rows.get(record.row, Share()) + result
    return {row: total.percent or 0.0 for row, total in rows.items()}


def _with(values: Tuning, name: str, value: int) -> Tuning:
    return (*values[: SLOTS[name]], value, *values[SLOTS[name] + 1 :])


def search(
    records: Sequence[Record], start: Tuning, score: Scorer, given: argparse.Namespace
) -> Tuning:
    """Change one value at a time at random, and keep each change that lowers the errors.

    Errors count by their logarithm, so that a noisy set cannot outweigh a clean one. A positive
    value stays so, since the firmware may divide by it.
    """

    def loss(values: Tuning) -> float:
        return sum(math.log(0.05 + percent) for percent in score(records, values).values())

    chance = random.Random(given.seed)
    best, least = start, loss(start)
    for _ in range(given.steps):
        name = chance.choice(given.only)
        now, unit = best[SLOTS[name]], tuning.MS if name in _TIMES else 1
        size = max(1, round(abs(chance.gauss(0, 0.3)) * max(abs(now), 4) / unit))
        trial = _with(best, name, value := now + chance.choice((-unit, unit)) * size)
        if (value > 0 or start[SLOTS[name]] <= 0) and (found := loss(trial)) < least:
            best, least = trial, found
    return best


def retune(
    records: Sequence[Record], start: Tuning, score: Scorer, given: argparse.Namespace
) -> str:
    """Each row's errors now, tuned, and tuned without its set; then the values that changed."""
    groups = sorted({record.group for record in records})
    if len(groups) < 2:
        raise InputError(f"leaving a set out needs two of different subjects, not {len(groups)}")
    left_out: dict[str, float] = {}
    for group in groups:
        values = search([one for one in records if one.group != group], start, score, given)
        left_out |= score([one for one in records if one.group == group], values)
    best = search(records, start, score, given)
    columns = score(records, start), score(records, best), left_out
    rows = [[row, *(f"{column[row]:.2f}" for column in columns)] for row in columns[0]]
    lines = [aligned_table([["Errors %", "now", "tuned", "left out"], *rows])]
    for name, slot in SLOTS.items():
        if best[slot] != start[slot]:
            value = f"{best[slot] // tuning.MS} * MS" if name in _TIMES else best[slot]
            lines.append(f"{name}, for the {given.kind.upper()}: {value}")
    return "\n".join(lines)


def ablate(
    records: Sequence[Record], start: Tuning, score: Scorer, given: argparse.Namespace
) -> str:
    """What setting each value to zero adds to each row's errors."""
    now = score(records, start)
    rows = [["Errors %", *now], ["now", *(f"{percent:.2f}" for percent in now.values())]]
    for name in given.only:
        try:
            off = score(records, _with(start, name, 0))
            rows.append([f"{name} off", *(f"{off[row] - now[row]:+z.2f}" for row in now)])
        except ArithmeticError:
            rows.append([f"{name} off", *["a divisor"] * len(now)])
    return aligned_table(rows)


def main(argv: Sequence[str] | None = None) -> int:
    """Print the result of ``retune`` or of ``ablate``."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("kind", choices=("ecg", "ppg"))
    add("sets", nargs="+", type=Path, help="folders of labelled recordings")
    add("--ablate", action="store_true", help="set each value to zero in turn; do not search")
    add("--only", nargs="+", choices=SLOTS, metavar="T_NAME", help="default: all that are not zero")
    add("--copies", type=int, default=2, choices=range(14), metavar="N", help="altered; default 2")
    add("--noises", type=Path, help="the folder of em and ma (default: nstdb beside each set)")
    add("--seconds", type=float, default=variants.SECONDS, help="of each record (default 300)")
    add("--steps", type=int, default=200, help="changes to try (default 200)")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="records to run at once")
    given = parser.parse_args(argv)
    start = tuning.ECG_TUNING if given.kind == "ecg" else tuning.PPG_TUNING
    given.only = given.only or [name for name, slot in SLOTS.items() if start[slot]]
    with ExitStack() as stack:
        each = stack.enter_context(ProcessPoolExecutor(given.jobs)).map if given.jobs > 1 else map

        def score(records: Sequence[Record], values: Tuning) -> dict[str, float]:
            return pooled(records, each(partial(errors, values), records))

        try:
            sets = [path.absolute() for path in given.sets]
            records = list(load(given.kind, sets, given.noises, given.copies, given.seconds))
            if not records:
                raise InputError(f"no recording has a channel of the kind {given.kind.upper()}")
            print((ablate if given.ablate else retune)(records, start, score, given))
        except PulsewireError as error:
            print(f"tune: {error}", file=sys.stderr)
            return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
