"""Arterial pressure and breathing channels, against a simulated pressure with known levels."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from pulsewire import InputError, analyze, open_recording, replay, simulate
from pulsewire.analysis.wavelets import denoise_recording
from pulsewire.recordings import Recording
from pulsewire.recordings.edit import Edit
from pulsewire.recordings.matlab.reader import read_variables
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.selection import Request
from pulsewire.recordings.vitals import breathing_rank, is_pressure
from pulsewire.views.report import pressure_section
from pulsewire.views.report.choosing import Shown

FS, SECONDS = 125, 30
TIME_S = np.arange(FS * SECONDS) / FS
WEARER = simulate(SECONDS, fs=FS, pat_ms=250).recording
ECG, PPG = (channel.samples[: len(TIME_S)] for channel in WEARER.channels)
BREATH = np.sin(2 * np.pi * TIME_S / 4)


@pytest.fixture(scope="module")
def plain():
    return analyze(fs=FS, ecg=ECG, ppg=PPG)


@pytest.fixture(scope="module")
def truth(plain):
    """Each beat rises for 0.12 s as half a cosine, then decays. Its mean has a closed form."""
    foot_s = np.round((plain.ecg.time_s + 0.14) * FS) / FS
    low = 70 + 0.4 * foot_s
    high = 120 + foot_s + 4 * np.sin(foot_s)
    n = np.clip(np.searchsorted(foot_s, TIME_S, "right") - 1, 0, len(foot_s) - 2)
    since_s, lasts_s = TIME_S - foot_s[n], np.diff(foot_s)
    rise = low[n] + (high - low)[n] * (1 - np.cos(np.pi * since_s.clip(0) / 0.12)) / 2
    left = (1 - (since_s - 0.12) / (lasts_s[n] - 0.12)).clip(0)
    fall = low[n + 1] + (high[n] - low[n + 1]) * (left + left**3) / 2
    area = 0.06 * (low + high)[:-1] + (lasts_s - 0.12) * (low[1:] + (high[:-1] - low[1:]) * 3 / 8)
    levels = np.array([high[:-1], low[:-1], area / lasts_s])
    return np.where(since_s < 0.12, rise, fall), foot_s[:-1], levels


@pytest.fixture(scope="module")
def result(truth):
    return analyze(fs=FS, ecg=ECG, ppg=PPG, pressure=truth[0], breathing=BREATH)


def errors(found, truth, name="ABP"):
    """Of the beats that have a pressure: their times, and the three errors in mmHg."""
    _, foot_s, levels = truth
    values, time_s = np.array(list(found.pressures(name).values())), found.track(name).time_s
    known = np.isfinite(values[0])
    beats = np.searchsorted(foot_s, time_s[known]) - 1
    return time_s[known], np.abs(values[:, known] - levels[:, beats])


def table(tmp_path, seconds=8, **columns):
    path = tmp_path / "ward.csv"
    pd.DataFrame({"time_s": TIME_S, **columns})[: seconds * FS].to_csv(path, index=False)
    return path


def test_each_beat_has_its_known_pressures(result, truth):
    time_s, off = errors(result, truth)
    assert len(time_s) >= len(truth[1]) - 2
    assert off.max() < 0.5
    assert result.pressures("PPG") == result.pressures("ECG") == {}


def test_the_table_has_them_beside_the_pat_of_the_same_heartbeat(result, truth):
    rows = result.table.to_dataframe().dropna(subset="ABP_systolic_mmhg")
    beats = np.searchsorted(truth[1], rows.time_s)
    names = ["ABP_systolic_mmhg", "ABP_diastolic_mmhg", "ABP_mean_mmhg"]
    assert pytest.approx(truth[2][:, beats], abs=0.5) == rows[names].to_numpy().T
    assert rows.ABP_pat_ms.median() == pytest.approx(200, abs=6)


def test_the_ppg_is_as_without_a_pressure_and_the_summary_tells_them_apart(result, plain):
    ours, alone = (one.summary.channels["PPG"].as_dict() for one in (result, plain))
    differ = {name for name in ours if ours[name] != alone[name]}
    assert differ == {"breaths_per_min", "breathing_source"}  # it has a breathing channel too
    for summary in (result.summary, replay(result).summary):
        assert [row[1] for row in summary.rows()[1:]] == ["ECG", "PPG", "pressure"]
        assert "ABP: the PTT is between a pressure and a PPG" in str(summary)


def test_the_report_plots_the_trend_and_pat_against_systolic_pressure(result, truth):
    figures = []
    page = Mock(figure=lambda figure, _: figures.append(figure))  # a double that only collects
    pressure_section.add(page, Shown("offline", result))
    (trend,), (_, own) = (figure.axes for figure in figures)
    medians = [np.nanmedian(line.get_ydata()) for line in trend.lines[:3]]
    assert medians == pytest.approx(np.median(truth[2], axis=1), abs=1)
    assert np.median(own.lines[0].get_xydata(), axis=0) == pytest.approx([medians[0], 200], abs=6)


def test_a_delayed_ppg_does_not_change_the_pat_of_a_pressure(result, truth):
    late = analyze(fs=FS, ecg=ECG, ppg=np.roll(PPG, 60), pressure=truth[0])
    assert late.summary.channels["ABP"].pat_ms == result.summary.channels["ABP"].pat_ms


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x * 0 + 300,
        lambda x: x * 0 + 200,
        lambda x: x * 0,
        lambda x: x * np.nan,
        lambda x: x.clip(max=120),
        lambda x: x.clip(min=86),
    ],
    ids=["flush", "clipped flush", "zeroing", "gap", "clipped top", "clipped bottom"],
)
def test_a_spoilt_beat_has_no_pressure(truth, spoil):
    wave, part = truth[0].copy(), slice(*np.round(FS * (truth[1][[14, 19]] - 0.3)).astype(int))
    wave[part] = spoil(wave[part])
    time_s, off = errors(analyze(fs=FS, pressure=wave), truth)
    assert not ((time_s > truth[1][14]) & (time_s < truth[1][18])).any()
    assert len(time_s) >= 24
    assert off.max() < 1


def test_coarse_steps_are_not_clipping(truth):
    time_s, off = errors(analyze(fs=FS, pressure=np.round(truth[0] / 1.2) * 1.2), truth)
    assert len(time_s) >= len(truth[1]) - 2
    assert off.max() < 1


def test_pressures_follow_the_edits(result, truth):
    time_s, off = errors(result.edited([Edit("exclude", "ABP", 10.0, 14.0)]), truth)
    assert not ((time_s > 9.5) & (time_s < 14)).any()
    assert len(time_s) >= 27
    assert off.max() < 0.5


@pytest.mark.parametrize(
    "name",
    [
        "ABP",
        "ART1",
        "abp_mmHg",
        "Arterial Pressure",
        "Finapres (mmHg)",
        "reBAP",
        "BP",
        "Pressure [kPa]",
    ],
)
def test_names_of_a_pressure(name):
    assert is_pressure(name, "kPa" * ("kPa" in name))


def test_other_pressures_and_figures_are_neither():
    names = "CVP,PAP,ICP,NIBP,NBP Sys,ABP Sys,ABPMean,ABPdias,ABPs,ART_MBP,SBP,MAP,Cuff pressure"
    names += ",Airway pressure,ECG BP,RR,resp rate,RespRate,RESP (bpm),etCO2,Chest ECG,RSP_Rate"
    for name in names.split(","):
        assert not is_pressure(name, "mmHg"), name
        assert breathing_rank(name) is None, name
    assert not is_pressure("Pressure", "hPa")
    waves = "RESP", "Respiration (V)", "Thorax", "ABDO RES", "Airflow", "Flow (L/min)", "CO2"
    assert [breathing_rank(name) for name in waves] == [0, 0, 2, 2, 1, 2, 1]


@pytest.mark.parametrize(
    ("heading", "scale", "note"),
    [
        ("ART (kPa)", 0.133322, "converted from kPa"),
        ("ART", 1, "taken as mmHg from its name and level"),
        ("ART", 20, "states no unit, so it gives beats but no pressures"),
        ("ART (mV)", 1, "is in 'mV', so it gives beats but no pressures"),
    ],
)
def test_units(tmp_path, truth, heading, scale, note):
    found = analyze(table(tmp_path, SECONDS, **{heading: truth[0] * scale}))
    assert note in " ".join(found.recording.notes)
    assert found.track(heading).trusted.sum() > 30
    if "no pressures" in note:
        assert found.pressures(heading) == {}
    else:
        assert errors(found, truth, heading)[1].max() < 0.5


def test_choosing_and_leaving_out(tmp_path, truth):
    wave = truth[0]
    path = table(tmp_path, ABP=wave, CVP=wave / 9, PPG=PPG, ECG=ECG, CO2=BREATH, RESP=-BREATH)

    def read(**options):
        one = open_recording(path, **options)
        sites = [channel.name + "*" * channel.is_pressure for channel in one.channels]
        return " ".join(sites), one.breathing and one.breathing.name

    assert read() == ("ECG PPG ABP*", "RESP")
    assert "Not used: 'CVP', 'CO2'." in open_recording(path).notes
    assert read(pressure="none", breathing="none") == ("ECG PPG", None)
    assert read(pressure="CVP", breathing="CO2") == ("ECG PPG CVP*", "CO2")
    assert read(ppg="ABP") == ("ABP*", "RESP")
    assert read(ppg="PPG") == ("PPG", "RESP")
    for polarity in (-1, [-1], [-1, -1]):
        assert [one.polarity for one in open_recording(path, polarity=polarity).ppg] == [-1, 1]
    with pytest.raises(InputError, match="no channel 'P9' for --pressure"):
        read(pressure="P9")


def test_a_ninth_site_and_a_monitors_figures_are_named_as_unused(tmp_path, truth):
    full = open_recording(table(tmp_path, **{f"PPG{n}": PPG for n in range(8)}, ABP=truth[0]))
    assert len(full.ppg) == 8
    assert "Not used: 'ABP'." in full.notes
    held = open_recording(table(tmp_path, PPG=PPG, BP=90 + TIME_S // 1, RESP=12 + TIME_S // 2))
    assert (held.pressure_names, held.breathing) == ((), None)
    assert sum("slowly changing figure" in note for note in held.notes) == 2
    sparse = np.where(np.arange(len(PPG)) % FS, np.nan, truth[0])
    slow = open_recording(table(tmp_path, PPG=PPG, BP=sparse, RESP=BREATH))
    assert slow.breathing
    assert slow.notes[-1].startswith("The pressure is not used: a rate of 1 Hz")


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
@pytest.mark.parametrize("breath_hz", [1, 5])
def test_a_saved_file_keeps_both_whatever_their_names(tmp_path, truth, suffix, breath_hz):
    made = Recording.from_arrays(FS, ECG, PPG, pressure={"P1": truth[0]}, breathing=BREATH)
    slow = replace(made.breathing, name="x", rate_hz=breath_hz, series=BREATH[:: FS // breath_hz])
    save_recording(replace(made, breathing=slow), tmp_path / f"copy{suffix}")
    back = open_recording(tmp_path / f"copy{suffix}", start=2)
    assert [one.in_mmhg for one in back.ppg] == [False, True]
    assert back.ppg[1].samples[:3000] == pytest.approx(truth[0][2 * FS :][:3000], abs=0.01)
    at = np.arange(3, 20) * round(back.breathing.rate_hz)
    assert back.breathing.samples[at] == pytest.approx(BREATH[::FS][5:22], abs=0.03)


def test_a_slow_breathing_column_in_a_frame(truth):
    sparse = np.where(np.arange(len(PPG)) % FS, np.nan, BREATH)
    frame = pd.DataFrame({"time_s": TIME_S, "abp_mmHg": truth[0], "resp": sparse})
    found = analyze(frame)
    assert found.recording.breathing.samples == pytest.approx(BREATH[::FS])
    assert errors(found, truth, "abp_mmHg")[1].max() < 0.5


@pytest.mark.parametrize("clock", [{"t": TIME_S}, {"fs": FS}])
def test_matlab_variables(truth, clock):
    variables = {"resp": BREATH, "abp": truth[0], "ppg": PPG, **clock}
    columns = read_variables({k: np.asarray(v, float) for k, v in variables.items()}, Request(), [])
    back = Recording.from_columns("a", columns, [], Request())
    assert [one.in_mmhg for one in back.ppg] == [False, True]
    assert back.ppg[1].samples == pytest.approx(truth[0])
    assert back.breathing.samples == pytest.approx(BREATH)


def test_denoising_keeps_the_level_and_the_breathing(result, truth):
    cleaned, _ = denoise_recording(result.recording)
    assert cleaned.breathing is result.recording.breathing
    assert cleaned.ppg[1].in_mmhg
    assert np.abs(cleaned.ppg[1].samples - truth[0]).mean() < 0.3
