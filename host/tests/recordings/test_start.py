"""Reading from a later moment: every result stays on the file's clock."""

import csv
import json

import numpy as np
import pytest

from pulsewire import convert, open_recording, replay, score, stream
from pulsewire.cli import main
from pulsewire.errors import InputError
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.starting import shared_start_s
from pulsewire.targets.playback import play_demo


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    assert main(["simulate", "--seconds", "50", "-o", str(folder / "w.hea")]) == 0
    for suffix in ("csv", "edf"):
        save_recording(open_recording(folder / "w.hea"), folder / f"other.{suffix}")
    return folder


def times(beats, kind="r", after_s=0):
    return np.array([b.time_s for b in beats if b.kind == kind and b.time_s > after_s])


@pytest.mark.parametrize("name", ["w.hea", "other.csv", "other.edf"])
def test_the_samples_are_those_from_the_start_for_so_many_seconds(folder, name):
    whole, part = open_recording(folder / name), open_recording(folder / name, seconds=10, start=20)
    assert (whole.start_s, part.start_s, part.duration_s) == pytest.approx((0, 20, 10))
    for all_of, some in zip(whole.channels, part.channels, strict=True):
        hz = round(all_of.rate_hz)
        np.testing.assert_array_equal(some.samples, all_of.samples[20 * hz : 30 * hz])


@pytest.mark.parametrize("start", [50, 60, 1e300])
def test_a_start_past_the_end_says_where_that_is(folder, start):
    with pytest.raises(InputError, match="leaves nothing to read: it ends at 50 s"):
        open_recording(folder / "w.hea", start=start)


@pytest.mark.parametrize("start", [-1, np.nan, np.inf, "3", True])
def test_a_start_must_be_a_time(folder, start):
    with pytest.raises(InputError, match="--start must be"):
        open_recording(folder / "w.hea", start=start)


@pytest.mark.parametrize("rates_hz", [(500, 125), (256, 100), (130, 55), (249.89, 62.4725)])
def test_channels_at_different_rates_stay_in_step(rates_hz):
    start_s = shared_start_s(10.303, rates_hz)
    firsts_s = [round(start_s * hz) / hz for hz in rates_hz]
    assert 10.303 <= start_s < 11.303
    assert np.ptp(firsts_s) <= 0.00025


def test_beats_and_rates_are_on_the_clock_of_the_file(folder):
    whole = replay(folder / "w.hea", "reference")
    part = replay(open_recording(folder / "w.hea", start=20), "reference")
    assert min(beat.time_s for beat in part.beats) >= 20
    for kind in ("r", "pulse"):
        assert times(part.beats, kind, 25) == pytest.approx(times(whole.beats, kind, 25), abs=0.003)
    assert 20 < part.rates[0].time_s < 22
    assert 48.9 < part.rates[-1].time_s <= 50


def test_labels_are_matched_on_the_clock_of_the_file(folder):
    (record,) = score(folder / "w.hea", start=20, seconds=25).sets["w"]
    assert not any("after its end" in note for note in record.notes)
    shown = record.score.detections["r"].counts
    assert shown.hits > 15
    assert shown.misses == shown.extras == 0


def test_a_converted_part_has_its_beats_on_its_own_clock(folder, tmp_path):
    saved = convert(open_recording(folder / "w.hea", start=20), tmp_path / "p.csv", "reference")
    assert "Times in the new file count from 20 s of the old one." in saved.notes
    rows = csv.DictReader((tmp_path / "p.beats.csv").read_text().splitlines())
    written_s = [float(row["time_s"]) for row in rows if row["kind"] == "r"]
    assert written_s == pytest.approx(times(replay(saved.files[0], "reference").beats), abs=1e-3)


def test_segment_and_ensemble_write_the_times_of_the_file(folder, tmp_path):
    given = [str(folder / "w.hea"), "--start", "20", "-o"]
    assert main(["segment", *given, str(tmp_path / "s.csv")]) == 0
    rows = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    starts_s = [float(row["start_s"]) for row in rows]
    assert 20 <= min(starts_s) < 22 and 48 < max(starts_s) < 50
    assert main(["ensemble", *given, str(tmp_path / "e.json")]) == 0
    (channel,) = json.loads((tmp_path / "e.json").read_text())["channels"]
    assert 20 <= channel["start_s"][0] < 23


def test_a_board_recording_keeps_the_beats_of_that_part(tmp_path):
    with stream(play_demo(100), 30, record=tmp_path / "a.pwr") as live:
        given = list(live)
    part = open_recording(tmp_path / "a.pwr", start=10, seconds=15)
    assert part.start_s == 10.112  # the next hop
    wanted_s = times(given, after_s=10.112)
    assert times(part.board.beats) == pytest.approx(wanted_s[wanted_s <= 25])
    again = replay(part, "reference")
    assert times(again.beats, after_s=15)[:8] == pytest.approx(times(given, after_s=15)[:8])
