"""Profiles composed from a board and its sensors."""

import json
from itertools import combinations
from pathlib import Path

import pytest

from pulsewire.board.flashing.runtimes import how_to_install
from pulsewire.board.profiles import Channel, Max30102, Mcp3208, Profile, load_profile
from pulsewire.board.profiles.catalogue import BOARDS
from pulsewire.cli import main
from pulsewire.errors import InputError

# The fields of each profile whose name users know, in order. Never regenerate this file.
NAMED = json.loads(Path(__file__).with_name("named_profiles.json").read_text())


@pytest.mark.parametrize("fields", NAMED, ids=lambda fields: fields[0])
def test_a_known_name_keeps_its_meaning(fields):
    *head, channels, i2c, spi = fields
    channels = tuple(Channel(*values[:-1], tuple(values[-1])) for values in channels)
    known = Profile(*head, channels, i2c and Max30102(*i2c), spi and Mcp3208(*spi))
    assert load_profile(known.name) == known
    assert load_profile(known.name).main_source() == known.main_source()


def test_a_choice_is_the_same_profile_however_it_is_asked_for():
    named = load_profile("pico-circuitpython-max30102")
    assert load_profile("pico", "MAX30102, ad8232", "circuitpython") == named
    assert load_profile("pico-max30102", runtime="circuitpython") == named
    new = load_profile("pico-w", ["max30102", "ad8232"])
    assert new == load_profile("pico-w+ad8232+max30102")
    assert (new.channels, new.board) == (load_profile("pico-max30102").channels, "pico-w")


def test_every_choice_has_its_sensors_on_the_boards_pins_and_a_name_of_its_own():
    names = []
    sensors = ("ad8232", "pulse", "mcp3208x2", "max30102")
    choices = [chosen for n in range(1, 5) for chosen in combinations(sensors, n)]
    for board in BOARDS.values():
        for runtime, chosen in ((r, c) for r in board.runtimes for c in choices):
            if board.name == "esp32-c3" and set(sensors[2:]) <= set(chosen):
                with pytest.raises(InputError, match="used twice"):
                    load_profile(board.name, chosen, runtime)
                continue
            profile = load_profile(board.name, chosen, runtime)
            sources = {
                "ad8232": [(board.pins["ecg"], None, None)],
                "pulse": [(board.pins["ppg"], None, None)],
                "mcp3208x2": [(None, 0, None), (None, 1, None)],
                "max30102": [(None, None, "ir")],
            }
            expected = [source for sensor in chosen for source in sources[sensor]]
            assert [(c.pin, c.input, c.led) for c in profile.channels] == expected
            compile(profile.main_source(), "main.py", "exec")
            names.append(profile.name)
    assert len(set(names)) == len(names) and max(map(len, names)) == 32


def test_a_printed_profile_loads_and_keeps_its_board_under_any_name(tmp_path, capsys):
    assert main(["boards", "pico-w", "--sensors", "max30102", "--toml"]) == 0
    text, path = capsys.readouterr().out, tmp_path / "mine.toml"
    path.write_text(text)
    assert load_profile(path) == load_profile("pico-w", "max30102")
    path.write_text(text.replace("pico-w+max30102", "mine").replace("Pico W", "thing"))
    assert "RPI_PICO_W/" in how_to_install(load_profile(path))
    with pytest.raises(InputError, match="sets its own sensors"):
        load_profile(path, "pulse")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("pico --sensors ad8233", "no sensor 'ad8233': choose from ad8232"),
        ("pico --sensors ,", "at least one sensor"),
        ("pico --sensors pulse,pulse", "listed twice"),
        ("pico --sensors mcp3208x9", "1 to 8 channels"),
        ("pico --sensors pulse,mcp3208", "at most 8 channels"),
        ("pico2 --runtime circuitpython", "runs under micropython"),
        ("pico --picture wiring.pdf", ".svg or .png"),
        ("pico --picture no/such/folder/wiring.svg", "cannot write"),
        ("--sensors pulse", "name a board"),
    ],
)
def test_a_bad_choice_is_refused_with_the_reason(flags, words, capsys):
    assert main(["boards", *flags.split()]) == 2
    assert words in capsys.readouterr().err
