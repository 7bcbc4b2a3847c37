"""The report draws the very intervals and spectrum that the summary's figures come from."""

import re
import warnings
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import pulsewire
from pulsewire import Beat, InputError, Recording
from pulsewire.beats.intervals import Interval
from pulsewire.beats.variability import Series
from pulsewire.recordings.recording import Annotation
from pulsewire.views.report import page

WEARER = pulsewire.simulate(150, sites=0, premature=0.04).recording


@pytest.fixture
def drawn(monkeypatch):
    """Makes a page without rendering it, and gives its text and its panels by their titles."""

    def draw(source):
        figures = []
        monkeypatch.setattr(page, "to_html", lambda figure, _: figures.append(figure) or "")
        html = unescape(pulsewire.report(source))
        shown = (axes for figure in figures for axes in figure.axes if axes.get_visible())
        return html, {axes.get_title("left"): axes for axes in shown}

    return draw


def marks(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_ydata()


def areas(axes):
    bands = (one for one in axes.collections if one.get_label().endswith("ms²"))
    outlines = (band.get_paths()[0].vertices.T for band in bands)
    return [abs(np.diff(hz) @ power[1:]) for hz, power in outlines]


@pytest.mark.parametrize("find", [pulsewire.analyze, pulsewire.replay])
def test_the_points_give_the_summary_s_figures(drawn, find):
    result = find(WEARER)
    stated = result.summary.channels["ECG"]
    _, panels = drawn(result)
    normal, odd = (marks(panels["ECG"], label) for label in ("ECG", "left out: early or late"))
    assert len(odd) >= 8 and np.abs(odd - np.median(normal)).max() > 200
    assert normal.std(ddof=1) == pytest.approx(stated.sdnn_ms, rel=1e-3)
    assert 60_000 / np.r_[normal, odd].mean() == pytest.approx(stated.heart_rate_bpm, rel=1e-4)
    this, following = panels["Poincaré plot of ECG"].lines[0].get_data()
    assert np.sqrt(np.mean((following - this) ** 2)) == pytest.approx(stated.rmssd_ms, rel=1e-3)


def test_the_areas_and_the_ellipse_are_those_of_summary_csv(drawn):
    (row,) = pulsewire.summarize(WEARER).rows
    html, panels = drawn(WEARER)
    assert areas(panels["Spectrum of ECG"]) == pytest.approx([row["lf_ms2"], row["hf_ms2"]])
    (ellipse,) = panels["Poincaré plot of ECG"].patches
    assert (ellipse.height, ellipse.width) == (2 * row["sd1_ms"], 2 * row["sd2_ms"])
    assert f"<td>{row['hf_ms2']:,.1f} ms²</td>" in html


def test_runs_of_different_lengths_pool_into_one_spectrum():
    """Only the first run is long enough for LF. A sine of height 30 has a power of 450."""
    times_s = np.r_[np.arange(0, 400, 0.5), np.arange(450, 530, 0.5)]
    ms = 500 + 30 * np.sin(2 * np.pi * 0.1 * times_s) + 10 * np.sin(2 * np.pi * 0.3 * times_s)
    series = Series([], [Interval(*one, False, True, 0) for one in zip(times_s, ms, strict=True)])
    assert series.powers_ms2 == pytest.approx({"LF": 450, "HF": 50}, rel=0.02)
    peaks_hz = [edges_hz[density.argmax()] for edges_hz, density in series.spectra.values()]
    assert peaks_hz == pytest.approx([0.1, 0.3], abs=0.003)


def test_a_missed_and_an_untrusted_beat_are_marked(drawn):
    times_s = np.delete(np.arange(1, 60.0), 30)
    beats = [
        Beat("r", "ECG", at_s, interval_ms=1000 * since_s, quality=10 if at_s == 45 else 90)
        for at_s, since_s in zip(times_s, np.diff(times_s, prepend=0), strict=True)
    ]
    result = pulsewire.replay(pulsewire.simulate(60, sites=0).recording)
    result.beats[:] = beats
    lines = {line.get_label(): line for line in drawn(result)[1]["ECG"].lines}
    assert list(lines["missed beat"].get_xdata()) == [32]
    assert list(lines["not trusted"].get_xdata()) == [45]
    assert set(lines["ECG"].get_ydata()) == {1000}


def test_a_span_marked_bad_is_shaded_and_empty(drawn):
    axes = drawn(replace(WEARER, annotations=(Annotation(40, 20, "BAD_motion"),)))[1]["ECG"]
    (shade,) = axes.collections
    assert set(shade.get_paths()[0].vertices[:, 0]) == {40, 60}
    times_s = np.concatenate([line.get_xdata() for line in axes.lines])
    assert not ((times_s > 40) & (times_s < 60)).any()


def test_a_band_that_is_withheld_is_not_drawn(drawn):
    result = pulsewire.analyze(pulsewire.simulate(80, sites=0).recording)
    (row,) = pulsewire.summarize(result).rows
    html, panels = drawn(result)
    assert areas(panels["Spectrum of ECG"]) == pytest.approx([row["hf_ms2"]])
    assert row["withheld"]["lf_ms2"] in html


def test_fibrillation_has_its_intervals_and_the_reason_for_no_more(drawn):
    result = pulsewire.analyze(pulsewire.simulate(90, sites=0, irregular=True).recording)
    reason = result.summary.channels["ECG"].withheld()["rmssd_ms"]
    html, panels = drawn(result)
    assert "ECG" in panels and not {"Poincaré plot of ECG", "Spectrum of ECG"} & set(panels)
    assert reason in html.partition("<h2>Variability")[2]
    with pytest.raises(InputError, match=reason):
        result.plot("variability")


def named(name):
    return Recording.from_arrays(250, ppg={name: pulsewire.simulate(8).recording.ppg[0].samples})


def test_a_chinese_name_stays_text_and_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        html = pulsewire.report(named("脉搏"))
    assert ">脉搏 (a.u.)</div>" in html


def test_a_plot_borrows_a_letter_from_another_font():
    """Of Matplotlib's own fonts, STIX has this hiragana and DejaVu Sans lacks it."""
    figure = pulsewire.analyze(named("の")).plot()
    with warnings.catch_warnings(action="error"):
        assert figure._repr_png_()


def test_a_list_of_intervals_gets_a_page_without_signals(drawn, tmp_path):
    ms = (800 + 40 * np.sin(np.arange(200) * 1.2)).round()
    np.savetxt(path := tmp_path / "strap.txt", ms, "%d", header="RR (ms)", comments="")
    (row,) = pulsewire.summarize(path).rows
    html, panels = drawn(path)
    name = row["channel"]
    assert marks(panels[name], name) == pytest.approx(ms)
    assert areas(panels[f"Spectrum of {name}"]) == pytest.approx([row["lf_ms2"], row["hf_ms2"]])
    assert re.findall("<h2>(.*)</h2>", html) == ["Intervals", "Variability", "Breathing"]
    assert " Hz" not in html
    assert pulsewire.analyze(path).plot().axes[0].get_ylabel() == "Interval (ms)"
    with pytest.raises(InputError, match="firmware needs a waveform"):
        pulsewire.report(path, offline=False)


def test_a_table_of_beats_keeps_its_delays_and_quality(drawn, tmp_path):
    pulsewire.analyze(pulsewire.simulate(40).recording, output=tmp_path / "beats.csv")
    html, panels = drawn(tmp_path / "beats.csv")
    headings = ["Intervals", "Variability", "Breathing", "Pulse arrival time", "Quality"]
    assert re.findall("<h2>(.*)</h2>", html) == headings
    assert "Poincaré plot of PPG" in panels and "The delay of each trusted pulse" in html
