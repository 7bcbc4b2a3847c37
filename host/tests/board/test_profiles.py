import re

import pytest

from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile, profile_names, profile_text
from pulsewire.errors import InputError


def text_of(name):
    """As a file from before the board key."""
    return re.sub(r"(?m)^board = .*\n", "", profile_text(name))


PICO = text_of("pico")


@pytest.mark.parametrize("name", profile_names())
def test_a_built_in_profile_announces_its_name(name):
    assert load_profile(name).name == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_copy_saved_by_notepad_is_the_same_profile(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(f"# 10 \N{MICRO SIGN}A\n{PICO}", encoding=encoding, newline="\r\n")
    assert load_profile(path) == load_profile("pico")


def test_main_puts_the_ecg_first_and_gives_signs_and_ticks(tmp_path):
    head, ecg, ppg = PICO.replace("invert = false", "invert = true").split("[[channels]]")
    path = tmp_path / "mine.toml"
    path.write_text("[[channels]]".join([head, ppg, ecg]))
    main = load_profile(path).main_source()
    for argument in ("has_ecg=True", "pins=(26, 27)", "signs=(1, -1)", "delays=(24, 0)"):
        assert argument in main


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format must be 1, not 2"),
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = ", r"line \d+"),
        ("pin = 27", "pin = 5", "channel 2: pin must be 26 or 27 or 28, not 5"),
        ("pin = 27", "pin = 26", "pin 26 is used twice: by channel ECG and by channel PPG"),
        ("pin = 27", 'pin = "27"', "pin must be of type int"),
        ("invert =", "inverted =", "channel 2: inverted is not a known key; did you mean invert"),
        ('kind = "ppg"', 'kind = "ecg"', "only one channel can be an ECG"),
        ('name = "PPG"', 'name = "a,b"', "name must be 1 to 16 letters"),
        ("delay_ms = 6.0", "delay_ms = nan", "delay_ms must be from 0 to 200"),
        ("[14, 15]", "[14, 23]", "lead_off cannot be 23: .* radio"),
        ("[14, 15]", "[14, 27]", "pin 27 is used twice"),
        ("[14, 15]", "[14, true]", "lead_off must be the number of one of the chip's GPIOs"),
        ("pin = 27", "pin = 27\nlead_off = [3]", "only on the ECG"),
        ("pin = 27", "", "needs exactly one of pin"),
        ("pin = 27", "input = 0", r"needs an \[mcp3208\] table"),
        ("pin = 26", 'led = "ir"', "a MAX30102 gives no ECG"),
        ('"rp2040"', '"RP2040"', "chip must be 'rp2040' or"),
    ],
)
def test_a_bad_profile_is_refused_with_the_reason(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(PICO.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_profile(path)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"no board profile picco: .* pico"):
        load_profile("picco")


@pytest.mark.parametrize(
    ("name", "edits", "message"),
    [
        ("pico-max30102", {"scl = 5": "scl = 7"}, "scl must be 1 or 5 or .* on bus 0, not 7"),
        ("pico-max30102", {"# led_ma = 7.0": "led_ma = 70"}, "led_ma must be from 0.2 to 51"),
        ("pico-max30102", {'led = "ir"': "pin = 27"}, "no channel uses the"),
        ("pico-mcp3208", {"cs = 17": "cs = 13"}, "cs must be 1 or 5 or 17 or 21 on bus 0"),
        ("pico-mcp3208", {"input = 7": "input = 6"}, "two channels have the input 6"),
        ("pico-mcp3208", {"input = 7": "pin = 27"}, "in this order: pin, then input"),
        ("pico-mcp3208", {"input = 0": "pin = 27", "pin = 26": "input = 0"}, "on an ADC pin"),
        ("pico2", {"micropython": "circuitpython"}, "runtime must be 'micropython'"),
        ("pico", {'"rp2040"': '"esp32"'}, "pin cannot be 26: that pin is on ADC2"),
        ("pico", {'"rp2040"': '"esp32c3"', "pin = 26": "pin = 0"}, "14: .* flash memory"),
        (
            "pico-max30102",
            {'"rp2040"': '"esp32"', "pin = 26": "pin = 32", "sda = 4": "sda = 34"},
            "sda cannot be 34: that pin is only an input",
        ),
    ],
)
def test_wiring_that_the_chip_cannot_serve_is_refused(tmp_path, name, edits, message):
    text = text_of(name)
    for old, new in edits.items():
        text = text.replace(old, new)
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "mine.toml")


def test_a_profile_may_name_its_front_end(tmp_path):
    (tmp_path / "mine.toml").write_text(PICO + '[front_end]\nkind = "rp2_adc"\n')
    assert load_profile(tmp_path / "mine.toml") == load_profile("pico")


@pytest.mark.parametrize(
    "name", [name for name in profile_names() if load_profile(name).runtime == "micropython"]
)
def test_a_bundle_has_code_for_its_chip_and_only_the_drivers_that_it_needs(name):
    profile = load_profile(name)
    bundled = build_bundle(profile).files
    compile(bundled["main.py"], "main.py", "exec")
    built_for = {data[2] >> 2 for path, data in bundled.items() if path.endswith(".mpy")}
    number = {"armv6m": 4, "armv7m": 5, "xtensawin": 10, "rv32imc": 11}[profile.arch]
    assert built_for - {0} == {number}
    everything = b"".join(bundled.values())
    assert (b"Max30102" in everything) == bool(profile.max30102)
    assert (b"Mcp3208" in everything) == bool(profile.mcp3208)
