"""``pulsewire mask build`` and ``pulsewire mask compare``."""

import argparse
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar
from pulsewire.cli.examples import BUILD_MASKS
from pulsewire.errors import InputError, naming

if TYPE_CHECKING:
    from pulsewire.analysis.wavelets import Signature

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
        metavar=("LABEL FILE", "FILE"),
        nargs="+",
        action="append",
        required=True,
        help="a label, and its recordings; repeatable",
    )
    build.add_argument("-o", "--output", metavar="MASKS.json", required=True, help="the masks")
    options.add_input_flags(build)

    compare = options.add_command(
        actions, "compare", "rank the masks by their likeness to each recording", _COMPARE
    )
    compare.add_argument("files", metavar="FILE", nargs="+", help="a recording with a PPG")
    compare.add_argument("--masks", metavar="MASKS.json", required=True, help="from mask build")
    compare.add_argument("-o", "--output", metavar="RESULT.json", help="write the figures here")
    options.add_input_flags(compare)
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Build or compare."""
    return _build(arguments) if arguments.action == "build" else _compare(arguments)


def _signature(file: str, arguments: argparse.Namespace) -> "Signature":
    from pulsewire.analysis.samples import ppg_channels
    from pulsewire.analysis.wavelets import pulse_signature

    recording = options.read_input(argparse.Namespace(**vars(arguments), file=file))
    channel, *others = ppg_channels(recording)
    if others:
        print(f"note: {file}: using {channel.name!r}; --ppg picks another", file=sys.stderr)
    with naming(file):
        return pulse_signature(channel.closed_up().samples * channel.polarity, channel.rate_hz)


def _build(arguments: argparse.Namespace) -> int:
    """Any bad file stops it, since a mask would quietly differ without that file."""
    from pulsewire.analysis.wavelets import build_masks, save_masks
    from pulsewire.beats.summary import printable
    from pulsewire.outputs import check_result

    labels: dict[str, str] = {}
    for label, *files in arguments.group:
        if not files:
            raise InputError(f"--group needs a label and then its files, and has only {label!r}")
        for file in files:
            if labels.setdefault(file, label) != label:
                raise InputError(f"{file} is in both {labels[file]!r} and {label!r}")
    check_result(arguments.output, labels)
    groups: dict[str, list[Signature]] = {}
    with progress_bar("reading") as progress:
        for done, (file, label) in enumerate(labels.items(), 1):
            groups.setdefault(label, []).append(_signature(file, arguments))
            progress(done / len(labels))
    masks = build_masks(groups)
    save_masks(masks, arguments.output, labels)
    for mask in masks:
        line = f"{printable(mask.label)}: {mask.count} recording{'s' * (mask.count != 1)}"
        if mask.reach is None:
            line += ", too few to tell how far the group reaches"
        else:
            line += f", reach {mask.reach:.2f}"
        if mask.recognised is not None:
            line += f", {mask.recognised} recognised when left out"
        print(line)
    print(f"Wrote {arguments.output}")
    return 0


def _compare(arguments: argparse.Namespace) -> int:
    """A bad file is reported, and does not stop the rest."""
    from pulsewire.analysis.wavelets import compare_masks, load_masks
    from pulsewire.beats.summary import printable
    from pulsewire.outputs import check_result, dump_json, open_result

    sources = [arguments.masks, *arguments.files]
    if arguments.output:
        check_result(arguments.output, sources)
    masks = load_masks(arguments.masks)
    width = max(len("mask"), *(len(mask.label) for mask in masks))
    records, failures = [], []
    for file in arguments.files:
        name = printable(file)
        try:
            found = compare_masks(_signature(file, arguments), masks)
        except InputError as error:
            print(f"pulsewire: {error}", file=sys.stderr)
            failures.append({"name": name, "error": printable(str(error))})
            continue
        records.append({"name": name, "masks": [asdict(each) for each in found]})
        unlike = ", but unlike any group" * all(each.within_reach is False for each in found)
        print(f"{name}: nearest to {found[0].label!r}{unlike}")
        print(f"  {'mask':<{width}}  distance  difference  reach")
        for each in found:
            print(
                f"  {printable(each.label):<{width}}  {each.distance:8.2f}  "
                f"{each.difference_percent:8.1f} %  {_REACH[each.within_reach]}"
            )
    if records:
        print("This is likeness of pulse shape, not a diagnosis.")
    if records and arguments.output:
        content = {"format_version": _RESULT_VERSION, "records": records, "failures": failures}
        with open_result(arguments.output, sources) as output:
            dump_json(content, output, arguments.output)
        print(f"Wrote {arguments.output}")
    return InputError.exit_status if failures else 0
