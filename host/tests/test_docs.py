"""The manual matches what is there."""

import re
import shlex
from pathlib import Path

import pytest

from pulsewire.cli import build_parser
from pulsewire.targets import playback

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(parser):
    """Each subcommand's parser, by name."""
    return parser._subparsers._group_actions[0].choices


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_parse(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for line in "".join(blocks(page, "")).splitlines():
        if found := re.match(r"(?:\$ )?pulsewire ([^|>]*)", line):
            assert build_parser().parse_args(shlex.split(found[1], comments=True)).run


def test_every_page_and_command_is_listed():
    readme, table = (page.read_text("utf-8") for page in (PAGES[0], ROOT / "docs/reference/commands.md"))
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert [name for name in commands(build_parser()) if f"`pulsewire {name}" not in table] == []


@pytest.mark.parametrize("name", commands(build_parser()))
def test_help_has_examples_that_parse(name):
    text = commands(build_parser())[name].format_help()
    examples = re.findall(rf"^  pulsewire ({name}[^|>\n]*)", text, re.MULTILINE)
    assert examples
    for example in examples:
        assert build_parser().parse_args(shlex.split(example, comments=True)).run


def test_the_readmes_python_runs(monkeypatch, capsys):
    play_demo = playback.play_demo
    monkeypatch.setattr(playback, "play_demo", lambda: play_demo(speed=100))
    (code,) = blocks(PAGES[0], "python")
    exec(code, {})
    out = capsys.readouterr().out
    assert out.startswith("ECG 0.") and "Beat(kind=" in out
    assert float(re.search(r"([\d.]+) bpm", out)[1]) == pytest.approx(72, abs=1)
