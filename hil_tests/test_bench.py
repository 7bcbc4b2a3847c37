"""``bench`` gives whole, consistent figures. docs/cost.md has the figures themselves."""

import json

import pytest

from pulsewire.benchmark import bench
from pulsewire.benchmark.stopwatch import STAGES
from pulsewire.cli import main
from pulsewire.emulator import unavailable_reason


def test_every_cycle_is_accounted_for():
    if reason := unavailable_reason():
        pytest.skip(reason)
    cost = bench("rp2040", seconds=2.048)
    assert cost.beats >= 4
    assert cost.allocated_bytes == 0
    # The emulator's counts repeat exactly, so these budgets do not depend on this computer.
    assert cost.cycles_per_frame <= 10_000
    assert 64 * 1024 >= cost.heap_bytes > cost.runtime_heap_bytes > 0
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
    ],
)
def test_what_cannot_be_measured_is_refused(capsys, arguments, cause):
    assert main(["bench", *arguments]) == 2
    assert cause in capsys.readouterr().err
