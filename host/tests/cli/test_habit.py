"""Every command keeps the habit of docs/reference/commands.md, or is excused here with a reason."""

import argparse
import re
from pathlib import Path

import pytest

from pulsewire.cli import build_parser, main
from pulsewire.cli.formats import OUTPUTS

NO_FIGURES = {"boards", "flash", "view", "review"}
ONE_SOURCE = {
    "view": "it plays one",
    "review": "it shows one",
    "bench": "the recording is only a load",
}
SUFFIX_CHOOSES = {"convert", "denoise", "simulate", "boards"}
OTHER_FILES = {
    "--labels",
    "--masks",
    "--events",
    "--recording",
    "--board",
    "--edits",
}  # these are read


def leaves(parser):
    groups = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    if not groups:
        yield parser.get_default("command"), parser
    for group in groups:
        for command in group.choices.values():
            yield from leaves(command)


COMMANDS = dict(leaves(build_parser()))


def flags(name):
    return {a.option_strings[0]: a for a in COMMANDS[name]._actions if a.option_strings}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_habit(name):
    has = flags(name)
    assert ("--json" in has and has["--json"].nargs == 0) != (name in NO_FIGURES)
    if {"--fs", "--ppg"} <= set(has) or "--recording" in has:
        inputs = [a for a in COMMANDS[name]._actions if a.dest in ("paths", "group")]
        assert any(a.nargs in ("+", "*") for a in inputs) != (name in ONE_SOURCE)
    files = {f for f, a in has.items() if re.search(r"FILE|OUT|\.\w+$", str(a.metavar))}
    if name not in SUFFIX_CHOOSES:
        assert files - OTHER_FILES <= set(OUTPUTS.get(name, ()))


@pytest.mark.parametrize(
    ("line", "note", "start"),
    [
        ("replay -o b.json", "-o writes CSV, .* use --json for JSON", "kind,"),
        ("identify --jobs 1 -o m.csv", "-o writes JSON, .* use --table or --summary for CSV", "{"),
        ("analyze --table t.JSON", "--table writes CSV, .* use --json for JSON", "time_s,"),
        ("report -o r.csv", "-o writes HTML, .* report has no flag for CSV", "<!"),
        ("ensemble -o e.tsv", "-o writes JSON or CSV, .* ensemble has no flag for TSV", "{"),
    ],
)
def test_a_belied_suffix_is_written_with_a_note(study, capsys, line, note, start):
    assert main([*line.split(), "a.edf"]) == 0
    assert re.search(f"^note: {note}$", capsys.readouterr().err, re.MULTILINE)
    assert start in Path(line.split()[-1]).read_text("utf-8").splitlines()[0]


@pytest.mark.parametrize(
    "line", ["replay -o b.csv", "replay -o b.txt", "replay -o b", "ensemble -o e.csv"]
)
def test_a_true_suffix_gets_none(study, capsys, line):
    assert main([*line.split(), "a.edf"]) == 0
    assert " writes " not in capsys.readouterr().err
