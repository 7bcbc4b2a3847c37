"""What earlier releases offered and wrote still works. The files are not in the repository."""

import csv
import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from pulsewire import load_masks, open_recording
from pulsewire.analysis.model import read_models
from pulsewire.beats import COLUMNS
from pulsewire.board.profiles import load_profile
from pulsewire.link.lowpass import lowpass_taps
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.settings import Settings
from pulsewire_fw.upkeep.stored import Store


@pytest.fixture
def release(data_dir):
    folder = data_dir.parent / "released" / "c79d89c"
    if not folder.is_dir():
        pytest.skip(f"needs the files of the first release in {folder}")
    return folder


def test_no_released_name_argument_or_flag_is_gone(release):
    command = [sys.executable, release.parent / "surface.py", release / "surface.txt"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.startswith("0 of "), result.stdout + result.stderr


def test_a_recording_opens_with_every_sample_and_beat(release):
    lines = (release / "session.pwr").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    recording = open_recording(release / "session.pwr")
    for channel in recording.channels:
        assert channel.samples.tolist() == [float(row[channel.name]) for row in rows]
    assert len(recording.board.beats) == sum('"type": "beat"' in line for line in lines) > 20


def test_a_beats_table_has_lost_no_column(release):
    header = (release / "beats.csv").read_text().splitlines()[0].split(",")
    assert header[:-1] == list(COLUMNS[: len(header) - 1]) and header[-1] in COLUMNS


def test_models_and_masks_open_whole(release):
    stored = json.loads((release / "model.json").read_text())
    assert read_models(release / "model.json").items() >= stored.items()
    entries = json.loads((release / "masks.json").read_text())["masks"]
    masks = load_masks(release / "masks.json")
    assert [(m.label, m.reach) for m in masks] == [(e["label"], e["reach"]) for e in entries]


def test_a_profile_keeps_its_pins_and_current(release):
    profile = load_profile(release / "profile.toml")
    assert [(c.pin, c.led, c.lead_off) for c in profile.channels] == [
        (26, None, (14, 15)),
        (None, "ir", ()),
    ]
    assert (profile.max30102.sda, profile.max30102.scl, profile.max30102.led_ma) == (4, 5, 7)


def test_a_boards_settings_load(release, tmp_path):
    settings = Settings(Pipeline(True, 1))
    front_end = SimpleNamespace(has_ecg=True, ppg_count=1, names=("ECG", "PPG"), delays=(0, 0))
    Store(str(shutil.copy(release / "pulsewire.cfg", tmp_path)), settings, front_end).load()
    settings.restore(1)
    assert tuple(settings.pipeline.ppg[0].lowpass.taps) == tuple(lowpass_taps(7))
