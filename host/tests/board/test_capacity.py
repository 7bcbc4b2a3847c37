"""``flash`` refuses what cannot keep up, before it changes a file. The boards are doubles."""

from dataclasses import replace

import pytest
from prompt_double import PromptDouble

from pulsewire import InputError, flash
from pulsewire.board.flashing.capacity import check_capacity
from pulsewire.board.profiles import load_profile, profile_names
from pulsewire.cli import main

ESP32 = "MicroPython v1.25.0 on 2025-04-15; Generic ESP32 module with ESP32"
NINE = load_profile("esp32-mcp3208")


@pytest.fixture
def root(tmp_path):
    (tmp_path / "board").mkdir()
    (tmp_path / "board" / "main.py").write_text("mine")
    return tmp_path / "board"


@pytest.mark.parametrize("name", profile_names())
def test_every_profile_fits_its_usual_build_and_all_but_one_fit_as_bytecode(name):
    profile = load_profile(name)
    assert check_capacity(profile, profile.runtime == "micropython") is None
    assert profile == NINE or check_capacity(profile, False) is None


def test_bytecode_that_cannot_keep_up_is_refused_without_a_board(capsys):
    assert main(["flash", "--board", NINE.name, "--bytecode"]) == 2
    said = capsys.readouterr().err
    assert "cannot keep up as bytecode" in said and "Leave out --bytecode" in said


def test_the_fallback_to_bytecode_is_refused_and_the_advice_works(attach, root):
    attach(PromptDouble(root, ESP32, mpy=0x306))
    with pytest.raises(InputError, match=r"all that this MicroPython.*GENERIC/.*first 5 channels"):
        flash(NINE)
    assert [(path.name, path.read_text()) for path in root.iterdir()] == [("main.py", "mine")]
    with pytest.raises(InputError, match="cannot keep up"):
        flash(replace(NINE, channels=NINE.channels[:6]))
    assert not flash(replace(NINE, channels=NINE.channels[:5])).native


def test_native_code_and_the_library_are_not_refused(attach, root):
    attach(PromptDouble(root, ESP32, mpy=0x2B06))
    assert not flash(NINE, library=True, bytecode=True).native
    assert flash(NINE).native


def test_the_first_esp32_has_memory_for_only_six_channels_with_a_max30102():
    light = load_profile("esp32-max30102")
    seven = replace(light, channels=(*NINE.channels[:6], light.channels[-1]), mcp3208=NINE.mcp3208)
    with pytest.raises(InputError, match="out of memory"):
        check_capacity(seven, True)
    assert check_capacity(replace(seven, channels=seven.channels[1:]), True) is None


def test_circuitpython_with_many_channels_is_refused_where_it_was_measured(root):
    nine = replace(load_profile("pico-mcp3208"), runtime="circuitpython")
    with pytest.raises(InputError, match=r"under CircuitPython.*Use MicroPython"):
        flash(nine, drive=root)
    assert [path.name for path in root.iterdir()] == ["main.py"]
    assert "has not been measured" in check_capacity(replace(nine, chip="esp32s3"), False)


def test_an_accelerometer_counts_against_the_cpu():
    three = "ad8232,pulse,mcp3208x3"
    assert check_capacity(load_profile("pico-circuitpython", three), False) is None
    with pytest.raises(InputError, match="5 channels and an accelerometer need"):
        check_capacity(load_profile("pico-circuitpython", f"{three},lis3dh"), False)


def test_the_first_esp32_takes_an_accelerometer_only_as_bytecode():
    profile = load_profile("esp32", "ad8232,max30102,lis3dh")
    with pytest.raises(InputError, match="Add --bytecode"):
        check_capacity(profile, True)
    assert check_capacity(profile, False) is None


@pytest.mark.parametrize(
    ("sensors", "remedy"),
    [
        ("ad8232,pulse,max30102,lis3dh,ble", "Add --bytecode, or keep only the first 2 of its 3"),
        ("ad8232,mcp3208,ble", "Keep only the first 5 of its 9"),
        ("ad8232,mcp3208x5,ble", "Add --bytecode, or keep only the first 5 of its 6"),
        ("ad8232,mcp3208,lis3dh", "Keep only the first 4 of its 9"),
    ],
)
def test_a_pico_w_without_the_heap_is_refused(capsys, sensors, remedy):
    assert main(["flash", "--board", "pico-w", "--sensors", sensors]) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert "a Pico W has too little heap" in said and remedy in said
    assert ("beside Bluetooth" in said) == sensors.endswith("ble")


def test_a_third_pin_counts_against_the_heap_of_a_pico_w_alone():
    two = load_profile("pico-w", "ad8232,pulse,max30102,ble")
    ecg, pulse, light = two.channels
    three = replace(two, channels=(ecg, pulse, replace(pulse, name="EAR", pin=28), light))
    assert check_capacity(two, True) is None
    with pytest.raises(InputError, match="too little heap"):
        check_capacity(three, True)
    assert check_capacity(three, False) is None
    assert check_capacity(replace(three, chip="rp2350", board=None), True) is None


def test_oxygen_gets_a_warning_where_it_has_not_run():
    assert "not been tested" in check_capacity(load_profile("esp32", "max30102x2"), True)


def test_a_pico_w_logs_with_every_sensor_only_as_bytecode_and_with_no_more():
    everything = "ad8232,pulse,max30102x2,lis3dh,ble,log"
    with pytest.raises(InputError, match="Add --bytecode, or leave out the log"):
        check_capacity(load_profile("pico-w", everything), True)
    assert check_capacity(load_profile("pico-w", everything), False) is None
    with pytest.raises(InputError, match="too little heap"):
        check_capacity(load_profile("pico-w", f"{everything},mcp3208x1"), False)
