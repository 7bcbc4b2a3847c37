"""Wiring tables and pictures, and their copies in the manual."""

import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.board.profiles.picture import draw_wiring
from pulsewire.board.profiles.wiring import wiring_table
from pulsewire.cli import main

ROOT = Path(__file__).parents[3]
STALE = "run tools/wiring_tables.py"


def texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def lines(path):
    paths = ElementTree.parse(path).iterfind(".//{*}g/{*}path")
    return [[round(float(n)) for n in re.findall(r"[\d.]+", node.get("d"))] for node in paths]


@pytest.mark.parametrize("board", ["pico", "pico-w", "pico2", "pico2-w"])
def test_a_pico_has_physical_pin_numbers(board):
    table = wiring_table(load_profile(board, "ad8232,pulse,mcp3208x1,max30102"))
    found = {label: int(pin) for label, pin in re.findall(r"\| (\w+) +\| (\d+) ", table)}
    gpios = {4: 6, 5: 7, 14: 19, 15: 20, 16: 21, 17: 22, 18: 24, 19: 25, 26: 31, 27: 32}
    assert found == {"3V3": 36, "GND": 38} | {f"GP{n}": pin for n, pin in gpios.items()}


def test_an_esp32_goes_by_its_labels(tmp_path, capsys):
    assert main(["boards", "esp32", "--picture", str(tmp_path / "wiring.PNG")]) == 0
    out = capsys.readouterr().out
    assert "printed GPIO labels" in out and "Physical" not in out
    assert (tmp_path / "wiring.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_users_profile_is_drawn_with_its_own_pins_and_its_words_as_text(tmp_path):
    words = "<script>$x^$ & </text>"
    text = profile_text("esp32", "ad8232,mcp3208x2").replace("pin = 34", "input = 5")
    text = re.sub("description = .*", f'description = "{words}"', text)
    (tmp_path / "mine.toml").write_text(text.replace("cs = 5", "cs = 27"))
    draw_wiring(load_profile(tmp_path / "mine.toml"), tmp_path / "mine.svg")
    assert {words, "GPIO27", "CH5 (leg 6)", "AD8232 OUTPUT"} <= set(texts(tmp_path / "mine.svg"))


@pytest.mark.parametrize("board", ["pico", "pico-w-ble", "pico2", "pico2-w"])
def test_a_cell_reaches_vsys_only_through_the_diode(board, capsys):
    assert main(["boards", board, "--battery"]) == 0
    out = capsys.readouterr().out
    rows = re.findall(r"\| (.+?) +\| (\w+) +\| (\d+) ", out)
    assert rows == [("Schottky diode, banded end", "VSYS", "39"), ("Cell -", "GND", "38")]
    assert out.index("catch fire") < out.index("|")


def test_an_esp32_is_given_no_battery_wiring(tmp_path, capsys):
    assert main(["boards", "esp32", "--battery", "--picture", str(tmp_path / "cell.svg")])
    assert "USB power bank" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "choice", "label"),
    [
        ("wiring.svg", ["pico"], "GP26, pin 31"),
        ("battery.svg", ["pico-w", "--battery"], "VSYS, pin 39"),
    ],
)
def test_the_manuals_picture_is_current(tmp_path, name, choice, label):
    new, kept = tmp_path / name, ROOT / "docs" / name
    assert main(["boards", *choice, "--picture", str(new)]) == 0
    assert label in texts(new) and lines(new)
    assert (texts(kept), lines(kept)) == (texts(new), lines(new)), STALE


def test_the_manuals_table_is_current_and_below_the_warning():
    tool = runpy.run_path(str(ROOT / "tools" / "wiring_tables.py"))
    page = tool["PAGE"].read_text(encoding="utf-8")
    assert page.find(tool["table"]()) > page.index("no conductive path to mains"), STALE
