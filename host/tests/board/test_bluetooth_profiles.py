"""Bluetooth as a choice in profiles and in ``flash``. The boards are doubles."""

from dataclasses import replace

import pytest
from prompt_double import PICO, PromptDouble

from pulsewire import InputError, flash
from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile


def test_pico_w_ble_is_pico_w_with_bluetooth():
    chosen, plain = load_profile("pico-w", "ble,ad8232,pulse"), load_profile("pico-w")
    assert chosen == load_profile("pico-w-ble") and chosen.bluetooth
    assert replace(chosen, name=plain.name, description=plain.description, bluetooth=False) == plain
    assert not any(b"bluetooth" in content for content in build_bundle(plain).files.values())


@pytest.mark.parametrize(
    ("board", "loop"), [("pico2-w", b"ScheduledLoop"), ("esp32-c3", b"ThreadedLoop")]
)
def test_other_boards_build_with_the_loop_of_their_stack(board, loop):
    assert loop in build_bundle(load_profile(board, "pulse,ble")).files["main.py"]


@pytest.mark.parametrize(
    ("board", "sensors", "runtime", "reason"),
    [
        ("pico", "pulse,ble", None, "has no radio"),
        ("pico-w", "pulse,ble", "circuitpython", "only under MicroPython"),
        ("pico-w", "ble", None, "Bluetooth gives no heartbeat"),
        ("esp32", "pulse,ble", None, "out of memory"),
    ],
)
def test_it_is_refused_with_the_reason(board, sensors, runtime, reason):
    with pytest.raises(InputError, match=reason):
        flash(board, sensors=sensors, runtime=runtime)


def test_flash_refuses_a_runtime_without_bluetooth(attach, tmp_path):
    (root := tmp_path / "board").mkdir()
    attach(PromptDouble(root))
    with pytest.raises(InputError, match=r"needs Bluetooth.*RPI_PICO_W"):
        flash("pico-w-ble")
    assert not list(root.iterdir())


def test_flash_says_who_can_listen(attach, tmp_path):
    (root := tmp_path / "board").mkdir()
    attach(PromptDouble(root, PICO.replace("Pico", "Pico W")))
    said = []
    assert flash("pico-w-ble", say=said.append).hello.board == "pico-w-ble"
    assert any("anyone in range" in line for line in said)
