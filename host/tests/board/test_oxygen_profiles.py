"""A MAX30102's two lights in a profile, and the curve's way from there to the host."""

import pytest
from board_doubles import FaultyCable, FrontEndDouble, wearer_samples

from pulsewire.beats.oxygen import Curve
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.errors import InputError
from pulsewire.link.session import Session
from pulsewire.targets.python_port import PythonPort


def edited(tmp_path, keys, name="pico-oxygen"):
    (tmp_path / "mine.toml").write_text(f"{profile_text(name)}{keys}\n")
    return load_profile(tmp_path / "mine.toml")


def test_only_the_count_of_two_adds_the_red_light():
    both = load_profile("pico", "max30102x2")
    assert both.name == "pico-oxygen" and both.has_oxygen
    lights = [(channel.name, channel.led, channel.invert) for channel in both.channels]
    assert lights == [("IR", "ir", True), ("RED", "red", True)]
    assert load_profile("pico", "max30102x1") == load_profile("pico-max30102-only")
    assert not load_profile("pico-max30102").has_oxygen
    assert load_profile("pico-w+ad8232+max30102x2").channels[1:] == both.channels


def test_a_swapped_module_has_each_channel_on_the_other_output(tmp_path):
    plain, swapped = load_profile("pico-oxygen"), edited(tmp_path, "swapped = true")
    assert "leds=('ir', 'red')" in plain.main_source()
    before, after = swapped.main_source().split("    front_end.lights = (1, 0)\n")  # red is second
    assert before + after == plain.main_source().replace("'ir', 'red'", "'red', 'ir'")


def test_the_board_announces_the_profiles_curve(tmp_path):
    program = edited(tmp_path, "oxygen_curve = [0, -25, 110.5]").main_source()
    front_end = FrontEndDouble(cable := FaultyCable(), wearer_samples(1))
    exec(next(line.strip() for line in program.splitlines() if "remark" in line))
    hello = Session(PythonPort(front_end, cable), "double").identify()
    assert Curve.of(hello.oxygen_curve) == Curve(0, -25, 110.5)
    assert tuple(channel.name for channel in hello.channels) == front_end.names
    assert "remark" not in load_profile("pico-oxygen").main_source()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("oxygen_curve = [-25, 110]", "three numbers"),
        ('oxygen_curve = [0, "-25", 110]', "three numbers"),
        ("oxygen_curve = [110, -25, 0]", "oxygen_curve is refused.*must fall"),
        ("oxygen_curve = [nan, -25, 110]", "oxygen_curve is refused"),
        ('swapped = "yes"', "swapped must be of type bool"),
    ],
)
def test_a_bad_value_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        edited(tmp_path, keys)


def test_a_curve_needs_both_lights(tmp_path):
    with pytest.raises(InputError, match="oxygen_curve needs a channel"):
        edited(tmp_path, "oxygen_curve = [0, -25, 110]", "pico-max30102")
