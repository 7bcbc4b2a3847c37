"""``pulsewire segment``."""

import argparse
import os
import sys
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import say, show
from pulsewire.cli.edits import add_edits, say_edits
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, plan
from pulsewire.errors import naming
from pulsewire.outputs import check_result, open_result

if TYPE_CHECKING:
    from pulsewire.scoring.segmentation import Study


def _refractory(text: str) -> float:
    try:
        if 0 <= float(text) <= 2:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds from 0 to 2")


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "segment",
        "cut a PPG into pulses by the five published methods, and compare them",
        "segment wearer.csv -o starts.csv",
        "segment study wearer.csv -o starts",
        "segment study --refractory 0 --haar-level 3",
    )
    options.add_input(parser, "a recording; labels in NAME.ref.csv give alpha and beta")
    add_edits(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="STARTS.csv", help="write each method's starts here")
    add(
        "--refractory",
        metavar="S",
        type=_refractory,
        default=0.25,
        help="the thresholds ignore crossings for this long; 0 as published (default: %(default)s)",
    )
    add("--haar-level", metavar="N", type=int, help="3 as published (default: chosen by the rate)")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Print a table for each folder, and one for the files that were given singly."""
    from pulsewire.recordings.selection import some
    from pulsewire.recordings.suffixes import record_name
    from pulsewire.scoring import find_labels
    from pulsewire.scoring.segmentation import pooled, study_table

    jobs = plan(arguments, {"output": ".starts.csv"})
    labelled = {job.folder for job in jobs if job.folder and find_labels(Path(job.file))}
    left = [job.file for job in jobs if job.folder in labelled and not find_labels(Path(job.file))]
    if left:
        say(f"note: {some([Path(file).name for file in left])}: No labels, so left out.")
    jobs = [job for job in jobs if job.file not in left]
    sets: dict[Path | None, list[Study]] = defaultdict(list)
    records = attempt_each(jobs, _run_one)
    for job, record in zip(jobs, records, strict=True):
        if study := record.pop("study", None):
            sets[Path(os.path.abspath(job.file)).parent if job.folder else None].append(study)
    singles = [record_name(Path(job.file)) for job in jobs if not job.folder]
    pools, tables = [], []
    for folder, studies in sets.items():
        name = folder.name if folder else "files" if len(singles) > 1 else singles[0]
        pool: Figures = {
            "name": name,
            "path": folder,
            "recordings": len(studies),
            **_figures(studies),
        }
        counts = {key: method["starts"] for key, method in pool["methods"].items()}
        count = f"{len(studies)} recordings, " * (len(studies) > 1)
        title = f"{name}: {count}{pool['pulses']} pulses by the template method"
        tables.append(f"{title}\n{study_table(counts, pooled(studies))}")
        pools.append(pool)
    if tables:
        show(arguments, "\n\n".join(tables))
    return conclude(arguments, records, sets=pools, unlabelled=left)


def _run_one(job: Job) -> Figures:
    from pulsewire.recordings.finding import find_recordings
    from pulsewire.scoring import find_labels, read_labels
    from pulsewire.scoring.segmentation import study_segmentation, write_starts

    (path,) = find_recordings(Path(job.file))
    job.file, file = str(path), find_labels(path)
    sources = [path, file or path]
    if job.output not in (None, "-"):
        check_result(job.output, sources)
    recording = options.read_input(job)
    if len(recording.ppg) > 1:
        say(f"note: Only the first PPG, {recording.ppg[0].name!r}, is cut; --ppg picks another.")
    labels = read_labels(file) if file else None
    with naming(job.file):
        study = study_segmentation(
            recording, labels, refractory_s=job.refractory, level=job.haar_level
        )
    edits = say_edits(study.edits)
    if not any(score.true for score in study.scores.values()):
        why = "No label is left to score" if file else "No NAME.ref.csv lies beside it"
        say(f"note: {why}, so it gives no alpha and beta.")
    if job.output == "-":
        write_starts(study, sys.stdout, job.output)
    elif job.output is not None:
        with open_result(job.output, sources) as output:
            write_starts(study, output, job.output)
    return _figures([study]) | edits | {"study": study}


def _figures(studies: list["Study"]) -> Figures:
    from pulsewire.scoring.segmentation import pooled

    methods = {}
    for key, score in pooled(studies).items():
        starts = sum(len(study.starts_s[key]) for study in studies)
        counts = asdict(score) if score.true else dict.fromkeys(asdict(score))
        methods[key] = {"starts": starts, **counts, "alpha": score.alpha, "beta": score.beta}
    return {"pulses": sum(study.pulses for study in studies), "methods": methods}
