"""The recipe of docs/development.md, followed for a made-up optical sensor.

The sensor is a double. It shows that a driver, an entry and a model are all that the host needs.
"""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from runtimes import require_runtime

import pulsewire_fw
from pulsewire import simulate
from pulsewire.board.bundle import build_bundle
from pulsewire.board.flashing.capacity import check_capacity, cpu_percent
from pulsewire.board.profiles import load_profile, profile_text
from pulsewire.board.profiles.catalogue import SENSORS, Sensor
from pulsewire.board.profiles.picture import _parts
from pulsewire.errors import InputError
from pulsewire.link.session import Session
from pulsewire.targets import emulator
from pulsewire.targets.emulator.sensors import OPTICAL_MODELS
from pulsewire.targets.replaying import replay
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import RATE_HZ

DRIVER = """
from pulsewire_fw.constants import HOP
from pulsewire_fw.frontends.overlay import Overlay


class Double(Overlay):
    def __init__(self, source, device, leds, current, names, signs, delays):
        super().__init__(source, names, signs, list(delays), 0, 0xFFFF)
        self.stop = source.stop
        self.idle_ms = source.idle_ms
        self._device = device
        self._switch_on = bytearray((0, current))
        self._data = bytearray(2 * HOP)
        self._bursts = [memoryview(self._data)[: 2 * n] for n in range(HOP + 1)]

    def start(self):
        self._device.write(self._switch_on)
        self._source.start()

    def _pass(self, frames):
        self._device.write(self._switch_on)

    def _sample(self, frames):
        data = self._data
        answered = self._device.read(1, self._bursts[frames])
        for frame in range(frames):
            value = data[2 * frame] << 8 | data[2 * frame + 1]
            self._frames[frame * self._width + self._first] = value * self._signs[0]
        return 0 if answered else frames
"""

ENTRY = """
about = "a made-up optical pulse sensor on I2C"
summary = "double PPG"
kind = "ppg"
name = "GREEN"
keys = 'led = "green"'
bus = "i2c"
table = "led_ma = 3.0"
title = "DOUBLE"
supply = "VDD"
address = 0x42
leds = ["green"]
led_ma = [0.5, 20]
heap_kb = 90
cpu_percent = { esp32_native = 7, esp32_bytecode = 9, circuitpython_bytecode = 11 }
esp32_channels = 2
"""


class DoubleModel:
    """A write sets its current and starts it. Reads give its samples at 250 Hz, in two bytes."""

    ADDRESS = 0x42
    plugged, holding = True, False

    def __init__(self, now, clock_error):
        self.light = {}
        self._now = now
        self.current = self._began_s = self._bytes = 0

    def point(self, register):
        pass

    def write(self, value):
        self.current, self._began_s, self._bytes = value, self._now(), 0

    def read(self):
        sample, place = divmod(self._bytes, 2)
        self._bytes += 1
        return round(self.light["green"](self._began_s + sample / RATE_HZ) / 2).to_bytes(2)[place]


@pytest.fixture(autouse=True)
def added(monkeypatch, tmp_path):
    firmware = shutil.copytree(Path(pulsewire_fw.__file__).parent, tmp_path / "pulsewire_fw")
    (firmware / "frontends" / "double.py").write_text(DRIVER)
    monkeypatch.setattr(pulsewire_fw, "__file__", str(firmware / "__init__.py"))
    monkeypatch.setitem(SENSORS, "double", Sensor(**tomllib.loads(ENTRY)))
    monkeypatch.setitem(OPTICAL_MODELS, "double", DoubleModel)


def test_the_emulated_pico_finds_the_pulses_of_a_new_sensor(pytestconfig, skip_slow):
    require_runtime(pytestconfig, "rp2040")
    skip_slow(True)
    profile, recording = load_profile("pico", "ad8232,double"), simulate(10).recording
    port = emulator.open_port(build_bundle(profile))
    worn = emulator.wear(port.pico, profile, recording)
    with stream(Session(port, "rp2040"), 7) as live:
        got = [u.pat_ms for u in live.updates() if getattr(u, "pat_ms", None) and u.time_s > 3]
    truth = replay(recording, target="reference").beats
    expected = [beat.pat_ms for beat in truth if beat.pat_ms and 3 < beat.time_s < 7]
    assert len(got) >= 3
    assert np.median(got) == pytest.approx(np.median(expected), abs=4)  # a frame
    assert (worn.optical.current, worn.max30102, profile.max30102) == (6, None, None)


def test_every_optical_sensor_has_a_driver_a_model_and_a_whole_entry():
    parts = [part for part, sensor in SENSORS.items() if sensor.leds]
    assert sorted(parts) == sorted(OPTICAL_MODELS)
    for part in parts:
        sensor = SENSORS[part]
        driver = Path(pulsewire_fw.__file__).parent / "frontends" / f"{part}.py"
        assert f"class {part.capitalize()}(" in driver.read_text("utf-8")
        assert sensor.address == OPTICAL_MODELS[part](lambda: 0.0, 0.0).ADDRESS
        assert all((sensor.title, sensor.led_ma, sensor.heap_kb, sensor.esp32_channels))
        assert sensor.cpu_percent.keys() == SENSORS["max30102"].cpu_percent.keys()


def test_its_entry_gives_its_wiring_and_its_costs():
    profile = load_profile("pico", "double,lis3dh")
    assert _parts(profile)["DOUBLE"].pins == {
        "VDD": "3V3",
        "GND": "GND",
        "SDA": "GP4",
        "SCL": "GP5",
    }
    assert cpu_percent(load_profile("esp32", "double"), True) == 7
    with pytest.raises(InputError, match="with a DOUBLE, the first ESP32 has room for 2"):
        check_capacity(load_profile("esp32", "ad8232,pulse,double"), True)
    with pytest.raises(InputError, match="a Pico W has too little heap"):
        check_capacity(load_profile("pico-w", "ad8232,double"), True)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('led = "green"', 'led = "ir"', "led must be 'green', not 'ir'"),
        ("led_ma = 3.0", "led_ma = 30", "led_ma must be from 0.5 to 20"),
        ("[double]", "[max30102]\n[double]", "only one optical sensor, not max30102 and double"),
    ],
)
def test_a_profile_is_held_to_its_entry(tmp_path, old, new, reason):
    path = tmp_path / "mine.toml"
    path.write_text(profile_text("pico", "double").replace(old, new))
    with pytest.raises(InputError, match=reason):
        load_profile(path)
