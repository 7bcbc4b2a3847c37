"""What the page really draws, in a browser.

Each test reads the stream up to some time and stops, and the picture comes to rest there. So
nothing depends on how fast the computer is.
"""

import io
import threading
from base64 import b64decode
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from board_doubles import PtyBoard
from browsing import Page, eventually
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy import ndimage
from two_lights import FS, lights

from pulsewire import Beat, Recording, simulate
from pulsewire.beats.oxygen import Curve
from pulsewire.beats.updates import Connection, Gap
from pulsewire.targets.playback import play_demo
from pulsewire.views.live import open_view
from pulsewire.views.report.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY
from pulsewire_fw.constants import RATE_HZ
from pulsewire_fw.interfaces import FAULT_LEADS_OFF, FAULT_NO_SENSOR

pytestmark = pytest.mark.xdist_group("view")

GUTTER, PIXELS_PER_S, AHEAD_S = 68, 110, 1.2
CROSS = "#777777"
DASH = "–"
FIGURES = "#rate, #pat, #rhythm, #quality"


class Picture:
    """A canvas's pixels, with the "now" line at ``now_s``."""

    def __init__(self, png, now_s):
        self.pixels, self.now_s = imread(io.BytesIO(png)), now_s

    def time_s(self, x):
        return self.now_s + AHEAD_S - (self.pixels.shape[1] - x) / PIXELS_PER_S

    def where(self, colour, alpha=(0.5, 1)):
        found = np.abs(self.pixels[..., :3] - to_rgb(colour)).max(axis=2) < 0.04
        found &= (alpha[0] <= self.pixels[..., 3]) & (self.pixels[..., 3] <= alpha[1])
        found[:, :GUTTER] = False
        return found

    def times_s(self, colour, **how):
        """The time of each column that has the colour."""
        return self.time_s(np.flatnonzero(self.where(colour, **how).any(axis=0)) + 0.5)

    def marks(self, colour):
        """Each patch of the colour, as its time, its row and its pixels."""
        labels, _ = ndimage.label(self.where(colour), np.ones((3, 3)))
        boxes = [box for box in ndimage.find_objects(labels) if np.count_nonzero(labels[box]) > 12]
        return sorted(
            (
                (self.time_s((x.start + x.stop) / 2), (y.start + y.stop) / 2, labels[y, x] > 0)
                for y, x in boxes
            ),
            key=lambda mark: mark[0],
        )


class LivePage(Page):
    def pictures(self, now_s=0, selector=".lane canvas"):
        urls = self.each(selector, "e.toDataURL()")
        return [Picture(b64decode(url.partition(",")[2]), now_s) for url in urls]


@pytest.fixture
def page(browser):
    """Any script error or breach of the page's policy fails the test."""
    opened = LivePage(browser)
    opened.resize(1200, 800)
    yield opened
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if "net::ERR_" not in line["message"]] == []


def read_to(shown, updates, time_s):
    """The beats on the way."""
    beats = []
    while shown.live.time_s < time_s:
        beats.append(next(updates))
    return [beat for beat in beats if isinstance(beat, Beat)]


def assert_marked(picture, colour, times_s):
    """Just these beats have the colour. The left edge, which cuts marks, is left out."""
    from_s = picture.time_s(GUTTER + 20)
    marks = [mark for mark in picture.marks(colour) if mark[0] > from_s]
    wanted = [time_s for time_s in times_s if time_s > from_s]
    assert wanted
    assert [mark[0] for mark in marks] == pytest.approx(wanted, abs=0.025)
    return marks


def test_the_demo_has_traces_beats_a_window_ahead_and_a_trend(page):
    with open_view("demo", speed=100) as shown:
        page.browser.get(shown.url)
        updates = shown.live.updates()
        beats = read_to(shown, updates, 20)
        while not (isinstance(last := next(updates), Beat) and last.kind == "r"):
            beats += [last] if isinstance(last, Beat) else []
        beats.append(last)
        now_s = shown.live.time_s

        def check():
            ecg, ppg = page.pictures(now_s)
            for picture, colour, kind in (ecg, INK, "r"), (ppg, BLUE, "pulse"):
                drawn_s = picture.times_s(colour)
                assert len(drawn_s) > 800
                assert drawn_s[-1] == pytest.approx(now_s, abs=0.14)
                assert_marked(picture, GREEN, [b.time_s for b in beats if b.kind == kind])
            assert all(row < 0.3 * len(ecg.pixels) for _, row, _ in ecg.marks(GREEN))
            window_s = ecg.times_s(SKY, alpha=(0.35, 1))
            assert window_s[[0, -1]] == pytest.approx([last.next_from_s, last.next_to_s], abs=0.02)
            assert window_s[0] > now_s + 0.1
            (trend,) = page.pictures(selector="#trend .plot canvas")
            sure = [beat for beat in beats if beat.trusted and beat.pat_ambiguous is False]
            rows = [row for _, row, _ in trend.marks(BLUE)][-len(sure) :]
            assert len(rows) == len(sure) > 8
            assert np.corrcoef(rows, [beat.pat_ms for beat in sure])[0, 1] < -0.99
            rate, pat, rhythm, _ = page.texts(FIGURES)
            assert int(rate.removesuffix(" bpm")) == pytest.approx(72, abs=2)
            assert int(pat.removesuffix(" ms")) == pytest.approx(240, abs=5)
            assert rhythm == "regular"

        eventually(check)
        page.expect("#simulated, #losses, #notice", "Simulated wearer", "", "none")
        page.expect(".unit", "counts", "counts", "ms")
        screen = imread(io.BytesIO(page.browser.get_screenshot_as_png()))[..., :3]
        assert (np.abs(screen - to_rgb(GREEN)).max(axis=2) < 0.02).sum() > 500
        loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(resource["name"].startswith(shown.url) for resource in loaded)
        page.browser.refresh()
        eventually(check)


def test_oxygen_is_shown_as_an_estimate(page):
    recording = replace(Recording.from_arrays(FS, ppg=lights(0.8)), oxygen_curve=Curve(0, -25, 110))
    with open_view(recording, speed=100, seconds=12) as shown:
        shown.play()
        page.browser.get(shown.url)
        page.expect("#oxygen", "90 %")
        assert page.texts("#oxygen-note")[0].startswith("uncalibrated estimate, perfusion 1.9")


def test_early_late_and_untrusted_beats_differ_in_shape(page):
    with open_view(simulate(12, irregular=True, sites=0).recording, speed=100) as shown:
        page.resize(1650, 500)
        beats = list(shown.live)
        shown.scene.add(replace(beats[-1], time_s=7.0, quality=10))
        page.browser.get(shown.url)

        def check():
            (ecg,) = page.pictures(12)
            for colour, rhythm, tip in (RED, "early", 0), (PURPLE, "late", -1):
                times_s = [b.time_s for b in beats if b.trusted and b.rhythm == rhythm]
                solid = [m for m in ecg.marks(colour) if m[2][len(m[2]) // 2].all()]
                assert [m[0] for m in solid] == pytest.approx(times_s, abs=0.03)
                assert solid
                assert all(2 * m[2][:, tip].sum() < m[2][:, 1 if tip else -2].sum() for m in solid)
            untrusted_s = sorted([7.0, *(b.time_s for b in beats if not b.trusted)])
            for _, _, shape in assert_marked(ecg, CROSS, untrusted_s):
                assert not shape[0, shape.shape[1] // 2]
                assert shape[tuple(size // 2 for size in shape.shape)]

        eventually(check)
        page.expect("#pat, #pat-note, #trend", DASH, "needs ECG and PPG")


def test_a_recording_keeps_its_gap_its_names_and_its_last_picture(page):
    name = '<img src=x onerror="document.title=1">'
    ecg, ppg = simulate(12).recording.channels
    holed = ppg.samples.copy()
    holed[6 * RATE_HZ : 8 * RATE_HZ] = np.nan
    channels = ecg, replace(ppg, name=name, unit="<b>", series=-holed, polarity=-1)

    def check():
        ecg, ppg = page.pictures(12)
        assert np.diff(ecg.times_s(INK)).max() < 0.15
        drawn_s = ppg.times_s(BLUE)
        edge = np.diff(drawn_s).argmax()
        assert drawn_s[[edge, edge + 1, -1]] == pytest.approx([6, 8, 12], abs=0.03)

    with open_view(Recording("</title><i>walk", channels), speed=100) as shown:
        page.browser.get(shown.url)
        shown.play()
        page.expect_notice("The recording has ended")
        eventually(check)
        page.expect("h1, #simulated, #time", "</title><i>walk", "0:12 of 0:12, speed ×100")
        page.expect(".lane h2", "ECG", f"{name} (turned over)")
        page.expect(".unit", "mV", "<b>", "ms")
        assert page.each("img, i, b", "1") == []
    page.expect_notice("pulsewire has stopped")
    check()


def test_a_board_that_is_unplugged_and_comes_back(page, attach):
    board = attach(PtyBoard())
    with open_view() as shown:
        page.browser.get(shown.url)
        updates = shown.live.updates()
        read_to(shown, updates, 12)
        page.expect("#simulated, #rate-note", "from chest")
        board.pull(away_s=20)
        next(update for update in updates if isinstance(update, Connection))
        page.expect_notice("The board is away")
        page.expect(FIGURES, *[DASH] * 4)
        page.expect(".state", "no link", "no link")
        page.expect("#rate-note, #pat-note, #rhythm-note", *["no trusted beats"] * 3)

        board.front_end.faults[0] = FAULT_LEADS_OFF
        attach(board)
        gap = next(update for update in updates if isinstance(update, Gap) and update.to_s > 30)
        gaps = [gap]  # a busy computer may lose more
        shown.live.listeners.append(lambda u: gaps.append(u) if isinstance(u, Gap) else None)
        read_to(shown, updates, gap.to_s + 3)
        page.expect(".state.trouble, #notice", "", "leads off")

        def check():
            ecg = page.pictures(shown.live.time_s)[0]
            assert ecg.times_s(INK)[0] > gap.to_s - 1
            hatched_s = ecg.times_s(ORANGE, alpha=(0.2, 1))
            assert len(hatched_s) > 300
            assert hatched_s[-1] == pytest.approx(gaps[-1].to_s, abs=0.05)
            assert "disconnections 1" in page.texts("#losses-note")[0]

        eventually(check)


def test_noise_gives_dashes(page):
    noise = np.random.default_rng(0).normal(size=10 * RATE_HZ)
    with open_view(Recording.from_arrays(RATE_HZ, ppg=noise, polarity=1), speed=100) as shown:
        shown.play()
        page.browser.get(shown.url)
        page.expect(".state.trouble", "noise")
        page.expect("#rate, #pat, #rhythm", DASH, DASH, DASH)


def test_eight_sites_fit_a_narrow_dense_screen(page):
    wearer = simulate(6, sites=8).recording
    channels = (*wearer.channels[:-1], replace(wearer.channels[-1], name="long" * 40))
    with open_view(Recording("long" * 40, channels), speed=100) as shown:
        shown.play()
        page.resize(340, 700, density=2)
        page.browser.get(shown.url)
        page.expect_notice("ended")
        colours = INK, BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#999999", "#996600"

        def check():
            assert page.each(".lane canvas", "e.width / e.clientWidth") == [2] * 9
            for picture, colour in zip(page.pictures(), colours, strict=True):
                assert len(picture.times_s(colour, alpha=(0.9, 1))) > 250

        eventually(check)
        assert page.each("html", "e.scrollWidth - e.clientWidth") == [0]


def test_pausing_holds_one_tab_and_a_new_program_is_taken_up(page):
    browser = page.browser
    with open_view(play_demo(100)) as shown:
        updates = shown.live.updates()
        beats = read_to(shown, updates, 6.3)
        browser.get(shown.url)
        page.expect("#time", "0:06")
        page.click("#pause")
        page.expect_notice("Paused")
        beats += read_to(shown, updates, 12.3)

        first = browser.current_window_handle
        browser.switch_to.new_window("tab")
        browser.get(shown.url)
        page.expect("#time, #notice", "0:12", "")
        browser.close()
        browser.switch_to.window(first)
        page.expect("#time, #pause", "0:06", "Resume")

        page.click("#pause")
        r_s = [beat.time_s for beat in beats if beat.kind == "r" and beat.trusted]
        eventually(lambda: assert_marked(page.pictures(shown.live.time_s)[0], GREEN, r_s))
    page.expect_notice("pulsewire has stopped")
    page.expect(FIGURES, *[DASH] * 4)
    with open_view(simulate(2, sites=2).recording, http_port=urlsplit(shown.url).port):
        page.expect(".lane h2, #notice", "", "ECG", "PPG1", "PPG2")


def test_the_page_scrolls_evenly_and_forgets(page):
    """The page's own clock and store, given a day of bursts in simulated time."""
    script = """
        const { Clock } = await import("/clock.js"), { Store } = await import("/store.js");
        const { source } = await (await fetch("/news")).json();
        const clock = new Clock(source, 0), store = new Store(source), speeds = [];
        for (let frame = 0, latestS = 0; frame < 3600; frame++) {
          if (frame % 6 === 0) latestS = Math.floor(frame / 60 / source.hop_s) * source.hop_s;
          const beforeS = clock.nowS;
          clock.advance(1 / 60, latestS, true);
          if (frame > 300) speeds.push((clock.nowS - beforeS) * 60);
        }
        for (let time_s = 0; time_s <= 86400; time_s += 10) {
          const one = [{ time_s }], gaps = [{ to_s: time_s }];
          store.add({ time_s, samples: one, beats: one, overdue: one, pats: one, gaps });
        }
        const kept = Object.values(store).filter(Array.isArray).map((list) => list.length);
        return [Math.min(...speeds), Math.max(...speeds), kept];
    """
    with open_view(simulate(1).recording) as shown:
        page.browser.get(shown.url)
        slowest, fastest, kept = page.browser.execute_script(script)
    assert 0.9 < slowest < fastest < 1.1
    assert kept == [2, 2, 2, 30, 30]


def test_an_accelerometer_has_a_lane_with_its_level_and_its_fault(page):
    runner = simulate(20, heart_rate_bpm=130, steps_per_min=165).recording
    with open_view(runner, speed=100) as shown:
        page.browser.get(shown.url)
        updates = shown.live.updates()
        read_to(shown, updates, 10.5)
        page.expect("#motion .state", "good")
        level_g = np.sqrt(sum(axis.samples[2000:2500].var() for axis in runner.motion))

        def check():
            (lane,) = page.pictures(shown.live.time_s, "#motion .plot canvas")
            columns = [len(lane.times_s(colour)) for colour in (RED, GREEN, PURPLE)]
            assert min(columns) > 200, columns
            (text,) = page.texts("#motion .detail")
            assert float(text.split()[1]) == pytest.approx(level_g, abs=0.02)

        eventually(check)
        shown.live.session.port.front_end.faults[2] = FAULT_NO_SENSOR
        read_to(shown, updates, 14)
        page.expect("#motion .state.trouble", "no sensor")


def test_pause_stops_a_file_which_then_goes_on_from_there(page):
    with open_view(simulate(100).recording, start=70) as shown:
        page.browser.get(shown.url)
        page.expect("#losses, #losses-note", DASH, "this file does not say")
        assert page.texts("#time")[0] in ("1:09 of 1:40", "1:10 of 1:40")
        assert "pulsewire review" in page.texts("#review")[0]
        page.click("#pause")
        page.expect("#pause, #notice", "Resume", "Paused.")
        reader = threading.Thread(target=read_to, args=[shown, shown.live.updates(), 70.5])
        reader.start()
        reader.join(0.8)
        stopped = reader.is_alive(), shown.live.time_s
        page.click("#pause")
        reader.join()
        assert stopped == (True, pytest.approx(70, abs=0.13))
        page.expect("#time, #pause, #notice", "1:10 of 1:40", "Pause", "")


def test_it_says_that_it_records_and_follows_a_dark_theme(page, tmp_path):
    with open_view("demo", speed=100, seconds=3, record=tmp_path / "<b>.pwr") as shown:
        page.browser.get(shown.url)
        page.expect("#saving, #review", "● Recording to <b>.pwr")
        shown.play()
        page.expect("#saving", "Saved to <b>.pwr")
        dark = {"features": [{"name": "prefers-color-scheme", "value": "dark"}]}
        page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", dark)

        def check():
            assert len(page.pictures()[0].times_s("#e6e6e6")) > 250

        try:
            eventually(check)
            assert page.each("body", "getComputedStyle(e).backgroundColor") == ["rgb(22, 24, 28)"]
        finally:
            page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": []})


def test_a_pulse_rate_that_the_ecg_contradicts_is_not_shown(page):
    ecg = simulate(14, heart_rate_bpm=134).recording.ecg
    (ppg,) = simulate(14, heart_rate_bpm=85).recording.ppg
    with open_view(Recording("run", (ecg, ppg)), speed=100) as shown:
        shown.play()
        page.browser.get(shown.url)
        page.expect("#rate-note", "from ECG")
        assert int(page.texts("#rate")[0].split()[0]) == pytest.approx(134, abs=3)
        assert page.texts(".advice")[1].startswith("Believe ECG: ")
        assert f"{DASH} bpm" in page.texts(".detail")[1]
