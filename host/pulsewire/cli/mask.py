"""``pulsewire mask build`` and ``pulsewire mask compare``."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import print_json, say, show, tell
from pulsewire.cli.edits import add_edits, check_edits, say_edits
from pulsewire.cli.examples import BUILD_MASKS
from pulsewire.cli.folders import (
    Figures,
    Job,
    attempt_each,
    conclude,
    find,
    input_files,
    plan,
    say_passed_over,
)
from pulsewire.errors import InputError, naming

if TYPE_CHECKING:
    from pulsewire.analysis.wavelets import Mask, Signature

_COMPARE = "mask compare wearer.csv --masks masks.json"
_RESULT_VERSION = 1
_REACH = {True: "within", False: "beyond", None: "unknown"}


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    text = "build masks of pulse shape from your labelled recordings, and compare with them"
    parser = options.add_command(commands, "mask", text, BUILD_MASKS, _COMPARE)
    actions = parser.add_subparsers(title="actions", dest="action", required=True)

    build = options.add_command(actions, "build", "make a mask for each group", BUILD_MASKS)
    build.add_argument(
        "--group",
        metavar=("LABEL PATH", "PATH"),
        nargs="+",
        action="append",
        required=True,
        help="a label, and its recordings or folders; repeatable",
    )
    build.add_argument("-o", "--output", metavar="MASKS.json", required=True, help="the masks")
    options.add_input_flags(build)
    add_edits(build)
    options.add_jobs(build)
    options.add_json(build)

    compare = options.add_command(
        actions, "compare", "rank the masks by their likeness to each recording", _COMPARE
    )
    options.add_input(compare, "a recording with a PPG")
    add_edits(compare)
    compare.add_argument("--masks", metavar="MASKS.json", required=True, help="from mask build")
    compare.add_argument("-o", "--output", metavar="RESULT.json", help="write the figures here")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Build or compare."""
    return _build(arguments) if arguments.action == "build" else _compare(arguments)


def _signed(job: Job) -> Figures:
    from pulsewire.analysis.samples import ppg_channels
    from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
    from pulsewire.analysis.wavelets.masks import signature_of

    recording = options.read_input(job)
    channel, *others = ppg_channels(recording)
    if others:
        say(f"note: {job.file}: using {channel.name!r}; --ppg picks another")
    with naming(job.file):
        heartbeats = heartbeats_if_any(recording)
        edits = say_edits(heartbeats.edits)
        return edits | {"signature": signature_of(heartbeats.pulses(channel.name))}


def _compared(masks: "Sequence[Mask]", job: Job) -> Figures:
    from pulsewire.analysis.wavelets import compare_masks

    width = max(len("mask"), *(len(mask.label) for mask in masks))
    record = _signed(job)
    found = compare_masks(record.pop("signature"), masks)
    unlike = ", but unlike any group" * all(each.within_reach is False for each in found)
    show(job, f"{job.file}: nearest to {found[0].label!r}{unlike}")
    show(job, f"  {'mask':<{width}}  distance  difference  reach")
    for each in found:
        row = f"  {each.label:<{width}}  {each.distance:8.2f}  {each.difference_percent:8.1f} %"
        show(job, f"{row}  {_REACH[each.within_reach]}")
    return record | {"masks": [asdict(each) for each in found]}


def _build(arguments: argparse.Namespace) -> int:
    """Any bad file stops it, since a mask would quietly differ without that file."""
    from pulsewire.analysis.wavelets import build_masks, save_masks
    from pulsewire.outputs import check_result

    labels: dict[Path, str] = {}
    for label, *files in arguments.group:
        if not files:
            raise InputError(f"--group needs a label and then its files, and has only {label!r}")
        for file in find(files):
            if file.is_dir():
                raise InputError(f"{file}: there is no recording in this folder")
            if labels.setdefault(file, label) != label:
                raise InputError(f"{file} is in both {labels[file]!r} and {label!r}")
    say_passed_over([file for _, *files in arguments.group for file in files], labels)
    check_edits(arguments, list(labels))
    check_result(arguments.output, labels)
    groups: dict[str, list[Signature]] = {}
    jobs = [Job(**vars(arguments), file=str(file), title=file.name) for file in labels]
    records = attempt_each(jobs, _signed)
    if bad := sum(bool(record["error"]) for record in records):
        raise InputError(f"no masks are built, since {bad} of {len(jobs)} recordings failed")
    for label, record in zip(labels.values(), records, strict=True):
        groups.setdefault(label, []).append(record["signature"])
    masks = build_masks(groups)
    save_masks(masks, arguments.output, labels)
    for mask in masks:
        line = f"{mask.label}: {mask.count} recording{'s' * (mask.count != 1)}"
        if mask.reach is None:
            line += ", too few to tell how far the group reaches"
        else:
            line += f", reach {mask.reach:.2f}"
        if mask.recognised is not None:
            line += f", {mask.recognised} recognised when left out"
        show(arguments, line)
    tell(arguments, f"Wrote {arguments.output}")
    if arguments.json:
        keys = ("label", "count", "reach", "recognised")
        built = [{key: getattr(mask, key) for key in keys} for mask in masks]
        read = [{key: one[key] for key in one if key != "signature"} for one in records]
        print_json({"masks": built, "records": read})
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    """One file takes the figures of all the recordings."""
    from pulsewire.analysis.wavelets import load_masks
    from pulsewire.beats.summary import printable
    from pulsewire.outputs import check_result, dump_json, open_result

    jobs = plan(arguments, {})
    sources = [arguments.masks, *input_files(jobs)]
    if arguments.output:
        check_result(arguments.output, sources)
    records = attempt_each(jobs, partial(_compared, load_masks(arguments.masks)))
    content: dict[str, list[Figures]] = {"records": [], "failures": []}
    for record in records:
        name = printable(record["path"])
        if record["error"]:
            content["failures"].append({"name": name, "error": printable(record["error"])})
        else:
            edits = record["edits"]["applied"]
            content["records"].append({"name": name, "masks": record["masks"], "edits": edits})
    if content["records"]:
        tell(arguments, "This is likeness of pulse shape, not a diagnosis.")
    if content["records"] and arguments.output:
        with open_result(arguments.output, sources) as output:
            dump_json({"format_version": _RESULT_VERSION, **content}, output, arguments.output)
        tell(arguments, f"Wrote {arguments.output}")
    return conclude(arguments, records)
