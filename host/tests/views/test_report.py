import base64
import re

import numpy as np
import pytest

import pulsewire
from pulsewire import Recording
from pulsewire.cli import main
from pulsewire.views.report import evidence, motion_figures, page

HOSTILE = "<script>alert(1)</script> $x^$ &amp;"
WEARER = pulsewire.simulate(70, 2, premature=0.05, motion=1.5, pat_ms=[200, 280], noise=0.02)
ECG, FINGER, TOE = (channel.samples for channel in WEARER.recording.channels)
NOISE = np.random.default_rng(0).normal(size=len(ECG))


def pictures(html):
    found = re.findall(r'alt="([^"]*)" src="data:image/svg\+xml;base64,([^"]*)"', html)
    return [(alt, base64.b64decode(data).decode()) for alt, data in found]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A report of two sites, and the figures that went into it."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    recording = Recording.from_arrays(250, ECG, {HOSTILE: FINGER, "_toe": TOE}, name=HOSTILE)
    figures, to_svg = [], page.to_svg
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "to_svg", lambda figure: figures.append(figure) or to_svg(figure))
        pulsewire.report(recording, path, target="reference")
    return path, figures


def test_every_part_is_drawn(saved):
    drawn = " ".join(svg for _, svg in pictures(saved[0].read_text("utf-8")))
    for label in (
        *("predicted window", "early", "Heart rate (bpm)", "RMSSD", "PAT (ms)", "PTT (ms)"),
        *("Quality", "noise band", "rejected pulse", "scatter ellipses", "fitted formula"),
        *("slow exponential", "fast exponential", "damped oscillation", "_toe"),
    ):
        assert label in drawn


def test_every_axis_has_a_unit(saved):
    for figure in saved[1]:
        assert re.search(r"\(.+\)$", figure.axes[-1].get_xlabel())
        for axes in figure.axes:
            assert re.search(r"\(.+\)$", axes.get_ylabel())
            shared = axes.get_shared_x_axes().joined(axes, figure.axes[-1])
            assert re.search(r"\(.+\)$", axes.get_xlabel()) or shared


def test_no_two_series_differ_by_colour_alone(saved):
    for figure in saved[1]:
        looks = {}
        for line in (line for axes in figure.axes for line in axes.lines):
            if not line.get_label().startswith("_"):
                dashes = line._unscaled_dash_pattern
                look = (line.get_marker(), line.get_linestyle(), str(dashes), line.get_linewidth())
                assert looks.setdefault(look, line.get_label()) == line.get_label()


def test_the_pat_plot_shows_the_true_delays(saved):
    axes = next(a for figure in saved[1] for a in figure.axes if a.get_ylabel() == "PAT (ms)")
    assert [np.median(line.get_ydata()) for line in axes.lines] == pytest.approx([200, 280], abs=3)


def test_a_real_browser_shows_it_offline_and_names_stay_text(saved, browser):
    browser.get(saved[0].as_uri())
    assert browser.title == HOSTILE
    assert browser.find_element("tag name", "h1").text == HOSTILE
    widths = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
    assert len(widths) == len(saved[1]) >= 10
    assert min(widths) > 500
    assert browser.execute_script("return document.scripts.length") == 0
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ({"ecg": ECG[:300], "ppg": FINGER[:300]}, "short"),
        ({"ecg": 0 * ECG, "ppg": 0 * FINGER + 3}, "flat"),
        ({"ecg": NOISE, "ppg": NOISE[::-1]}, "noise"),
        ({"ppg": np.cumsum(NOISE)}, "noise"),
    ],
)
def test_nothing_is_made_up(tmp_path, signals, cause):
    with pytest.raises(pulsewire.InputError, match=f"nothing to report.*{cause}"):
        pulsewire.report(Recording.from_arrays(250, **signals), tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_a_dead_channel_gets_a_notice_beside_a_good_one():
    html = pulsewire.report(Recording.from_arrays(250, ECG, NOISE), target="reference")
    assert "There is no model, because" in html
    assert "Heart rate and RMSSD" in html
    assert "three components" not in html


def test_a_long_recording_is_averaged_where_it_is_best(monkeypatch):
    monkeypatch.setattr(evidence, "AVERAGED_S", 60)
    ppg = pulsewire.simulate(240, ecg=False).recording.ppg[0].samples
    ppg[: 115 * 250] = np.nan
    (site,) = evidence.gather(Recording.from_arrays(250, ppg=ppg), "reference", None).sites
    assert site.span_s == (120, 180)
    assert 65 < len(site.ensemble.accepted) < 75


def test_the_command_names_its_file_and_spares_the_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "-o", "walk.csv", "--seconds", "20", "--sites", "0"])
    assert main(["report", "walk.csv"]) == 0
    assert "PAT needs both" in (tmp_path / "walk.report.html").read_text("utf-8")
    assert main(["report", "walk.csv", "-o", "walk.csv"]) == 2
    assert "is the input" in capsys.readouterr().err


def test_a_runner_has_the_reported_rate_above_the_level_of_motion():
    runner = pulsewire.simulate(30, heart_rate_bpm=130, steps_per_min=165).recording
    rates = pulsewire.replay(runner, "reference").rates
    top, bottom = motion_figures.rate_in_motion(runner, rates).axes
    (ecg,) = (line for line in top.lines if line.get_label() == "ECG")
    assert list(ecg.get_ydata()) == [r.rate_bpm for r in rates if r.channel == "ECG" and r.trusted]
    level_g = np.sqrt(sum(axis.samples.var() for axis in runner.motion))
    assert np.median(bottom.lines[0].get_ydata()) == pytest.approx(level_g, rel=0.15)
    assert "Motion (g RMS)" in pictures(pulsewire.report(runner, target="reference"))[0][1]
