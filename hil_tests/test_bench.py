"""``bench`` gives whole, consistent figures. docs/evidence/cost.md has the figures themselves."""

import json

import pytest
from runtimes import require_runtime

from pulsewire.cli import main
from pulsewire.targets.benchmark import bench
from pulsewire.targets.benchmark.stopwatch import STAGES


@pytest.mark.parametrize(
    ("board", "profile", "budget"),
    [
        ("rp2040", "pico", 5500),
        ("rp2040", "pico-max30102", 8500),
        ("pico-w", "pico-w-ble", 8000),
        ("rp2040", "pico-oxygen", 10_000),
    ],
)
def test_a_pico_keeps_its_budget(pytestconfig, skip_slow, board, profile, budget):
    require_runtime(pytestconfig, board)
    skip_slow(profile != "pico")
    assert 1000 < bench(board, profile, stages=False).cycles_per_frame <= budget


# These runs are short, and so cost up to a tenth more a frame than the benchmark's own 10.24 s.
@pytest.mark.parametrize(
    ("board", "budget"),
    [("rp2040", 6050), ("pico-w", 6050), ("pico2", 6000), ("circuitpython", 185_000)],
)
def test_every_cycle_is_accounted_for(pytestconfig, skip_slow, board, budget):
    require_runtime(pytestconfig, board)
    skip_slow(board == "pico-w")
    cost = bench(board, seconds=2.048)
    assert cost.target == board
    assert cost.beats >= 4
    # The emulator's counts repeat exactly, so these budgets do not depend on this computer.
    assert 1000 < cost.cycles_per_frame <= budget
    assert cost.heap_bytes > cost.runtime_heap_bytes > 0
    assert cost.free_heap_bytes >= 48 * 1024
    assert f"{cost.free_heap_bytes:,} bytes of heap free" in str(cost)
    if board == "circuitpython":
        assert (cost.allocated_bytes, cost.stages) == (None, {})
        return
    assert cost.allocated_bytes == 0
    assert all(cost.stages[name] > 0 for name in STAGES)
    assert 0 < cost.stages["the rest"] < cost.cycles_per_frame / 2


def test_a_host_target_has_a_speed_and_no_cycles(capsys):
    assert main(["bench", "--seconds", "5", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["cycles_per_frame"] is None
    assert figures["beats"] > 30
    assert figures["times_real_time"] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--target", "COM3"], "cannot measure"),
        (["--target", "rp2040", "--board", "esp32"], "RP2040"),
        (["--target", "rp2040", "--board", "pico2"], "use the target pico2"),
        (["--target", "circuitpython", "--board", "pico"], "use the target rp2040"),
    ],
)
def test_what_cannot_be_measured_is_refused(capsys, arguments, cause):
    assert main(["bench", *arguments]) == 2
    assert cause in capsys.readouterr().err
