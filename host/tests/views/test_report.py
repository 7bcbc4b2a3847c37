import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import pulsewire
from pulsewire import Recording
from pulsewire.analysis.ensemble import ensemble_of
from pulsewire.analysis.timing import heartbeats
from pulsewire.cli import main
from pulsewire.recordings import to_feed
from pulsewire.recordings.edits import Edit, write_edits
from pulsewire.targets.playback import play
from pulsewire.views.live.sources import open_source
from pulsewire.views.report import evidence, model_section, motion_figures, page

HOSTILE = "<script>alert(1)</script> $x^$ &amp;"
WEARER = pulsewire.simulate(70, 2, premature=0.05, motion=1.5, pat_ms=[200, 280], noise=0.02)
ECG, FINGER, TOE = (channel.samples for channel in WEARER.recording.channels)
NOISE = np.random.default_rng(0).normal(size=len(ECG))


def pictures(html):
    return re.findall(r'<figure role="img" aria-label="([^"]*)">(.*?)</figure>', html)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A report of two sites, and the figures that went into it."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    recording = Recording.from_arrays(250, ECG, {HOSTILE: FINGER, "_toe": TOE}, name=HOSTILE)
    figures, to_html = [], page.to_html
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "to_html", lambda *given: figures.append(given[0]) or to_html(*given))
        pulsewire.report(recording, path)
    return path, figures


def test_every_part_is_drawn(saved):
    drawn = " ".join(svg for _, svg in pictures(saved[0].read_text("utf-8")))
    for label in (
        *("predicted window", "early", "Heart rate (bpm)", "RMSSD", "PAT (ms)", "PTT (ms)"),
        *("Quality", "noise band", "rejected pulse", "scatter ellipses", "fitted formula"),
        *("damped oscillation", "_toe"),
        *("Averaged pulse", "Pulse at", "notch", "diastolic peak", "waves a to e"),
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
    widths = browser.execute_script(
        "return [...document.querySelectorAll('figure')].map(f => f.offsetWidth)"
    )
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
    assert "Each interval over time" in html
    assert "three components" not in html


def test_a_long_recording_is_averaged_where_it_is_best(monkeypatch):
    monkeypatch.setattr(evidence, "AVERAGED_S", 60)
    monkeypatch.setattr(evidence, "LONGEST_WHOLE_S", 120)
    ppg = pulsewire.simulate(240, ecg=False).recording.ppg[0].samples
    ppg[: 115 * 250] = np.nan
    (site,) = evidence.gather(None, Recording.from_arrays(250, ppg=ppg)).sites
    model_section.add(sheet := page.Page(""), replace(site, trend={}), site.average)
    start_s, end_s = site.part_s
    assert f"{site.average.pulse_count} pulses from {start_s:.0f} to {end_s:.0f} s" in str(sheet)
    assert site.part_s[0] >= 120 and np.diff(site.part_s) == 60
    assert 115 < site.trend["time_s"].min() < 118 and site.trend["time_s"].max() > 237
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
    html = pulsewire.report(runner)
    assert "Motion (g RMS)" in pictures(html)[0][1] and "<th>tracked rate</th>" in html


@pytest.fixture
def undrawn(monkeypatch):
    """The figures of each page, which are then not rendered."""
    figures = []
    monkeypatch.setattr(page, "to_html", lambda figure, _: figures.append(figure) or "")
    return figures


def has_summary(html, summary):
    rows = ("".join(f"<td>{cell}</td>" for cell in row) for row in summary.rows()[1:])
    return all(text in unescape(html) for text in (*rows, *summary.basis(), *summary.remarks()))


def test_it_finds_the_beats_once_and_gives_the_figures_of_the_other_commands(undrawn, monkeypatch):
    recording = Recording.from_arrays(250, ECG, FINGER)
    result = pulsewire.analyze(recording)
    (models,) = pulsewire.identify(recording).records[0].channels
    ensemble = ensemble_of(result, "PPG")
    monkeypatch.setattr(evidence, "MOST_BEATS", 50)
    calls, find = [], heartbeats.find_tracks
    monkeypatch.setattr(heartbeats, "find_tracks", lambda *given: calls.append(1) or find(*given))
    html = pulsewire.report(recording)
    assert pulsewire.report(result) == html and len(calls) == 1
    assert "offline method" in html and has_summary(html, result.summary)
    assert f"{ensemble.accepted.sum()} pulses were averaged" in html
    assert f"of {models.average.pulse_count} pulses from 0 to 70 s, which is the whole" in html
    assert f"amplitude is {ensemble.amplitude:.4g}" in html
    assert f"f₀ = {models.average.model.f0:.2f} Hz" in html
    f0 = {
        beat.time_s: np.nan if "f0" in beat.model.undetermined else beat.model.f0
        for beat in models.beats
        if beat.quality >= 50
    }
    times_s, drawn = undrawn[-1].axes[0].lines[0].get_data()
    assert 25 < np.isfinite(drawn).sum() <= 50
    assert drawn == pytest.approx([f0[time_s] for time_s in times_s], nan_ok=True)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A board's recording from which every R peak after the twentieth is struck out."""
    path = tmp_path_factory.mktemp("board") / "session.pwr"
    with open_source("demo", 100, 25, path, False, None) as (live, _):
        list(live)
    lines = path.read_text("utf-8").splitlines(keepends=True)
    peaks = [line for line in lines if re.search(r'"kind": ?"r"', line)]
    assert len(peaks) > 25
    path.write_text("".join(line for line in lines if line not in peaks[20:]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "own beats"),
        (["--firmware"], "own beats"),
        (["--offline"], "beats of analyze"),
        (["--target", "reference"], "from a replay"),
    ],
)
def test_a_board_s_recording_shows_its_beats_as_stored(recorded, undrawn, tmp_path, flags, words):
    assert main(["report", str(recorded), "-o", str(tmp_path / "a.html"), *flags]) == 0
    html = (tmp_path / "a.html").read_text("utf-8")
    assert words in html
    count = int(re.search(r"<td>ECG</td><td>ECG</td><td>(\d+)", html)[1])
    assert count == 20 if words == "own beats" else count > 25


def test_edits_of_a_board_s_recording_are_applied_or_said_not_to_be(recorded, undrawn, tmp_path):
    (edits := tmp_path / "fix.csv").write_text("action,channel,time_s,end_s\nexclude,,5,10\n")
    html = pulsewire.report(recorded, edits=edits)
    assert has_summary(html, heartbeats.heartbeats_of(recorded, edits=edits).summary)
    assert "Applied 1 edit from fix.csv: 1 span excluded." in html and "without edits" not in html
    undrawn.clear()
    html = unescape(pulsewire.report(recorded, offline=False, edits=edits))
    assert "The board's beats and their figures are shown without edits" in html
    assert "excluded" not in [text.get_text() for text in undrawn[0].legends[0].texts]
    edits.write_text("action,channel,time_s,end_s\nmove,,5,10\n")
    with pytest.raises(pulsewire.InputError, match="'move'"):
        pulsewire.report(recorded, offline=False, edits=edits)


def test_edits_are_counted_named_and_drawn(undrawn, tmp_path):
    found = pulsewire.analyze(ecg=ECG, fs=250)
    at_s = found.ecg.time_s[found.ecg.time_s > 50].tolist()
    between_s = (at_s[3] + at_s[4]) / 2
    edits = [Edit("remove", "ECG", time_s) for time_s in at_s[:2]]
    edits += [Edit("add", "ECG", between_s), Edit("ectopic", "ECG", at_s[6])]
    edits += [Edit("normal", "ECG", at_s[7]), Edit("exclude", "", 58, 62), Edit("add", HOSTILE, 9)]
    write_edits(path := tmp_path / "fix.csv", edits)
    html = pulsewire.report(found, edits=path)
    assert (
        "Applied 6 of 7 edits from fix.csv: 1 beat added, 2 beats removed, 1 beat called normal, "
        "1 beat called ectopic, 1 span excluded."
    ) in html
    assert f"Not applied: add {HOSTILE!r} at 9 s" in unescape(html) and "<script" not in html
    expected = {
        "removed": at_s[:2],
        "added": [between_s],
        "ectopic": [at_s[6]],
        "normal": [at_s[7]],
    }
    panels = [axes for figure in undrawn for axes in figure.axes]
    for name in ("ECG (", "Interval", "Quality"):
        axes = next(
            a
            for a in panels
            if a.get_ylabel().startswith(name) and a.get_xlim()[1] >= 59 > a.get_xlim()[0]
        )
        marks = {line.get_label(): line.get_xdata() for line in axes.lines}
        for kind, times_s in expected.items():
            assert marks[f"edit: {kind}"] == pytest.approx(times_s, abs=0.15 * (kind == "added"))
        (shade,) = (one for one in axes.collections if one.get_label() == "excluded")
        assert set(shade.get_paths()[0].vertices[:, 0]) == {58, 62}
    assert "No edits were applied." in pulsewire.report(found)


def test_the_firmware_s_beats_of_a_plain_recording_are_those_of_replay(undrawn):
    recording = Recording.from_arrays(250, ECG)
    replayed = pulsewire.replay(recording, "reference")
    html = pulsewire.report(recording, offline=False)
    assert "from a replay" in html and has_summary(html, replayed.summary)
    assert html == pulsewire.report(recording, target="reference") == pulsewire.report(replayed)
    assert "beats of analyze" in pulsewire.report(replayed, offline=True)


def test_a_withheld_figure_is_not_drawn(undrawn):
    result = pulsewire.analyze(ecg=ECG[: 12 * 250], fs=250)
    assert result.summary.channels["ECG"].rmssd_ms is None
    assert has_summary(pulsewire.report(result), result.summary)
    labels = [axes.get_ylabel() for figure in undrawn for axes in figure.axes]
    assert "Interval (ms)" in labels and not any("RMSSD" in label for label in labels)


def test_a_folder_gets_a_page_for_each_recording(undrawn, tmp_path):
    (tmp_path / "study").mkdir()
    for name in "ab":
        main(["simulate", "-o", f"{tmp_path}/study/{name}.csv", "--seconds", "9", "--sites", "0"])
    with ThreadPoolExecutor(1) as executor:
        pages = pulsewire.report(tmp_path / "study", tmp_path / "pages", executor=executor)
    assert list(pages) == ["a", "b"] and "<h1>b</h1>" in pages["b"]
    assert (tmp_path / "pages" / "b.report.html").read_text("utf-8") == pages["b"]


def test_a_board_s_motion_is_in_g_too(tmp_path):
    runner = pulsewire.simulate(12, heart_rate_bpm=130, steps_per_min=165).recording
    with (
        play(to_feed(runner, motion=True), np.inf) as session,
        pulsewire.stream(session, 8, record=tmp_path / "run.pwr") as live,
    ):
        list(live)
    stored = motion_figures.levels_g(pulsewire.open_recording(tmp_path / "run.pwr"))
    assert stored[:4] == pytest.approx(motion_figures.levels_g(runner)[:4], rel=0.1)
    assert stored[0] > 0.1
