from importlib.resources import files

import pytest

from pulsewire.errors import InputError
from pulsewire.profiles import load_profile, profile_names

PICO = (files("pulsewire_boards") / "pico.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", profile_names())
def test_a_built_in_profile_is_named_after_its_file(name):
    assert load_profile(name).name == name


def test_a_copy_saved_by_notepad_is_the_same_profile(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(PICO, encoding="utf-8-sig", newline="\r\n")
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
        ("format = 1", "format = ", "line 3"),
        ("pin = 27", "pin = 5", "channel 2: pin must be 26 or 27 or 28, not 5"),
        ("pin = 27", "pin = 26", "two channels have the pin 26"),
        ("pin = 27", 'pin = "27"', "pin must be of type int"),
        ("invert =", "inverted =", "channel 2: inverted is not a known key"),
        ('kind = "ppg"', 'kind = "ecg"', "only one channel can be an ECG"),
        ('name = "PPG"', 'name = "a,b"', "name must be 1 to 16 letters"),
        ("delay_ms = 6.0", "delay_ms = nan", "delay_ms must be from 0 to 250"),
        ('"rp2_adc"', '"other"', "front_end: kind must be"),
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
