"""The ``pulsewire`` command. Each subcommand is a module with ``add_parser`` and ``run``."""

import argparse
import os
import sys
import textwrap
from collections.abc import Sequence

from pulsewire.cli import (
    analyze,
    bench,
    boards,
    calibrate,
    convert,
    demo,
    denoise,
    doctor,
    download,
    ensemble,
    flash,
    identify,
    mask,
    replay,
    report,
    review,
    score,
    segment,
    simulate,
    stream,
    verify,
    view,
)
from pulsewire.cli.formats import check_outputs
from pulsewire.cli.stdout import guarded_stdout
from pulsewire.cli.stopping import tidy_exit
from pulsewire.errors import PulsewireError
from pulsewire_fw import VERSION

_JOBS = {
    "a board": (boards, flash, stream, view, download, doctor, calibrate),
    "a recording": (analyze, review, report, replay, convert, simulate),
    "pulse shape": (ensemble, identify, denoise, mask, segment),
    "checking": (demo, verify, score, bench),
}
_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_INTERRUPTED = 130  # as a shell reports Ctrl-C


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = argparse.ArgumentParser(
        prog="pulsewire",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="Heartbeats and pulse arrival time from ECG and PPG. Not a medical device.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"pulsewire {VERSION}")
    commands = parser.add_subparsers(
        prog=parser.prog, metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    lines = []
    for job, members in _JOBS.items():
        lines.append(f"{job}:")
        for command in members:
            one = command.add_parser(commands)
            one.set_defaults(run=command.run)
            name = f"  {one.prog.partition(' ')[2]:<11}"
            text = one.description or ""
            lines.append(textwrap.fill(text, 80, initial_indent=name, subsequent_indent=" " * 13))
        lines.append("")
    lines.append("Start with `pulsewire demo`. Each command has its own --help, with examples.")
    parser.epilog = "\n".join(lines)
    return parser


def _run(argv: Sequence[str] | None) -> int:
    arguments = build_parser().parse_args(argv)
    if "jobs" in arguments and "numpy" not in sys.modules:
        for name in _BLAS_THREADS:  # the matrices are small, so threads would only fight --jobs
            os.environ.setdefault(name, "1")
    check_outputs(arguments)
    with tidy_exit():
        status: int = arguments.run(arguments)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with guarded_stdout():
            return _run(argv)
    except PulsewireError as error:
        print(f"pulsewire: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("pulsewire: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has what it wanted
        return 0
