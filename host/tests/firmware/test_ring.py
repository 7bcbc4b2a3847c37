from array import array

import numpy as np

from pulsewire_fw.constants import GAP, HOP, SAMPLE_MAX
from pulsewire_fw.ring import LOST_MASK, RING_FRAMES, Ring


def drain(ring, channels=1):
    words = []
    while (offset := ring.peek()) >= 0:
        words += ring.samples[offset : offset + HOP * channels]
        ring.pop()
    return words


def test_blocks_of_any_size_come_out_as_the_same_hops():
    ring, rng = Ring(3), np.random.default_rng(0)
    source, out, frames = array("i", range(3 * 100 * HOP)), [], 0
    while frames < 100 * HOP:
        size = min(int(rng.integers(ring.space() + 1)), 100 * HOP - frames)
        frames += ring.push(source, 3 * frames, size)
        out += drain(ring, 3)
    assert out == list(source)
    assert ring.lost() == 0


def test_overflow_is_counted_and_keeps_later_samples_at_their_time():
    ring = Ring(1)
    assert ring.push(array("i", range(300)), 0, 300) == RING_FRAMES
    assert (ring.lost(), ring.space()) == (300 - RING_FRAMES, 0)
    out = drain(ring)
    ring.push(array("i", range(300, 320)), 0, 20)
    assert out + drain(ring) == [
        *range(RING_FRAMES),
        *[GAP] * (300 - RING_FRAMES),
        *range(300, 320),
    ]


def test_a_skip_longer_than_the_ring_becomes_gaps():
    ring = Ring(2)
    ring.skip(4 * RING_FRAMES)
    assert drain(ring, 2) == [GAP] * 8 * RING_FRAMES


def test_the_loss_counter_wraps():
    ring = Ring(1)
    for _ in range(20):
        ring.skip(LOST_MASK)
    assert ring.lost() == 20 * LOST_MASK & LOST_MASK
    assert max(ring.state) < 1 << 30


def test_samples_are_clamped():
    ring = Ring(1)
    ring.push(array("i", [1 << 29, -(1 << 29)] * HOP), 0, HOP)
    assert drain(ring) == [SAMPLE_MAX, GAP] * (HOP // 2)
