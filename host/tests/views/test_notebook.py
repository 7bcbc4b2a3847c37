"""Results as a notebook meets them."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import pulsewire
from pulsewire import InputError

FS = 250
WEARER = pulsewire.simulate(30).recording
ECG, PPG = (channel.samples for channel in WEARER.channels)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """It needs options: it has no clock, and its names say nothing."""
    path = tmp_path_factory.mktemp("notebook") / "arrays.csv"
    np.savetxt(path, np.column_stack([ECG, PPG]), "%.17g", ",", header="u,w", comments="")
    return path


def three_ways(run, file, **more):
    options = {"fs": FS, "start": 5, "seconds": 20}
    recording = pulsewire.open_recording(file, ecg="u", ppg="w", **options)
    return [
        run(file, ecg="u", ppg="w", **options, **more),
        run(recording, **more),
        run(ecg=ECG, ppg=PPG, **options, **more),
    ]


@pytest.mark.parametrize("run", [pulsewire.replay, pulsewire.analyze, pulsewire.identify])
def test_a_path_a_recording_and_arrays_give_one_table(run, file):
    results = three_ways(run, file)
    first, *others = (result.to_dataframe().select_dtypes("number") for result in results)
    for other in others:
        pandas.testing.assert_frame_equal(first, other)
    assert len(first) == len(results[0].beats) > 20 and first.time_s.between(5, 25).all()
    assert all(len(repr(result)) < 120 for result in results)


def test_the_report_takes_them_too_and_can_show_the_offline_beats(file, monkeypatch):
    monkeypatch.setattr("pulsewire.views.report.page.to_html", lambda *_: "")
    offline = pulsewire.analyze(ecg=ECG, ppg=PPG, fs=FS, start=5, seconds=20).summary.rows()
    for page in three_ways(pulsewire.report, file, offline=True):
        assert "offline method" in page and "From 5 to 25 s" in page
        assert "".join(f"<td>{cell}</td>" for cell in offline[2][1:]) in page


def test_the_plots_hold_the_results():
    result = pulsewire.analyze(ecg=ECG, ppg=PPG, fs=FS, start=5)
    figure = result.plot(start_s=10)
    wave, marks = figure.axes[0].lines[:2]
    assert wave.get_xdata()[0] == 10 and wave.get_ydata()[0] == ECG[10 * FS]
    assert set(marks.get_xdata()) <= {beat.time_s for beat in result.beats}
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert np.median(result.plot("delays").axes[0].lines[0].get_ydata()) == pytest.approx(
        240, abs=3
    )
    rates = pulsewire.replay(WEARER).plot("rate").axes[0].lines[0].get_ydata()
    assert np.mean(rates) == pytest.approx(72, abs=1)
    models = pulsewire.identify(WEARER)
    average = models.records[0].channels[0].average.model
    assert models.plot().axes[0].lines[0].get_ydata() == pytest.approx(average.pulse)
    assert np.median(models.plot("trend").axes[0].lines[0].get_ydata()) == pytest.approx(
        average.f0, rel=0.02
    )
    assert models.to_dataframe("record").f0[0] == average.f0
    ensemble = pulsewire.ensemble_average(PPG, FS)
    assert ensemble.to_dataframe().average.max() == ensemble.average.max() and ensemble.plot().axes
    with pytest.raises(InputError, match="one of signals"):
        result.plot("pie")


def test_options_that_cannot_apply_are_refused(file):
    with pytest.raises(InputError, match="leave out seconds"):
        pulsewire.replay(WEARER, seconds=5)
    with pytest.raises(InputError, match="not arrays"):
        pulsewire.report(file, ppg=PPG)
    with pytest.raises(TypeError, match="secnds"):
        pulsewire.replay(file, secnds=5)


def test_the_worked_example_goes_from_a_folder_to_a_figure(tmp_path, monkeypatch):
    page = Path(__file__).resolve().parents[3] / "docs/researcher/study.md"
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        exec(code, names)
    assert (tmp_path / "study.png").stat().st_size > 10_000
    table, lines = names["table"], names["figure"].axes[0].lines
    assert len(table) == 12 and len(lines) == 3
    for line, rest in zip(lines, (58, 66, 74), strict=True):
        assert line.get_ydata() == pytest.approx([rest, rest + 25], abs=1)
