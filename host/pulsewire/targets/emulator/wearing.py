"""Plays a recording into whatever sensors a profile has."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.board.profiles import Profile, load_profile
from pulsewire.board.profiles.script import OTHER_LED
from pulsewire.errors import InputError
from pulsewire.recordings.feed import to_feed
from pulsewire.recordings.lights import lost_level
from pulsewire.recordings.names import red_and_infrared
from pulsewire.recordings.recording import Channel, Recording
from pulsewire.targets.emulator.accelerometers import ACCELEROMETER_MODELS, AccelerometerModel
from pulsewire.targets.emulator.board import Board, interpolated
from pulsewire.targets.emulator.sensors import (
    OPTICAL_MODELS,
    Max30102Model,
    Mcp3208Model,
    OpticalModel,
)
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ

_MIDDLE_V, _SWING_V = 1.65, 1.0
_MIDDLE_COUNTS, _SWING_COUNTS = 100_000, 1500  # a pulse is a few percent of the light
_USUAL_RATIO = 0.5


@dataclass(frozen=True)
class Worn:
    """The sensors on a board. The recording began at the board's time ``start_s``."""

    pico: Board
    profile: Profile
    start_s: float
    max30102: Max30102Model | None
    mcp3208: Mcp3208Model | None
    accelerometer: AccelerometerModel | None = None
    optical: OpticalModel | None = None  # whichever part it is

    def set_leads_off(self, off: bool) -> None:
        """Take an electrode off or put it back, as the lead-off pins show it."""
        for pin in self.profile.channels[0].lead_off[:1]:
            self.pico.set_pin(pin, off)


def _bridged(samples: np.ndarray) -> np.ndarray:
    """The samples, with straight lines across missing ones."""
    known = np.flatnonzero(np.isfinite(samples))
    if not len(known):
        return np.zeros(1)
    return np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))


def _unit(channel: Channel) -> np.ndarray:
    """The channel with beats up, about -1 to 1."""
    samples = _bridged(channel.samples * channel.polarity)
    low, high = np.percentile(samples, [0.1, 99.9])
    return np.asarray((samples - (low + high) / 2) / ((high - low) / 2 or 1))


def _in_g(recording: Recording) -> list[np.ndarray]:
    """The three axes at RATE_HZ, whatever unit they were recorded in."""
    feed = to_feed(recording, motion=True)
    counts = [axis.counts(0, feed.frame_count) for axis in feed.motion]
    return [_bridged(np.where(axis > GAP, axis / COUNTS_PER_G, np.nan)) for axis in counts]


def _lights(recording: Recording, ratio: float | None) -> dict[str, tuple[Channel, np.ndarray]]:
    """The counts of each LED, and the channel that they come from."""
    places = red_and_infrared([light.name for light in recording.ppg])
    red, infrared = (recording.ppg[place] for place in places or (0, 0))
    if places and ratio is None and not lost_level(red, infrared):
        own = (("red", red, _bridged(red.samples)), ("ir", infrared, _bridged(infrared.samples)))
        return {led: (one, _MIDDLE_COUNTS * raw / np.median(raw)) for led, one, raw in own}
    pulse = _unit(infrared)
    pulse = _SWING_COUNTS * (pulse - pulse.mean())
    sizes = {"red": _USUAL_RATIO if ratio is None else ratio, "ir": 1.0}
    return {led: (infrared, _MIDDLE_COUNTS - size * pulse) for led, size in sizes.items()}


def wear(
    pico: Board,
    profile: Profile | str,
    recording: Recording | ArrayLike,
    *,
    rate_hz: float = RATE_HZ,
    clock_error: float = 0.0,
    ratio: float | None = None,
) -> Worn:
    """Connect the profile's sensors to the board, and play ``recording`` into them from now on.

    In place of a Recording, give a [samples, channels] array at ``rate_hz``, in the profile's
    order and with beats up. Each signal is scaled to fit its sensor, and inverted and delayed as
    the profile says. PPG channels are used again if the profile has more. ``clock_error`` is the
    optical sensor's, such as 0.015. An accelerometer gets the recording's motion, or lies still.

    A profile's red and infrared get the recording's own, if it has both with their level. If not,
    or with ``ratio``, they show one pulse at that ratio of ratios, which is 0.5 by default.
    """
    if isinstance(profile, str):
        profile = load_profile(profile)
    has_ecg = profile.channels[0].kind == "ecg"
    if not isinstance(recording, Recording):
        table = np.asarray(recording, dtype=float)
        columns = list(table.reshape(len(table), -1).T)
        ecg = columns.pop(0) if has_ecg else None
        recording = Recording.from_arrays(rate_hz, ecg, columns or None, polarity=1)
    start_s = pico.time_s
    optical = converter = accelerometer = None
    if light := profile.optical:
        optical = OPTICAL_MODELS[light.part](lambda: pico.time_s, clock_error)
    if profile.mcp3208:
        converter = Mcp3208Model(lambda: pico.time_s)
        pico.connect_spi(profile.mcp3208.bus, profile.mcp3208.cs, converter)
    if motion := profile.accelerometer:
        accelerometer = ACCELEROMETER_MODELS[motion.part](lambda: pico.time_s)
        if recording.motion:
            accelerometer.axes = [interpolated(g, RATE_HZ, start_s) for g in _in_g(recording)]
    for i2c, chip in ((light, optical), (motion, accelerometer)):
        if i2c and chip:
            for pin in (i2c.sda, i2c.scl):  # the module's pull-ups
                pico.set_pin(pin, True)
            pico.connect_i2c(i2c.bus, chip)
    pulses = cycle(recording.ppg)
    lights = _lights(recording, ratio) if profile.has_oxygen and recording.ppg else {}
    for channel in profile.channels:
        played = recording.ecg if channel.kind == "ecg" else next(pulses, None)
        if played is None:
            raise InputError(
                f"the profile {profile.name} needs {channel.kind.upper()}, "
                f"and {recording.name} has none"
            )
        middle, swing = (_MIDDLE_COUNTS, _SWING_COUNTS) if channel.led else (_MIDDLE_V, _SWING_V)
        samples = middle + swing * channel.sign * _unit(played)
        if channel.led in lights:
            played, samples = lights[channel.led]
        signal = interpolated(samples, played.rate_hz, start_s + channel.delay_ms / 1000)
        if channel.pin is not None:
            pico.signals[channel.pin] = signal
        elif optical and channel.led:
            optical.light[OTHER_LED[channel.led] if light and light.swapped else channel.led] = (
                signal
            )
        elif converter and channel.input is not None:
            converter.volts[channel.input] = signal
    max30102 = optical if isinstance(optical, Max30102Model) else None
    return Worn(pico, profile, start_s, max30102, converter, accelerometer, optical)
