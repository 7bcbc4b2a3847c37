"""``pulsewire segment``."""

import argparse
import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, some_names
from pulsewire.errors import InputError
from pulsewire.outputs import open_result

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
        "segment study wearer.csv",
        "segment study --refractory 0 --haar-level 3",
    )
    add = parser.add_argument
    add(
        "paths",
        metavar="PATH",
        nargs="+",
        help="a recording, or a folder of labelled ones; labels in NAME.ref.csv give alpha, beta",
    )
    add("-o", "--output", metavar="STARTS.csv", help="write one recording's starts here")
    add(
        "--refractory",
        metavar="S",
        type=_refractory,
        default=0.25,
        help="the thresholds ignore crossings for this long; 0 as published (default: %(default)s)",
    )
    add("--haar-level", metavar="N", type=int, help="3 as published (default: chosen by the rate)")
    options.add_input_flags(parser)
    return parser


def _study(path: Path, arguments: argparse.Namespace, notes: dict[str, list[str]]) -> "Study":
    from pulsewire.recordings import open_recording
    from pulsewire.scoring import find_labels, read_labels
    from pulsewire.scoring.segmentation import study_segmentation

    with progress_bar("reading") as progress:
        recording = open_recording(path, **options.input_flags(arguments), progress=progress)
    said = list(recording.notes)
    if len(recording.ppg) > 1:
        said.append(f"Only the first PPG, {recording.ppg[0].name!r}, is cut; --ppg picks another.")
    file = find_labels(path)
    labels = read_labels(file) if file else None
    study = study_segmentation(
        recording, labels, refractory_s=arguments.refractory, level=arguments.haar_level
    )
    if not any(score.true for score in study.scores.values()):
        why = "No label is left to score" if file else "No NAME.ref.csv lies beside it"
        said.append(f"{why}, so it gives no alpha and beta.")
    for note in said:
        notes[note].append(path.stem)
    return study


def _text(name: str, studies: list["Study"]) -> str:
    from pulsewire.beats.summary import printable
    from pulsewire.scoring.segmentation import pooled, study_table

    counts = {key: sum(len(one.starts_s[key]) for one in studies) for key in studies[0].starts_s}
    records = f"{len(studies)} recordings, " if len(studies) > 1 else ""
    pulses = sum(study.pulses for study in studies)
    title = f"{printable(name)}: {records}{pulses} pulses by the template method"
    return f"{title}\n{study_table(counts, pooled(studies))}"


def run(arguments: argparse.Namespace) -> int:
    """Print a table for each set. A recording that fails is named, and makes the status 2."""
    from pulsewire.recordings.finding import find_sets
    from pulsewire.scoring import find_labels
    from pulsewire.scoring.segmentation import write_starts

    sets, unlabelled = find_sets(map(Path, arguments.paths))
    work = [(name, path) for name, paths in sets.items() for path in paths]
    output = arguments.output
    if output is not None and len(work) > 1:
        raise InputError(f"-o takes one recording's starts, and there are {len(work)} recordings")
    notes: dict[str, list[str]] = defaultdict(list)
    studies: dict[str, list[Study]] = defaultdict(list)
    errors = []
    with ExitStack() as stack:
        file: TextIO | None = sys.stdout if output == "-" else None
        if output not in (None, "-"):
            inputs = [work[0][1], find_labels(work[0][1]) or work[0][1]]
            file = stack.enter_context(open_result(output, inputs))
        progress = stack.enter_context(progress_bar("segmenting"))
        for done, (name, path) in enumerate(work):
            progress(done / len(work))
            try:
                studies[name] += [_study(path, arguments, notes)]
            except InputError as error:
                errors.append(str(error) if str(path) in str(error) else f"{path}: {error}")
                if len(work) == 1:
                    raise InputError(errors[0]) from error
            if file:
                write_starts(studies[name][0], file, output)
    if unlabelled:
        notes["No labels, so left out."] = [path.name for path in unlabelled]
    for note, names in notes.items():
        say(f"note: {some_names(names)}: {note}")
    for text in errors:
        say(f"pulsewire: {text}")
    if tables := [_text(name, found) for name, found in studies.items() if found]:
        print("\n\n".join(tables), file=sys.stderr if output == "-" else sys.stdout)
    return InputError.exit_status if errors else 0
