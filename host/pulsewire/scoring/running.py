"""Labelled recordings through the firmware, one or many at a time."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from pulsewire.analysis.cohort import PARALLEL_TARGETS, Failure, run_all
from pulsewire.beats.events import later
from pulsewire.beats.rates import NO_RATES
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings import Recording, open_recording
from pulsewire.recordings.finding import NO_LABELS, find_sets
from pulsewire.recordings.labels import TABLE_SUFFIX, Labels, find_labels, find_values, read_labels
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.suffixes import record_name
from pulsewire.scoring import plots
from pulsewire.scoring.figures import Score
from pulsewire.scoring.peers import peer_versions
from pulsewire.scoring.rates import measure_rates, measure_trust
from pulsewire.scoring.record import Track, measure, tracks
from pulsewire.scoring.report import RecordScore, Report
from pulsewire.targets import Target, open_target
from pulsewire.targets.replaying import replay

_READ_SHARE = 0.2  # of a record's time, roughly


def score_recording(
    recording: Recording,
    labels: Labels,
    target: str | Target = "reference",
    *,
    peers: bool = False,
    cache: Path | None = None,
) -> Score:
    """Score a recording that is already open. Labels outside it are left out."""
    labels = labels.since(recording.start_s).until(recording.duration_s)
    return _scored(recording, labels, target, [], peers, cache, unwatched)[0]


def _scored(
    recording: Recording,
    labels: Labels,
    target: str | Target,
    notes: list[str],
    peers: bool,
    cache: Path | None,
    progress: Progress,
) -> tuple[Score, list[Track]]:
    """Beats against their labels; then the first PPG and any accelerometer against the rates.

    The labels count from the recording's first sample.
    """
    start_s = recording.start_s
    result, found = Score(), []
    has_rates = bool(len(labels.rates) and recording.ppg)
    has_beats = bool(len(labels.r_s) or len(labels.pulse_s))
    if not (has_rates or has_beats):
        raise InputError(
            "no label is left to score: rates need a PPG, and a span inside the record"
        )
    runs = 1 + (has_beats and has_rates and recording.ecg is not None)
    run = None
    if has_beats:
        run = replay(recording, target, progress=lambda share: progress(share / runs))
        found = tracks(recording, labels, [later(beat, -start_s) for beat in run.beats])
        result = measure(recording.name, labels, found, notes, peers, cache)
    if has_rates:
        if run is None or recording.ecg:
            alone = replace(recording, channels=recording.ppg[:1], board=None)
            run = replay(alone, target, progress=lambda s: progress((runs - 1 + s) / runs))
        name = recording.ppg[0].name
        rates = labels.rates + np.array([start_s, start_s, 0])
        result += measure_trust(rates, [beat for beat in run.beats if beat.channel == name])
        if NO_RATES in run.notes:
            notes.append(f"The rate is not scored: {NO_RATES}.")
        else:
            result += measure_rates(rates, [r for r in run.rates if r.channel == name])
    return result, found


@dataclass(frozen=True)
class _Job:
    """What to do with each record."""

    read: Callable[..., Recording]
    seconds: float | None
    labels: Path | None
    target: str | Target
    peers: bool
    cache: Path | None
    plot: Path | None
    plot_names: dict[tuple[str, Path], str]

    def __call__(self, record: tuple[str, Path], show: Progress) -> RecordScore:
        set_name, path = record
        if path.is_dir():
            raise InputError(NO_LABELS)
        recording = self.read(path, progress=lambda share: show(_READ_SHARE * share))
        notes = list(recording.notes)
        if len(recording.ppg) > 1:
            notes.append(f"Only the first PPG, {recording.ppg[0].name!r}, is scored.")
        labels = self._labels(path, recording, notes)
        result, found = _scored(
            recording,
            labels,
            self.target,
            notes,
            self.peers,
            self.cache,
            lambda share: show(_READ_SHARE + (1 - _READ_SHARE) * share),
        )
        drawn = []
        for track in found:
            if self.plot:
                file = self.plot / f"{self.plot_names[set_name, path]}-{track.kind}.png"
                if plots.plot(track, f"{set_name}, {record_name(path)}", file, recording.start_s):
                    drawn.append(file)
        return RecordScore(path, result, tuple(notes), tuple(drawn))

    def _labels(self, path: Path, recording: Recording, notes: list[str]) -> Labels:
        duration_s, end_s = recording.duration_s, recording.start_s + recording.duration_s
        values = None if self.labels else find_values(path)
        file = self.labels or find_labels(path) or values
        if file is None:
            name = record_name(path)
            raise InputError(
                f"no labels: put {name}{TABLE_SUFFIX} or {name}.atr beside it, or pass "
                "--labels FILE"
            )
        labels = read_labels(file)
        if values and values != file:
            labels = replace(labels, rates=read_labels(values).rates)
        late = np.concatenate([labels.r_s, labels.pulse_s]) > end_s
        if late.any() and (self.seconds is None or duration_s < self.seconds - 1):
            text = f"{late.sum()} of the {len(late)} labels lie after its end at {end_s:.1f} s"
            if late.mean() > 0.5:
                raise InputError(f"{text}. Times in {file} must be seconds from the first sample.")
            notes.append(f"{text}, and are left out.")
        return labels.since(recording.start_s).until(duration_s)


def score(
    paths: StrPath | Iterable[StrPath],
    target: str | Target = "reference",
    *,
    labels: StrPath | None = None,
    peers: bool = False,
    cache: StrPath | None = None,
    plot: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    ecg: str | int | None = None,
    ppg: str | int | Sequence[str | int] | None = (),
    fs: float | None = None,
    seconds: float | None = None,
    polarity: Polarity = None,
    acc: str | Sequence[str | int] | None = None,
    start: float | None = None,
    pressure: str | int | Sequence[str | int] | None = None,
    breathing: str | int | None = None,
) -> Report:
    """Score the firmware on labelled recordings. A bad record gets an ``error``; the rest go on.

    Parameters
    ----------
    paths
        Recordings with NAME.ref.csv, NAME.atr or NAME.values.csv beside them, or folders: each
        folder is a set.
    labels
        The label file of a single recording, if it is elsewhere.
    peers, cache
        Score the desktop detectors too, and keep their detections in this folder.
    plot
        A folder for pictures of each record's worst stretches.
    jobs, executor
        The number of processes to start, or any executor or Dask client, which is left open. Only
        the ``reference`` and ``python`` targets use them.
    ecg, ppg, fs, seconds, polarity, acc, start
        As in ``open_recording``.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if labels is not None and (len(given) != 1 or Path(given[0]).is_dir()):
        raise InputError("--labels goes with one recording; others need their labels beside them")
    sets, unlabelled = find_sets(map(Path, given), rates=True)
    work = [(name, path) for name, files in sets.items() for path in files]
    label_file, cache_dir, plot_dir = (Path(p) if p else None for p in (labels, cache, plot))
    if peers:
        peer_versions()
    if plot_dir:
        plots.prepare(plot_dir)
    read = partial(
        open_recording,
        ecg=ecg,
        ppg=ppg,
        fs=fs,
        seconds=seconds,
        polarity=polarity,
        acc=acc,
        start=start,
        pressure=pressure or "none",  # a set's labels and scores are those of its PPGs
        breathing=breathing,
    )
    report = Report(target if isinstance(target, str) else target.name, {}, unlabelled)
    with ExitStack() as stack:
        if target not in PARALLEL_TARGETS:
            target, jobs, executor = stack.enter_context(open_target(target)), 1, None
        job = _Job(read, seconds, label_file, target, peers, cache_dir, plot_dir, _names(work))
        results = run_all(job, [(one[1], one) for one in work], jobs, executor, progress)
        for (name, path), result in zip(work, results, strict=True):
            one = RecordScore(path, error=result.reason) if isinstance(result, Failure) else result
            report.sets.setdefault(name, []).append(one)
    return report


def _names(work: list[tuple[str, Path]]) -> dict[tuple[str, Path], str]:
    """SET-RECORD for each, with a number if another has that name."""
    names, seen = {}, Counter[str]()
    for set_name, path in work:
        name = f"{set_name}-{record_name(path)}"
        seen[name.casefold()] += 1
        names[set_name, path] = name if (count := seen[name.casefold()]) == 1 else f"{name}#{count}"
    return names
