"""``pulsewire analyze``."""

import argparse
import os
import re
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, say, show, tell
from pulsewire.cli.edits import say_edits
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, input_files, is_batch, plan
from pulsewire.cli.formats import places
from pulsewire.cli.pulse_file import join_parts, parts_for, write_part
from pulsewire.errors import InputError
from pulsewire.outputs import INTERVALS_SUFFIX, check_distinct, check_result, open_result

if TYPE_CHECKING:
    from pulsewire.analysis.timing import Analysis
    from pulsewire.recordings.conditions import Condition

_LONGEST_LABEL = 50  # characters of it that go into a file's name
_SUFFIXES = {"output": ".beats.csv", "table": ".table.csv", "intervals": INTERVALS_SUFFIX}
_FOR_ALL = ("--summary", "--pulses")  # each is one file, however many the recordings


def _distance(text: str) -> tuple[str, float]:
    name, _, metres = text.rpartition("=")
    try:
        return name, float(metres)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not METRES or SITE=METRES") from None


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "analyze",
        "time every beat offline, and tabulate rate, variability, PAT, breathing and pulse shape",
        "analyze wearer.csv -o beats.csv",
        "analyze sites.hea --ppg PPG1 --ppg PPG3 --distance PPG1=0.8 --distance PPG3=1.6",
        "analyze study --events events.csv --summary summary.csv --model",
        "analyze study --pulses pulses.csv",
        "analyze study --window 10 -o results --intervals results",
        "analyze wearer.csv --window 20 --step 5",
        "analyze wearer.csv --edits none",
        "analyze wearer.csv --landmark foot --table - | head",
    )
    options.add_beats_input(parser)
    options.add_output(parser)
    add = parser.add_argument
    add("--table", metavar="TABLE.csv", help="write a row per R peak, with columns per PPG site")
    add(
        "--distance",
        metavar="[SITE=]METRES",
        type=_distance,
        action="append",
        default=[],
        help="a site's path length from the heart, or from the first site if that one has none; "
        "repeatable",
    )
    add(
        "--landmark",
        choices=("upslope", "foot", "accel", "peak"),
        default="upslope",
        help="the point of each pulse for --table and the velocity (default: %(default)s)",
    )
    add(
        "--intervals",
        metavar="NAME.rr.txt",
        help="write the normal intervals here, for Kubios, and each condition's beside it",
    )
    add("--summary", metavar="SUMMARY.csv", help="write a row per record, channel and condition")
    add("--pulses", metavar="PULSES.csv", help="write a row per pulse, with its points and indices")
    add(
        "--model",
        action="store_true",
        help="also fit the pulse model, and give f0 and zeta for each condition; slower",
    )
    options.add_conditions(parser, "a file's EDF+ annotations")
    return parser


def _distances(given: list[tuple[str, float]]) -> dict[str, float] | list[float] | None:
    names = [name.casefold() for name, _ in given]
    if not any(names):
        return [metres for _, metres in given] or None
    if not all(names) or len(set(names)) < len(names):
        raise InputError("either every --distance names a different site, or none names any")
    return dict(given)


def _check_outputs(job: Job) -> None:
    for flag, place in places(job).items():
        if flag not in _FOR_ALL and (place != "-" or flag == "--intervals"):
            check_result(place, [job.file, *options.side_files(job)])


def _check_usage(arguments: argparse.Namespace, jobs: list[Job]) -> None:
    """Refuse it before any work. As a recording's failure, it would be written to the summary."""
    given = places(arguments)
    if list(given.values()).count("-") > 1:
        raise InputError("two tables cannot both go to standard output")
    _distances(arguments.distance)
    for_all = {flag: given.get(flag) for flag in _FOR_ALL}
    for flag in given:  # in a batch, the others are folders
        check_distinct({flag: given[flag]} | for_all)
    for job in jobs:
        check_distinct(places(job))
        if not is_batch(arguments):
            _check_outputs(job)


def run(arguments: argparse.Namespace) -> int:
    """Print each recording's summary, and write the tables if asked."""
    from pulsewire.analysis.cohort import Failure
    from pulsewire.analysis.study import collect

    events = options.read_conditions(arguments)
    summary = arguments.summary
    jobs = plan(arguments, _SUFFIXES)
    inputs = [*input_files(jobs), *map(Path, options.side_files(arguments))]
    _check_usage(arguments, jobs)
    for place in summary, arguments.pulses:
        if place not in (None, "-"):
            check_result(place, inputs)
    with parts_for(jobs, arguments.pulses):
        records = attempt_each(jobs, partial(_run_one, events))
        if arguments.pulses is not None:
            join_parts(arguments, jobs, records, inputs)
    found = (
        Failure(one["name"], None, one["error"]) if one["error"] else one["conditions"]
        for one in records
    )
    study = collect([Path(job.file) for job in jobs], found, events, arguments.model)
    for note in study.notes:
        say(f"note: {note}")
    all_failed = len(study.errors) == len(jobs)
    if summary is not None and all_failed and os.path.exists(summary):
        say(f"note: {summary} is left as it was, since no recording gave any figures")
    elif summary == "-":
        study.write(sys.stdout, summary)
    elif summary is not None:
        with open_result(summary, inputs) as file:
            study.write(file, summary)
        tell(arguments, f"Wrote {len(study.rows)} rows to {summary}")
    return conclude(arguments, records)


def _save_conditions(
    arguments: Job, result: "Analysis", channel: str, events: "list[Condition] | None"
) -> None:
    """Write each condition's normal intervals beside the whole, as NAME.CONDITION.rr.txt."""
    from pulsewire.recordings.conditions import asked_conditions, bounds_s

    whole, taken = arguments.intervals, set()
    stem = whole.removesuffix(
        INTERVALS_SUFFIX if whole.endswith(INTERVALS_SUFFIX) else Path(whole).suffix
    )
    asked = asked_conditions(result.recording, events, arguments.window, arguments.step)
    spans = result.spans(channel)
    for title, condition in asked.items():
        word = re.sub(r"[^\w-]+", "_", title)[:_LONGEST_LABEL]
        while word.casefold() in taken:
            word += "_"
        taken.add(word.casefold())
        place, span_s = f"{stem}.{word}{INTERVALS_SUFFIX}", bounds_s(result.recording, condition)
        check_result(place, [arguments.file, *options.side_files(arguments)])
        check_distinct(places(arguments) | {f"the intervals of {title}": place})
        if any(one.normal for one in spans.intervals(*span_s)):
            _, count = result.save_intervals(place, channel, *span_s)
            tell(arguments, f"Wrote {count} normal intervals of {title} to {place}")
        else:
            say(f"note: {title} has no normal interval, so {place} is not written")


def _of_runs(result: "Analysis") -> str:
    """What stands in for the summary of a log with several runs, whose figures follow as rows."""
    from pulsewire.analysis.timing.runs import run_lines
    from pulsewire.beats.summary import printable

    lines = run_lines(result.recording)
    for one in result.summary.channels.values():
        doubts = ["many PATs may belong to another R peak"] * one.pat_doubtful
        lines += [printable(f"{one.name}, overall: {text}") for text in one.troubles() + doubts]
    return "\n".join([*lines, *result.table.velocity_lines()])


def _run_one(events: "list[Condition] | None", arguments: Job) -> Figures:
    from pulsewire.analysis.study_rows import conditions_text, rows_of
    from pulsewire.analysis.timing import analyze
    from pulsewire.analysis.timing.result import title_of
    from pulsewire.beats import BeatWriter

    outputs = (getattr(arguments, name) for name in _SUFFIXES)
    output, table, intervals = (None if place == "-" else place for place in outputs)
    _check_outputs(arguments)
    distances_m = _distances(arguments.distance)
    recording = options.read_input(arguments)
    with progress_bar("analyzing") as progress:
        result = analyze(
            recording,
            distances_m=distances_m,
            landmark=arguments.landmark,
            output=output,
            table=table,
            progress=progress,
        )
    by_run = len(recording.runs) > 1
    by_condition = events or arguments.window or arguments.model or by_run
    wanted = by_condition or arguments.summary or arguments.json
    if arguments.output == "-":
        writer = BeatWriter(sys.stdout)
        # Rows and intervals need the list of beats anyway; without them, memory is saved.
        for beat in result.beats if wanted or intervals else result.iter_beats():
            writer.write(beat)
    if recording.runs and arguments.output is not None:
        say("note: The table of beats that analyze writes has no runs, time of day or oxygen.")
    if arguments.table == "-":
        result.table.write(sys.stdout)
    edits = say_edits(result.edits)
    show(arguments, title_of(recording, arguments.title), _of_runs(result) if by_run else result)
    spans = events, arguments.window, arguments.step
    rows = rows_of(result, *spans, model=arguments.model) if wanted else []
    if by_condition:
        show(arguments, conditions_text(rows))
    if output is not None:
        count = sum(channel.beats for channel in result.summary.channels.values())
        tell(arguments, f"Wrote {count} beats to {output}")
    if table is not None:
        tell(arguments, f"Wrote {len(result.table)} rows to {table}")
    if intervals is not None:
        with warnings.catch_warnings(record=True, action="always") as doubts:
            name, count = result.save_intervals(intervals)
            tell(arguments, f"Wrote {count} normal intervals of {name} to {intervals}")
            _save_conditions(arguments, result, name, events)
        for doubt in doubts:
            say(f"note: {doubt.message}")
    velocities = dict(zip(result.table.sites, result.table.median_pwv_m_s(), strict=True))
    figures = {"duration_s": recording.known_s, **result.summary.as_dict()}
    if arguments.pulses is not None:
        figures["pulses"] = write_part(arguments, result)
    return figures | edits | {"pwv_m_s": velocities, "conditions": rows}
