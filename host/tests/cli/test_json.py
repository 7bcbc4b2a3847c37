"""The values that --json gives."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pulsewire
from pulsewire.cli import main
from pulsewire.cli.display import print_json
from pulsewire_fw.pipeline import Pipeline

RATES_BPM = [60, 90, 75]


def records_of(as_json, command, *more):
    """The good records. A bad file and an empty folder fail alone, and one has the same shape."""
    Path("empty").mkdir()
    many = as_json(" ".join([command, "bad.csv study empty a.edf", *more]), 2)
    bad, first, second, empty, third = many["records"]
    assert [record["status"] for record in many["records"]] == [2, 0, 0, 2, 0]
    assert "bad.csv" in bad["error"] and "no recording" in empty["error"]
    assert (third["name"], third["path"], third["error"]) == ("a", "a.edf", None)
    one = as_json(" ".join([command, "a.edf", *more]))
    assert one.keys() == many.keys() and one["records"] == [third]
    (failed,) = as_json(" ".join([command, "bad.csv", *more]), 2)["records"]
    assert failed == bad
    return first, second, third


@pytest.mark.parametrize("command", ["replay", "analyze"])
def test_rates_and_arrival_times(study, as_json, command):
    records = records_of(as_json, command)
    for record, rate_bpm in zip(records, RATES_BPM, strict=True):
        ecg, ppg = record["channels"]
        assert [ecg["rate_bpm"], ppg["rate_bpm"]] == approx([rate_bpm] * 2, abs=2)
        assert ppg["pat_ms"] == approx(240, abs=8) and ecg["pat_ms"] is None
    exact = getattr(pulsewire, command)("a.edf").summary.channels["ECG"]
    assert (ecg["rate_bpm"], ecg["sdnn_ms"]) == (exact.heart_rate_bpm, exact.sdnn_ms)
    assert (ecg["kind"], ecg["beats"], ecg["trusted"]) == ("ecg", exact.beats, exact.trusted)


def test_verify(study, as_json, monkeypatch):
    for record in records_of(as_json, "verify", "--seconds 3"):
        assert record["bit_exact"] and record["difference"] is None
        assert record["frames"] == approx(750, abs=32)
    step = Pipeline.step

    def wrong_step(self, samples, offset):
        samples[offset + 2 * 5 + 1] += 5000
        return step(self, samples, offset)

    monkeypatch.setattr(Pipeline, "step", wrong_step)
    records = as_json("verify study --seconds 3", 1)["records"]
    assert [(r["bit_exact"], r["difference"]["channel"]) for r in records] == [(False, "PPG")] * 2
    as_json("verify study bad.csv --seconds 3", 2)


def test_segment(study, as_json):
    records = records_of(as_json, "segment")
    for record, rate_bpm in zip(records, RATES_BPM, strict=True):
        method = record["methods"]["asymptotic"]
        assert [record["pulses"], method["starts"]] == approx([rate_bpm / 4] * 2, abs=2)
        assert (method["alpha"], method["beta"]) == (1, 0)
    (pool,) = as_json("segment study/a.csv a.edf")["sets"]
    assert pool["pulses"] == records[0]["pulses"] + records[2]["pulses"]


def test_identify(study, as_json):
    records = records_of(as_json, "identify", "--jobs 1")
    counts = [record["channels"][0]["summary"]["pulses"] for record in records]
    assert counts == approx([rate_bpm / 4 for rate_bpm in RATES_BPM], abs=3)
    document = as_json("identify a.edf --jobs 1 -o model.json")
    model = json.loads(Path("model.json").read_text())
    assert document["summary"] == model["summary"]
    assert records[2]["channels"] == model["records"][0]["channels"]


def third_ppg():
    channel = pulsewire.open_recording("a.edf").ppg[0]
    return channel.samples, channel.rate_hz


def test_ensemble(study, as_json):
    (channel,) = records_of(as_json, "ensemble")[2]["channels"]
    exact = pulsewire.ensemble_average(*third_ppg())
    assert channel["reflection_index"] == exact.reflection_index
    assert channel["direct"]["time_s"] == exact.direct.time_s
    assert channel["averaged"] == exact.accepted.sum() > 10


def test_denoise_and_convert(study, as_json):
    (record,) = as_json("denoise a.edf -o clean.csv")["records"]
    assert record["channels"][0]["snr_db"] == pulsewire.denoise(*third_ppg()).snr_db
    assert record["files"] == ["clean.csv"]
    (record,) = as_json("convert a.edf -o copy.csv")["records"]
    assert record["beats"] == len(Path("copy.beats.csv").read_text().splitlines()) - 1 > 20
    assert record["duration_s"] == 15 and set(record["files"]) == {"copy.csv", "copy.beats.csv"}


def test_calibrate(study, as_json):
    (channel,) = records_of(as_json, "calibrate")[2]["channels"]
    band = pulsewire.calibrate("a.edf").bands["PPG"]
    assert (channel["edge_hz"], channel["cutoff_hz"]) == (band.edge_hz, band.cutoff_hz)
    (record,) = as_json("calibrate /dev/tty-unplugged", 1)["records"]
    assert record["path"] is None and "does not exist" in record["error"]


def test_masks(study, as_json):
    built = as_json("mask build -o m.json --group slow study/a.csv --group fast study/day2 a.edf")
    assert {mask["label"]: mask["count"] for mask in built["masks"]} == {"slow": 1, "fast": 2}
    slow, fast, _ = records_of(as_json, "mask compare", "--masks m.json")
    assert (slow["masks"][0]["label"], fast["masks"][0]["label"]) == ("slow", "fast")
    assert slow["masks"][0]["distance"] == approx(0, abs=1e-3)


def test_demo_simulate_and_bench(study, as_json):
    demo = as_json("demo")
    ecg, ppg = demo["channels"]
    assert ecg["rate_bpm"] == approx(demo["truth"]["rate_bpm"], abs=1)
    assert ppg["pat_ms"] == approx(demo["truth"]["pat_ms"], abs=8)
    simulated = as_json("simulate -o new.csv --seconds 10")
    assert simulated["beats"] == len(json.loads(Path("new.truth.json").read_text())["r_s"])
    cost = as_json("bench --target reference --seconds 10")
    assert cost["beats"] > 10 and cost["cycles_per_frame"] is None


def test_doctor_without_a_board(as_json):
    document = as_json("doctor /dev/tty-unplugged", 1)
    (finding,) = document["findings"]
    assert finding["code"] == "no_board" and "data cable" in finding["remedy"]
    assert (document["healthy"], document["board"], document["channels"]) == (False, None, [])


def test_numbers_are_whole_or_null(capsys):
    print_json({"values": (np.float64("nan"), np.array([np.inf, 1 / 3]), np.int16(3), np.True_)})
    assert json.loads(capsys.readouterr().out)["values"] == [None, [None, 1 / 3], 3, True]


@pytest.mark.parametrize(
    "line", ["replay a -o -", "analyze a --table -", "identify a -o -", "report a -o -"]
)
def test_standard_output_is_not_shared(capsys, line):
    assert main([*line.split(), "--json"]) == 2
    out, err = capsys.readouterr()
    assert not out and "- cannot share standard output with --json" in err
