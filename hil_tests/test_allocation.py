"""Nothing allocates after start-up.

The firmware always runs with its heap locked, so an allocation ends it with a MemoryError. A run
that comes back whole and equal to the reference has therefore allocated nothing, in the stages,
the framing or the sending. The last tests show that the lock does bite.
"""

import numpy as np
import pytest
from runtimes import open_runtime
from test_bit_exact import EXTREMES, RECORDS, with_steps

from pulsewire.board.bundle import Patch
from pulsewire.errors import LinkError
from pulsewire.recordings import open_recording, to_feed
from pulsewire.recordings.feed import Setup
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import BoardTarget
from pulsewire.targets.verification import first_difference
from pulsewire_fw.constants import MAX_PPG, RATE_HZ

LOOP = "pulsewire_fw.runtime.locked"
POLL = "            if not device.poll():\n"


@pytest.fixture(scope="module")
def wasm32(pytestconfig):
    with open_runtime(pytestconfig, "wasm32") as session:
        yield BoardTarget(session)


def run_locked(board, samples, has_ecg=True, **settings):
    """Run the samples through the board, hold it to the reference, and return the events."""
    setup = Setup(has_ecg, samples.shape[1] - 3 * settings.get("has_motion", 0), **settings)
    expected = ReferenceTarget().trace(setup, [samples])
    names = [str(channel) for channel in range(setup.channels)]
    difference = first_difference(expected, board.trace(setup, [samples]), names)
    assert difference is None, str(difference)
    return expected.events


@pytest.mark.parametrize("folder", RECORDS)
def test_minutes_of_real_signal(wasm32, data_dir, folder):
    path = min((data_dir / folder).glob("*.hea"))
    feed = to_feed(open_recording(path, seconds=120 if folder == "capnobase" else 15))
    assert len(run_locked(wasm32, feed.samples(), feed.has_ecg)) > 10


def test_a_restless_simulated_wearer(wasm32, wearer, request):
    try:
        request.getfixturevalue("data_dir")
        seconds = 30
    except pytest.skip.Exception:  # without the recordings, this is the long run
        seconds = 120
    samples = wearer(seconds, premature=0.1, motion=2, hum=0.5, drift=1)
    assert len(run_locked(wasm32, samples)) > seconds


def test_the_most_channels_at_the_highest_rate(wasm32, wearer):
    assert len(run_locked(wasm32, wearer(6, sites=MAX_PPG, heart_rate_bpm=220))) > 50


def test_noise_that_comes_and_goes(wasm32, wearer):
    assert len(run_locked(wasm32, np.concatenate([wearer(5, noise=0.2), wearer(6)]))) > 10


def test_a_runner_and_then_full_scale_on_every_axis(wasm32, wearer):
    rng, frames = np.random.default_rng(4), np.arange(3 * RATE_HZ)
    waves = np.concatenate([make(frames, rng) for make in EXTREMES.values()])
    square = EXTREMES["slow square"](np.arange(12 * RATE_HZ), rng)  # the tallest line there can be
    axes = np.concatenate([square, waves])
    extremes = np.column_stack([axes, axes, -axes, np.concatenate([0 * square, waves[::-1]])])
    samples = np.concatenate([with_steps(wearer(12, ecg=False)), extremes]).astype(np.int32)
    assert len(run_locked(wasm32, samples, has_ecg=False, has_motion=True)) > 10


def test_changing_settings(wasm32, wearer):
    taps = [0, 0, 0, 16, 96, 240, 320]
    assert len(run_locked(wasm32, wearer(5), delays={0: 24, 1: 7}, lowpass={1: taps})) > 0


@pytest.mark.parametrize("kind", EXTREMES)
def test_extreme_input_between_beats(wasm32, wearer, kind):
    wave = EXTREMES[kind](np.arange(4 * RATE_HZ), np.random.default_rng(3))
    beats = wearer(3)
    samples = np.concatenate([beats, np.column_stack([wave, wave]), beats]).astype(np.int32)
    assert len(run_locked(wasm32, samples)) > 0


def assert_dies_of_memory_error(session, samples):
    heard = bytearray()
    decode = session.decoder.feed
    session.decoder.feed = lambda data: heard.extend(data) or decode(data)
    session.identify()  # it starts well, and only fails on reaching the allocation
    with pytest.raises(LinkError):
        run_locked(BoardTarget(session), samples)
    assert b"MemoryError" in heard


@pytest.mark.parametrize("runtime", ["wasm32", "rp2040", "pico2"])
def test_a_deliberate_allocation_is_caught(pytestconfig, wearer, runtime):
    patch = Patch(
        LOOP, POLL, "            if device.run.hosted:\n                [device]\n" + POLL
    )
    with open_runtime(pytestconfig, runtime, patches=[patch]) as session:
        assert_dies_of_memory_error(session, wearer(1))


def test_an_integer_beyond_31_bits_is_caught(pytestconfig, wearer):
    """64-bit MicroPython would let this one through."""
    patch = Patch(LOOP, POLL, "            device.run.position << 30\n" + POLL)
    with open_runtime(pytestconfig, "wasm32", patches=[patch]) as session:
        assert_dies_of_memory_error(session, wearer(1))
