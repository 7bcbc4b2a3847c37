"""The review page in a real browser, with real keys, a mouse and fingers."""

import csv
import html
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from browsing import Page, eventually

from pulsewire import Recording, analyze, simulate
from pulsewire.cli import main
from pulsewire.views.review import open_review

Keys = pytest.importorskip("selenium.webdriver.common.keys").Keys
ActionChains = pytest.importorskip("selenium.webdriver").ActionChains

pytestmark = pytest.mark.xdist_group("view")

RATE_HZ = 250
WAVES, OVERVIEW = "#waves .area", "#overview .area"


class ReviewPage(Page):
    def open(self, url):
        self.browser.get(url)
        self.settle()

    def settle(self):
        """Wait until every command has run, and its result is drawn."""
        self.browser.execute_async_script("""
            const [done] = arguments;
            const look = () => document.body.ariaBusy === "false" ? done() : setTimeout(look, 5);
            look();""")

    def text(self, selector):
        (text,) = self.texts(selector)
        return text

    def press(self, *keys):
        """All at once, with no wait for the page between them."""
        ActionChains(self.browser).send_keys(*keys).perform()
        self.settle()

    def go(self, time):
        self.press("g", str(time), Keys.ENTER)

    def point(self, selector, across=0.5):
        (box,) = self.each(selector, "e.getBoundingClientRect().toJSON()")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}

    def point_at(self, time_s, lane=0):
        start_s, end_s = self.span()
        return self.point(f".lane:nth-child({lane + 1})", (time_s - start_s) / (end_s - start_s))

    def mouse(self, kind, point, **more):
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, **point, **more})

    def drag(self, start, end):
        """A click, if they are the same."""
        self.mouse("mousePressed", start, button="left", clickCount=1)
        self.mouse("mouseMoved", end, button="left")
        self.mouse("mouseReleased", end, button="left", clickCount=1)
        self.settle()

    def touch(self, *steps):
        """Each step has a point for each finger."""
        kinds = ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"]
        for kind, points in zip(kinds, [*steps, []], strict=True):
            event = {"type": kind, "touchPoints": [{**p, "id": i} for i, p in enumerate(points)]}
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
        self.settle()

    def tap(self, *commands):
        for command in commands:
            self.touch([self.point(f"[data-command={command}]")])

    def span(self):
        return self.each("#waves .picture", "e.layout.xaxis.range")[0]

    def marks(self, symbol, lane=0):
        """The times that plotly has drawn with this shape."""
        (traces,) = self.each("#waves .picture", "e.data.map((t) => [t.yaxis, t.marker, t.x])")
        wanted = f"y{lane + 1 if lane else ''}", symbol
        return [x for y, m, xs in traces if (y, (m or {}).get("symbol")) == wanted for x in xs]

    def cursor_s(self):
        return float(re.search(r" at ([\d.]+) s", self.text("#selected"))[1])

    def summary(self):
        """Its lines as the terminal has them, but with two spaces between cells."""
        self.expect("#summary-state", "")
        heading, *remarks = self.texts("#summary p")
        cells = "[...e.rows].map((row) => [...row.cells].map((c) => c.innerText))"
        table = [
            row for one in self.each("#summary table", cells) for row in zip(*one, strict=True)
        ]
        return [heading, *("  ".join(filter(None, cells)) for cells in table), *remarks]


@pytest.fixture
def page(browser):
    """Any script error or breach of the page's policy fails the test."""
    opened = ReviewPage(browser)
    opened.resize(1366, 768)
    yield opened
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


@pytest.fixture
def thorough(skip_slow):
    skip_slow()


@pytest.fixture(scope="module")
def flawed():
    """A wearer whose ECG has a spike like a beat, and a beat too faint to find; and their times."""
    recording = simulate(40).recording
    r_s = [beat.time_s for beat in analyze(recording).beats if beat.kind == "r"]
    false_s, missed_s = (r_s[9] + r_s[10]) / 2, r_s[20]
    ecg, ppg = (channel.samples.copy() for channel in recording.channels)

    def around(time_s, half):
        return slice(round(time_s * RATE_HZ) - half, round(time_s * RATE_HZ) + half)

    ecg[around(false_s, 12)] += ecg[around(r_s[9], 12)]
    ecg[around(missed_s, 100)] *= 0.015
    return np.column_stack([np.arange(len(ecg)) / RATE_HZ, ecg, ppg]), false_s, missed_s, r_s


@pytest.fixture
def wearer(flawed, tmp_path):
    path = tmp_path / "wearer.csv"
    np.savetxt(path, flawed[0], "%.5f", ",", header="time_s,ECG,PPG", comments="")
    return path


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def saved(recording):
    """Each edit in the file, as its action, its channel and its times."""
    return [
        (row["action"], row["channel"], *(float(row[k]) for k in ("time_s", "end_s") if row[k]))
        for row in rows(recording.with_suffix(".edits.csv"))
    ]


def near(time_s, within=0.01):
    return pytest.approx(time_s, abs=within)


def beats_s(path, channel):
    return np.array([beat.time_s for beat in analyze(path).beats if beat.channel == channel])


def outputs(path, capsys):
    """What analyze prints, the report's text, and the times of identify's pulses."""
    report, pulses = path.with_name("report.html"), path.with_name("pulses.csv")
    capsys.readouterr()
    assert main(["analyze", str(path)]) == 0
    printed = capsys.readouterr()
    assert main(["report", str(path), "-o", str(report)]) == 0
    assert main(["identify", str(path), "--table", str(pulses), "--jobs", "1"]) == 0
    modelled_s = np.array([float(row["time_s"]) for row in rows(pulses)])
    return printed, html.unescape(report.read_text("utf-8")), modelled_s


def mend_and_compare(page, path, capsys, channel, false_s, missed_s, span_s):
    """Remove a beat, add one and exclude a span; then see that every command follows."""
    lane = ["ECG", "PPG"].index(channel)
    found_s = beats_s(path, channel)
    assert np.abs(found_s - false_s).min() < 0.02 and np.abs(found_s - missed_s).min() > 0.2
    assert sum((span_s[0] < found_s) & (found_s < span_s[1])) > 4
    original = path.read_bytes()
    with open_review(path) as shown:
        page.open(shown.url)
        before = page.summary()
        page.go(round(false_s) + 1)
        page.drag(*[page.point_at(false_s + 0.04, lane)] * 2)
        page.click("[data-command=remove]")
        page.settle()
        assert page.marks("circle-x-open", lane) == [near(false_s, 0.02)]
        page.go(f"{missed_s // 60:.0f}:{missed_s % 60 + 0.04:.2f}")
        page.press("a")
        assert page.marks("square-open", lane) == [near(missed_s, 0.03)]
        page.press(f"g{span_s[0]}\nxg{span_s[1]}\nX")
        page.expect("#saved", f"3 edits saved in {path.stem}.edits.csv")
        after = page.summary()
        loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(resource["name"].startswith(shown.url) for resource in loaded)
        assert page.each(".modebar, a", "1") == []

    (printed, notes), report, modelled_s = outputs(path, capsys)
    assert after == re.sub(" {2,}", "  ", printed).splitlines() != before
    assert "Applied 3 edits" in notes and "Applied 3 edits" in report
    figures = next(line for line in after if line.startswith(f"{channel}  "))
    assert figures not in before
    assert all(f"<td>{cell}</td>" in report for cell in figures.split("  "))
    kept_s = beats_s(path, channel)
    assert np.abs(kept_s - false_s).min() > 0.1 and np.abs(kept_s - missed_s).min() < 0.03
    assert not any(span_s[0] < time_s < span_s[1] for time_s in modelled_s)
    assert any(modelled_s < span_s[0]) and any(modelled_s > span_s[1])
    assert path.read_bytes() == original
    return modelled_s


def test_edits_of_a_simulated_recording_reach_every_command(page, wearer, flawed, capsys):
    mend_and_compare(page, wearer, capsys, "ECG", flawed[1], flawed[2], (25, 30))


def test_edits_of_a_real_recording_reach_every_command(page, data_dir, tmp_path, capsys):
    """By its rater's labels, we miss a pulse that peaks at 299.67 s and invent one at 314.84 s."""
    for file in (data_dir / "capnobase").glob("0150.*"):
        shutil.copyfile(file, tmp_path / file.name)
    path = tmp_path / "0150.hea"
    pulses = [beat for beat in analyze(path).beats if beat.kind == "pulse" and beat.peak_s]
    false_s = min(pulses, key=lambda beat: abs(beat.peak_s - 314.84)).time_s
    missed_s = 299.61  # its steepest rise
    modelled_s = mend_and_compare(page, path, capsys, "PPG", false_s, missed_s, (100, 120))
    assert np.abs(modelled_s - false_s).min() > 0.1


def test_the_keyboard_alone_does_everything_however_quick(page, wearer, flawed):
    _, false_s, missed_s, r_s = flawed
    with open_review(wearer) as shown:
        page.open(shown.url)
        remaining = int(page.text("#doubts").split()[0])
        page.press("n")
        assert page.text("#message").startswith(f"Place 1 of {remaining}: This ")
        assert page.cursor_s() == near(false_s)
        page.press("rr")  # the second finds no beat, and must not take a neighbour
        assert "No beat is at the cursor" in page.text("#message")
        assert int(page.text("#doubts").split()[0]) < remaining
        page.press("n")
        assert "probably missed" in page.text("#message")
        assert page.marks("triangle-left") == [near(r_s[21])]

        page.press("," * 8, "a", Keys.RIGHT * 3, "e", Keys.RIGHT * 2, "r", Keys.LEFT, "r", "uuy")
        assert saved(wearer) == [
            ("remove", "ECG", near(false_s)),
            ("add", "ECG", near(missed_s)),
            ("ectopic", "ECG", near(r_s[23])),
            ("remove", "ECG", near(r_s[25])),
        ]
        assert page.marks("star") == [near(r_s[23])]
        page.press("g2\nx", Keys.ESCAPE, Keys.DOWN, "g3\nxg0:05\nx", Keys.RIGHT, "o")
        assert saved(wearer)[4:] == [("exclude", "PPG", 3, 5), ("normal", "PPG", near(5.4, 0.5))]
        page.press("g4\ni", Keys.END, "p")
        assert [edit[0] for edit in saved(wearer)[4:]] == ["normal"]
        assert re.match(r"Place (\d+) of \1:", page.text("#message"))
        assert page.texts("#alarm") == []

        page.go("soon")
        assert "not a time" in page.text("#message")
        page.press(Keys.ESCAPE, "g1:00:00\n")
        assert "runs from 0.000 s to 40.000 s" in page.text("#message")


def test_fingers_alone_do_everything_on_a_phone(page, wearer, flawed):
    _, false_s, missed_s, r_s = flawed
    page.resize(390, 844)
    with open_review(wearer) as shown:
        page.open(shown.url)
        assert page.each("html", "e.scrollWidth - e.clientWidth") == [0]
        assert min(page.each("main button", "Math.min(e.offsetWidth, e.offsetHeight)")) >= 44
        page.tap("next", "remove", "next")
        page.touch([page.point_at(missed_s + 0.04)])
        page.tap("add")
        page.touch([page.point_at(r_s[23] + 0.2)])
        page.tap("ectopic", "later", "normal", "undo", "undo", "redo")
        page.tap("exclude", "earlier", "exclude-all")
        assert saved(wearer) == [
            ("remove", "ECG", near(false_s)),
            ("add", "ECG", near(missed_s)),
            ("ectopic", "ECG", near(r_s[23])),
            ("exclude", "", near(r_s[22]), near(r_s[23])),
        ]

        start_s, end_s = page.span()
        page.touch(*([page.point(WAVES, across)] for across in (0.8, 0.6, 0.3)))
        assert page.span() == [near(start_s + 5, 0.1), near(end_s + 5, 0.1)]
        page.touch(*([page.point(WAVES, 0.3), page.point(WAVES, x)] for x in (0.5, 0.6, 0.7)))
        assert np.diff(page.span()) == near(5, 0.1)


def test_the_mouse_goes_anywhere_down_to_single_samples(thorough, page, wearer, flawed):
    with open_review(wearer) as shown:
        page.open(shown.url)
        page.drag(*[page.point(OVERVIEW, 0.75)] * 2)
        assert page.span() == [near(25, 0.1), near(35, 0.1)]
        assert page.point("#shown", 0)["x"] == near(page.point(OVERVIEW, 25 / 40)["x"], 3)
        page.drag(page.point(WAVES, 0.2), page.point(WAVES, 0.7))
        assert page.span() == [near(20, 0.1), near(30, 0.1)]
        page.mouse("mouseWheel", page.point_at(22), deltaX=0, deltaY=-3000)
        eventually(lambda: np.testing.assert_allclose(page.span(), 22, atol=0.06))
        sample = round(np.mean(page.span()) * RATE_HZ)
        page.mouse("mouseMoved", page.point_at(sample / RATE_HZ))
        time_s, ecg, ppg = flawed[0][sample]
        shown_values = [text.split() for text in page.texts(".value")]
        assert [float(words[0]) for words in shown_values] == [near(ecg, 1e-5), near(ppg, 1e-5)]
        assert [words[-3:] for words in shown_values] == [["at", f"{time_s:.3f}", "s"]] * 2
        assert 20 <= len(page.each("#waves .point", "1")) <= 30


def test_a_killed_program_loses_no_edit_in_silence(page, wearer, flawed):
    command = [sys.executable, "-u", "-m", "pulsewire", "review", str(wearer), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as program:
        try:
            urls = (re.search(r"http://127\S+/", line) for line in program.stdout)
            page.open(next(filter(None, urls))[0])
            page.press("nr", Keys.RIGHT)
        finally:
            program.kill()
    page.press("e")
    assert re.search(r"NOT SAVED: call the beat of ECG at [\d.]+ s ectopic", page.text("#alarm"))
    assert page.text("#saved") == "1 edit saved in wearer.edits.csv; 1 NOT saved"
    page.expect_notice("pulsewire has stopped")
    assert saved(wearer) == [("remove", "ECG", near(flawed[1]))]


def test_a_file_that_cannot_be_written_raises_the_alarm(thorough, page, wearer, tmp_path):
    (folder := tmp_path / "drive").mkdir()
    (edits := folder / "mine.csv").write_text("action,channel,time_s,end_s\n")
    with open_review(wearer, edits=edits) as shown:
        page.open(shown.url)
        shutil.rmtree(folder)  # unlike a folder's mode, this stops root too
        page.press("nr")
        assert "NOT SAVED: remove the beat of ECG" in page.text("#alarm")
        assert page.marks("circle-x-open") == []
        page.press(Keys.RIGHT)
        assert page.texts("#alarm")
        page.press(Keys.ESCAPE)
        assert page.texts("#alarm") == []


def test_stale_edits_are_named_and_another_tabs_are_picked_up(thorough, page, wearer, flawed):
    stale_s = round(flawed[3][3] + 0.4, 3)
    text = f"action,channel,time_s,end_s\nremove,ECG,{stale_s},\n"
    wearer.with_suffix(".edits.csv").write_text(text)
    with open_review(wearer) as shown:
        page.open(shown.url)
        assert f"remove, ECG, {stale_s:.3f} s: " in page.text("#unmatched")
        assert page.text("#saved") == "1 edit saved in wearer.edits.csv, 1 not applied"
        first = page.browser.current_window_handle
        page.browser.switch_to.new_window("tab")
        page.open(shown.url)
        page.press("nr")
        summary = page.summary()
        page.browser.close()
        page.browser.switch_to.window(first)
        page.expect("#saved", "2 edits saved in wearer.edits.csv, 1 not applied")
        page.settle()
        assert page.marks("circle-x-open") == [near(flawed[1])]
        assert page.summary() == summary
        page.click("#unmatched button")
        page.expect("#saved, #stale", "1 edit saved in wearer.edits.csv")


def test_a_slow_summary_is_marked_and_holds_up_no_edit(thorough, page, wearer):
    hold = """
        const plain = fetch, held = new Promise((go) => (window.release = go));
        window.fetch = (url, how) => (url === "summary" ? held : Promise.resolve())
            .then(() => plain(url, how));"""
    with open_review(wearer) as shown:
        page.open(shown.url)
        before = page.summary()
        page.browser.execute_script(hold)
        page.press("nr", Keys.RIGHT, "r")
        assert len(page.marks("circle-x-open")) == 2
        assert page.text("#summary-state") == "Recomputing…"
        page.browser.execute_script("release()")
        assert int(page.summary()[2].split()[2]) == int(before[2].split()[2]) - 2


def test_names_stay_text(thorough, page):
    name = '<a href="x"><b>PPG</b></a><img src=x onerror="document.title=1">'
    ecg, ppg = simulate(12).recording.channels
    recording = Recording("</title><i>walk", (ecg, replace(ppg, name=name, unit="<i>")))
    with open_review(recording) as shown:
        page.open(shown.url)
        page.press(Keys.DOWN, Keys.RIGHT)
        assert page.text("h1") == "</title><i>walk"
        assert page.texts(".lane h2")[1] == f"{name} (<i>)"
        assert name in page.text("#selected") and page.summary()[3].startswith(name)
        assert page.text("#overview-name") == f"Intervals of {name} (ms)"
        assert page.each("img, i, a, b:not(#doubts)", "1") == []


def test_a_list_of_intervals_can_be_reviewed(thorough, page, tmp_path):
    path = tmp_path / "rr.csv"
    path.write_text("rr_ms\n" + "800\n810\n" * 20 + "400\n405\n" + "800\n810\n" * 20)
    with open_review(path) as shown:
        page.open(shown.url)
        page.press("n")
        assert page.text(".value").startswith("400 ms at ")
        page.press("r")
        assert page.text("#doubts") == "0 doubtful places remain."
