"""The manual matches what is there."""

import re
import shlex
from pathlib import Path

import pytest

from pulsewire.cli import build_parser
from pulsewire.targets import playback

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(parser):
    """Each subcommand's parser, by name."""
    return parser._subparsers._group_actions[0].choices


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    found = re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8"))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere_and_commands_parse(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"
    for line in "".join(blocks(page, "")).splitlines():
        if found := re.match(r"(?:\$ )?pulsewire ([^|>]*)", line):
            assert build_parser().parse_args(shlex.split(found[1], comments=True)).run


def test_the_readme_links_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) - {target for target, _ in links(PAGES[0])} == set()
    pictures = {path for path in (ROOT / "docs").rglob("*") if path.suffix in (".png", ".svg")}
    assert pictures - {target for page in PAGES for target, _ in links(page)} == set()


def test_every_command_is_listed():
    table = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    assert [name for name in commands(build_parser()) if f"`pulsewire {name}`" not in table] == []


def test_pages_that_the_code_names_exist():
    folders = ("firmware", "host", "hil_tests", "tools")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    text = "".join(path.read_text("utf-8") for path in sources)
    named = set(re.findall("docs/[a-z/]+[.]md", text))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_readmes_python_runs(monkeypatch, capsys):
    play_demo = playback.play_demo
    monkeypatch.setattr(playback, "play_demo", lambda: play_demo(speed=100))
    (code,) = blocks(PAGES[0], "python")
    exec(code, {})
    out = capsys.readouterr().out
    assert out.startswith("ECG 0.") and "Beat(kind=" in out
    assert float(re.search(r"([\d.]+) bpm", out)[1]) == pytest.approx(72, abs=1)
