"""What a few seconds of one channel say about its sensor."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.reports import AnnouncedChannel
from pulsewire.board.diagnosis.findings import Finding
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ

_MAINS_HZ = (50, 60)
_HUM_SHARE = 0.5  # of the rest of the signal, both peak to peak
_RAIL_MARGIN = 0.002  # of the converter's range
_CLIPPED_SHARE = 0.005
_FLAT_SHARE = 0.001  # of the converter's range
_GRAVITY_G = (0.6, 1.6)  # wide, for a cheap chip's offsets and a wearer who fidgets


def find_hum(samples: NDArray[np.int32]) -> tuple[int, float]:
    """The stronger mains frequency, and its size as a share of the rest of the signal.

    Each half second is fitted by itself, since neither the mains nor the board keeps perfect time.
    """
    length = RATE_HZ // 2  # whole cycles of both frequencies
    rows = samples[: len(samples) // length * length].reshape(-1, length)
    whole = rows[(rows > GAP).all(axis=1)].astype(np.float64)
    if not len(whole):
        return _MAINS_HZ[0], 0.0
    shares = {}
    for hertz in _MAINS_HZ:
        wave = np.exp(2j * np.pi * hertz * np.arange(length) / RATE_HZ)
        amplitudes = whole @ wave.conj() * 2 / length
        rest = whole - np.outer(amplitudes, wave).real
        shares[hertz] = float(2 * np.median(np.abs(amplitudes)) / max(np.ptp(rest), 1))
    return max(shares.items(), key=lambda item: item[1])


def examine(
    channel: AnnouncedChannel,
    samples: NDArray[np.int32],
    faults: Counter[str],
    reports: int,
    trusted: int,
) -> list[Finding]:
    """``faults`` counts each fault over ``reports`` status messages; ``trusted`` counts beats."""

    def finding(code: str, problem: str) -> Finding:
        return Finding(code, problem, channel.name)

    def often(fault: str) -> bool:
        return faults[fault] > reports / 4

    # Each of these explains whatever else is wrong with the signal.
    if faults["no_sensor"]:
        return [finding("no_sensor", "the sensor does not answer")]
    if often("leads_off"):
        return [finding("leads_off", "an electrode is off")]
    if often("no_contact"):
        return [finding("no_finger", "no finger is on the sensor")]
    if often("rate"):
        return [finding("sensor_rate", "the sensor's clock runs at the wrong rate")]
    known = samples[samples > GAP]
    if not len(known):
        return [finding("no_sensor", "the sensor gives no samples")]
    low, high = channel.rails
    margin = _RAIL_MARGIN * (high - low)
    clipped = np.mean((known <= low + margin) | (known >= high - margin)) if high > low else 0
    if np.ptp(known) <= _FLAT_SHARE * (high - low) and not trusted:
        if clipped:
            return [finding("flat", "the signal is stuck at the end of the converter's range")]
        if channel.is_ecg:
            return [finding("flat", "the signal is flat")]
    found = []
    if clipped > _CLIPPED_SHARE:
        found.append(finding("clipping", f"the signal is clipping in {clipped:.1%} of the samples"))
    hertz, share = find_hum(samples)
    if share > _HUM_SHARE:
        found.append(finding("hum", f"{hertz} Hz mains hum, {share:.1f} times the signal's size"))
    if found or trusted:
        return found
    if channel.is_ecg:
        return [finding("noise", "there is a signal, but no steady heartbeat in it")]
    return [finding("no_finger", "there is no pulse, as when no finger is on the sensor")]


def examine_motion(axes: NDArray[np.int32], faults: Counter[str]) -> list[Finding]:
    """What the accelerometer's [frames, axes] and its faults say about it."""

    def finding(code: str, problem: str) -> list[Finding]:
        return [Finding(code, problem, "accelerometer")]

    if faults["wrong_chip"]:
        return finding("wrong_chip", "another chip than the profile's answers at its address")
    known = axes[(axes > GAP).all(axis=1)]
    if faults["no_sensor"] or not len(known):
        return finding("no_sensor", "it does not answer, or is not the chip that the profile names")
    if not np.ptp(known, axis=0).any():  # even on a table, a working chip flickers by a step
        return finding("stuck", "its readings never change")
    size_g = float(np.median(np.linalg.norm(known, axis=1))) / COUNTS_PER_G
    if not _GRAVITY_G[0] < size_g < _GRAVITY_G[1]:
        return finding("no_gravity", f"it measures {size_g:.1f} g, where gravity gives 1 g")
    return []
