"""A profile's ``status_led``."""

import pytest

from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.errors import InputError


@pytest.fixture
def load(tmp_path):
    def with_key(name, value):
        (path := tmp_path / "mine.toml").write_text(f"status_led = {value}\n{profile_text(name)}")
        return load_profile(path)

    return with_key


@pytest.mark.parametrize(
    ("name", "value", "made"),
    [
        ("pico", "true", "board_led()"),
        ("pico", "25", "board_led()"),
        ("pico", "false", None),
        ("pico-w", "0", "Pin(0, Pin.OUT)"),
        ("pico-circuitpython", "1", "pin_writer(1)"),
        ("esp32", "true", None),
        ("esp32", "2", "Pin(2, Pin.OUT)"),
    ],
)
def test_what_drives_the_led(load, name, value, made):
    lines = load(name, value).main_source().splitlines()
    assert [line[10:] for line in lines if line.startswith("    led = ")] == [made] * bool(made)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("pico", "14", "pin 14 is used twice: by lead_off and by status_led"),
        ("pico-max30102", "4", "used twice: by max30102 sda and by status_led"),
        ("pico", "23", "cannot be 23"),
        ("pico", "30", "one of the chip's GPIOs"),
        ("pico", '"off"', "a GPIO's number, true or false"),
        ("pico-w", "25", "selects the radio chip"),
        ("esp32", "36", "only an input"),
    ],
)
def test_a_pin_that_cannot_be_used_is_refused(load, name, value, reason):
    with pytest.raises(InputError, match=reason):
        load(name, value)
