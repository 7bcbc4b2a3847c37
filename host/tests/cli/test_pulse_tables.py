"""``analyze --pulses`` and ``--model``, and the summary's breathing, indices and pressures."""

import io
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import pulsewire
from pulsewire.analysis.study_rows import conditions_text
from pulsewire.beats.channel import ChannelSummary
from pulsewire.beats.figures import INDICES, MEASURED, PRESSURES
from pulsewire.beats.measures import Measures, Median
from pulsewire.cli import main

FS, PART_S = 250, 64
# The heart's and the breathing's rates, the pulse's f0 and zeta, and the pressure's two ends.
TRUTH = {"rest": (62, 6.5, 2.6, 0.3, 70, 115), "task": (78, 18, 3.6, 0.22, 85, 140)}
RELEASED = (
    "record,channel,kind,condition,start_s,end_s,beats,trusted,intervals_used,rate_bpm,"
    "normal_intervals,mean_nn_ms,sdnn_ms,rmssd_ms,pnn50,lf_ms2,hf_ms2,lf_hf,sd1_ms,sd2_ms,pat_ms,"
    "pat_ambiguous_percent,ptt_ms,amplitude,irregular_percent,unit,note,error,path,format_version"
)


def condition(bpm, breaths, f0, zeta, low, high):
    """Pulses of the model's own form, whose interval and height follow the breath."""
    t, r_s, turn = np.arange(PART_S * FS) / FS, [0.3], 2 * np.pi * breaths / 60
    while r_s[-1] < PART_S - 1.5:
        r_s.append(r_s[-1] + 60 / bpm * (1 + 0.04 * np.sin(turn * r_s[-1])))
    omega = 2 * np.pi * f0
    poles = np.array([-1 / 0.5, -1 / 0.04, omega * (-zeta + 1j), omega * (-zeta - 1j)])
    gains = signal.residue([1], np.poly(poles))
    ecg, ppg = np.zeros((2, len(t)))
    for at_s in r_s:
        size, since = 1 + 0.05 * np.sin(turn * at_s), (t - at_s - 0.15).clip(0)
        ecg += size * np.exp(-(((t - at_s) / 0.012) ** 2))
        ppg += size * (np.exp(since[:, None] * gains[1]) @ gains[0]).real
    cycles = np.split(ppg, np.rint((np.array(r_s) + 0.15) * FS).astype(int))[3:-1]
    foot, peak = np.median([(one.min(), one.max()) for one in cycles], axis=0)
    ppg = (ppg - foot) / (peak - foot)
    crest_ms = np.median([one.argmax() - one[: one.argmax()].argmin() for one in cycles]) * 4
    return pd.DataFrame({"ECG": ecg, "PPG": ppg, "ABP (mmHg)": low + (high - low) * ppg}), crest_ms


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder, and what one command made of it."""
    root = tmp_path_factory.mktemp("tables")
    (root / "study").mkdir()
    parts, crests_ms = zip(*(condition(*truth) for truth in TRUTH.values()), strict=True)
    table = pd.concat(parts, ignore_index=True)
    table += np.random.default_rng(0).normal(0, [0.005, 0.001, 0.05], table.shape)
    table.insert(0, "time_s", np.arange(len(table)) / FS)
    table.round(4).to_csv(root / "study/anna.csv", index=False)
    (root / "events.csv").write_text("start,end,label\n2,62,rest\n66,126,task\n")
    flags = {"--events": "events.csv", "--summary": "s.csv", "--pulses": "p.csv"}
    words = [word for flag, name in flags.items() for word in (flag, str(root / name))]
    assert main(["analyze", str(root / "study"), *words, "--model"]) == 0
    return root, pd.read_csv(root / "s.csv"), pd.read_csv(root / "p.csv"), crests_ms


@pytest.fixture(scope="module")
def result(study):
    return pulsewire.analyze(study[0] / "study/anna.csv")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "clip.csv"
    pulsewire.convert(pulsewire.simulate(12).recording, path)
    return path


def test_one_command_gives_each_conditions_figures(study):
    _, summary, _, crests_ms = study
    for (label, truth), crest_ms in zip(TRUTH.items(), crests_ms, strict=True):
        bpm, breaths, f0, zeta, low, high = truth
        ecg, ppg, abp = (row for _, row in summary[summary.condition == label].iterrows())
        swing_ms = 0.04 * 60_000 / bpm / np.sqrt(2)
        assert (ecg.rate_bpm, ecg.sdnn_ms) == pytest.approx((bpm, swing_ms), rel=0.05)
        assert ecg[[*INDICES, "f0", "zeta"]].isna().all() and ppg[list(PRESSURES)].isna().all()
        for row in ppg, abp:
            assert 180 < row.pat_ms < 270 and row.breathing_source
            assert row.breaths_per_min == pytest.approx(breaths, abs=0.5)
            assert row.f0 == pytest.approx(f0, rel=0.05)
            assert row.zeta == pytest.approx(zeta, rel=0.2)
            assert 0.7 * crest_ms < row.crest_ms < crest_ms  # a foot lies after the very lowest
            assert ("falls in the LF band" in row.note) == (label == "rest")
        assert (abp.diastolic_mmhg, abp.systolic_mmhg) == pytest.approx((low, high), abs=1.5)
        assert low < abp.mean_mmhg < high
    rest, task = summary[summary.channel == "PPG"].crest_ms
    assert rest - task == pytest.approx(crests_ms[0] - crests_ms[1], abs=15)


def test_the_summary_has_the_medians_of_the_trusted_rows_of_pulses(study):
    _, summary, pulses, _ = study
    for _, row in summary[summary.kind == "pulse"].iterrows():
        own = pulses[(pulses.channel == row.channel) & (pulses.quality >= 50)]
        own = own[own.time_s.between(row.start_s, row.end_s)]
        for name in [*INDICES, *PRESSURES]:
            if np.isnan(row[name]):
                assert own[name].count() < len(own) / 2
            else:
                assert row[name] == pytest.approx(own[name].quantile(0.5, "lower"), abs=0.01)


def test_the_released_columns_keep_their_places(study, result):
    assert ",".join(study[1].columns).startswith(RELEASED + ",")
    assert "f0" not in pulsewire.summarize(result).to_dataframe()


def test_python_gives_the_same_tables(study, result):
    root, summary, pulses, _ = study
    table = result.to_dataframe("pulse")
    pd.testing.assert_frame_equal(table, pulses[table.columns], check_dtype=False, atol=0.006)
    again = pulsewire.summarize(result, events=root / "events.csv", model=True).to_dataframe()
    names = [*MEASURED, "f0", "zeta"]
    pd.testing.assert_frame_equal(again[names], summary[names], atol=1e-6)


def test_the_terminals_tables_fit(study, capsys):
    root, summary, *_ = study
    assert main(["analyze", f"{root}/study", "--events", f"{root}/events.csv", "--model"]) == 0
    text = capsys.readouterr().out
    assert max(len(line) for line in text.splitlines() if "  " in line) <= 100
    assert all(f"{value:.2f}" in text for value in summary.f0.dropna()) and "mmHg" in text


def test_a_cohort_is_one_file_without_its_failures(clip, tmp_path, capsys):
    for name in "=a,nan.csv", "z.csv":
        shutil.copy(clip, tmp_path / name)
    (tmp_path / "z.edits.csv").write_text("action,channel,time_s,end_s\nexclude,,4,8\n")
    (tmp_path / "broken.csv").write_text("time_s,ECG\n0,1\n0.004,2\n")
    (tmp_path / "strap.rr.txt").write_text("800\n810\n" * 30)
    pulsewire.convert(pulsewire.simulate(12, sites=0).recording, tmp_path / "chest.csv")
    place, texts = tmp_path / "pulses.csv", []
    for jobs in "1", "2":  # the second run finds the first one's result in the folder
        assert main(["analyze", str(tmp_path), "--pulses", str(place), "--jobs", jobs]) == 2
        said = capsys.readouterr().err
        assert "1 of 5 recordings failed" in said
        assert "chest.csv has no row in --pulses: it has only an ECG" in said
        assert "strap.rr.txt has no row in --pulses: it lists beats or intervals" in said
        texts.append(place.read_text())
    table = pd.read_csv(place)
    assert texts[0] == texts[1] and list(table.record.unique()) == ["'=a,nan", "z"]
    assert list(table[table.time_s.between(4, 8)].record.unique()) == ["'=a,nan"]
    assert set(table.format_version) == {1} and not list(tmp_path.glob(".*"))


def test_the_file_is_safe(clip, tmp_path, capsys):
    place, before = tmp_path / "p.csv", clip.read_bytes()
    assert main(["analyze", str(clip), "--pulses", str(clip)]) == 2
    assert main(["analyze", str(clip), "--pulses", str(place), "--summary", str(place)]) == 2
    assert clip.read_bytes() == before and not place.exists()
    assert main(["analyze", str(clip), "--pulses", str(place)]) == 0
    capsys.readouterr()
    assert main(["analyze", str(clip), "--pulses", "-"]) == 0
    piped = capsys.readouterr().out
    assert len(pd.read_csv(io.StringIO(piped))) > 10
    assert main(["analyze", str(tmp_path / "absent.csv"), "--pulses", str(place)]) == 2
    assert place.read_text() == piped


def test_a_live_summary_has_no_offline_figure(clip, capsys):
    for command in "analyze", "replay":
        assert main([command, str(clip), "--json"]) == 0
        ppg = json.loads(capsys.readouterr().out)["records"][0]["channels"][1]
        assert main([command, str(clip)]) == 0
        text = capsys.readouterr().out
        found = "crest_ms" in ppg, "breaths_per_min" in ppg["withheld"], "crest" in text
        assert set(found) == {"breathing" in text} == {command == "analyze"}


@pytest.mark.parametrize(
    ("beats", "whole", "count", "reason"),
    [(3, 1, 1, None), (60, 59, 30, None), (60, 59, 29, "29 of the 30"), (60, 2, 2, "2 of the 6")],
)
def test_an_index_needs_enough_pulses_with_its_point(beats, whole, count, reason):
    summary = ChannelSummary("PPG", False, beats=beats, trusted=whole)
    summary.measures = Measures(12.0, medians={"b_a": Median(-0.7, count)}, whole_pulses=whole)
    assert summary.figure("b_a") == (None if reason else -0.7)
    assert any((reason or "as few as 1 pulse") in s for s in summary.shape_basis()) == (count != 30)


def test_a_span_without_pulses_has_no_model(result):
    (_, row, _) = pulsewire.summarize(result, events=[(10, 10.3, "blink")], model=True).rows
    assert row["f0"] is row["zeta"] is None and row["withheld"]["f0"] in row["note"]


def test_an_exclusion_is_named_where_it_leaves_no_beat(clip, tmp_path):
    edits = tmp_path / "all.edits.csv"
    edits.write_text("action,channel,time_s,end_s\nexclude,ECG,0,12\nexclude,PPG,0.1,11.9\n")
    remarks = pulsewire.analyze(clip, edits=edits).summary.remarks()
    assert [text.partition(": ")[2] for text in remarks] == [
        "no trusted beats: the whole channel is excluded by edits",
        "no trusted beats: none is left outside the 11.8 s in 1 span excluded by edits",
    ]


def test_an_undetermined_parameter_is_flagged_in_the_table_and_shown_nowhere_else(data_dir):
    study = pulsewire.summarize(data_dir / "capnobase/0009.hea", seconds=60, model=True)
    row = study.rows[1]
    assert row["undetermined"] == "zeta" and 0 < row["zeta"] < 1
    text = conditions_text(study.rows)
    assert re.search(rf"{row['f0']:.2f} +-\n", text) and "do not determine zeta" in text
    drawn = [line.get_ydata()[0] for axes in study.plot("f0", "zeta").axes for line in axes.lines]
    assert [value for value in drawn if np.isfinite(value)] == [row["f0"]]
