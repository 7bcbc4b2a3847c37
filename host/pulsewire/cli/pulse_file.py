"""``analyze --pulses``: each recording's rows go to a part on the disk, and the parts are joined.

So no process holds more than one recording's pulses, and a recording that fails leaves no row.
"""

import argparse
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pulsewire.cli.display import say, tell
from pulsewire.cli.folders import Figures, Job
from pulsewire.outputs import open_result, open_whole, writing

if TYPE_CHECKING:
    from pulsewire.analysis.timing import Analysis


@contextmanager
def parts_for(jobs: Sequence[Job], place: str | None) -> Iterator[None]:
    """Give each job its ``pulse_part``: beside the file, since the temporary folder may be RAM."""
    with ExitStack() as stack:
        if place is not None:
            is_stream = place == "-" or (os.path.exists(place) and not os.path.isfile(place))
            beside = None if is_stream else Path(place).resolve().parent
            with writing(place):
                folder = stack.enter_context(TemporaryDirectory(".part", ".pulses.", beside))
            for number, job in enumerate(jobs):
                job.pulse_part = Path(folder, f"{number}.part")
        yield


def write_part(job: Job, result: "Analysis") -> int:
    """Write one recording's rows, and return how many they are."""
    from pulsewire.analysis.pulse_table import why_no_pulses, write_pulses

    if reason := why_no_pulses(result):
        say(f"note: {job.file} has no row in --pulses: {reason}")
    with open_whole(job.pulse_part) as file, writing(job.pulses):
        return write_pulses(result, file, str(Path(job.file)))


def join_parts(
    arguments: argparse.Namespace,
    jobs: Sequence[Job],
    records: Sequence[Figures],
    inputs: Sequence[Path],
) -> None:
    """Write PULSES.csv, in the order of the recordings."""
    from pulsewire.analysis.pulse_table import HEADER

    place, piped = arguments.pulses, arguments.pulses == "-"
    count = sum(record.get("pulses", 0) for record in records)
    if not count and not piped and os.path.isfile(place):
        say(f"note: {place} is left as it was, since no recording gave any pulses")
        return
    with ExitStack() as stack:
        file = sys.stdout if piped else stack.enter_context(open_result(place, inputs))
        with writing(place):
            file.write(HEADER)
            for job, record in zip(jobs, records, strict=True):
                if not record["error"]:
                    with job.pulse_part.open(encoding="utf-8", newline="") as part:
                        shutil.copyfileobj(part, file)
    if not piped:
        tell(arguments, f"Wrote {count} pulses to {place}")
