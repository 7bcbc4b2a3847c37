"""How a browser really shows a report, and any new plot: on a phone, in the dark and in print."""

import io
from base64 import b64decode
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import pulsewire
from pulsewire.views.report import drawing
from pulsewire.views.report.page import Page

# Each label in a figure, with its size after every scaling, and its box.
LABELS = """return [...document.querySelectorAll('figure')].map((figure) => {
  const found = [], walker = document.createTreeWalker(figure, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const parent = walker.currentNode.parentElement, range = document.createRange();
    range.selectNode(walker.currentNode);
    const box = range.getBoundingClientRect();
    const scale = parent.getScreenCTM ? parent.getScreenCTM().a
      : parent.getBoundingClientRect().width / parent.offsetWidth;
    const px = parseFloat(getComputedStyle(parent).fontSize) * scale;
    if (box.width) found.push([range.toString(), px, box.left, box.top, box.right, box.bottom]);
  }
  return found;
})"""


@pytest.fixture
def show(browser):
    def show(path, width, theme="light", media="screen"):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        features = [{"name": "prefers-color-scheme", "value": theme}]
        browser.execute_cdp_cmd(
            "Emulation.setEmulatedMedia", {"media": media, "features": features}
        )
        browser.get(path.as_uri())

    yield show
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "", "features": []})


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "report.html"
    pulsewire.report(pulsewire.simulate(70, premature=0.05).recording, path)
    return path


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (1366, "screen"), (700, "print")])
def test_every_label_can_be_read_without_scrolling_sideways(whole, browser, show, width, media):
    show(whole, width, media=media)
    figures = browser.execute_script(LABELS)
    assert len(figures) >= 10
    for labels in figures:
        assert len(labels) >= 8
        for text, px, left, _, right, _ in labels:
            assert px >= 10 and left >= 0 and right <= width, text
        for one, other in combinations(labels, 2):
            shared = np.minimum(one[4:], other[4:]) - np.maximum(one[2:4], other[2:4])
            assert shared.min() < 2, (one, other)
    boxes = "[...document.querySelectorAll('html, .table')]"
    assert browser.execute_script(f"return {boxes}.every(e => e.scrollWidth <= e.clientWidth)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width


@pytest.fixture(scope="module")
def new_plot(tmp_path_factory):
    """One of each sort of artist, on axes from 0 to 100,000 and from 0 to 10."""
    with drawing.style():
        figure, (axes,) = drawing.panels(1)
        axes.plot([5e3, 15e3, np.nan, 25e3, 30e3], [8] * 5, color=drawing.INK, linewidth=4)
        axes.fill_between([10e3, 30e3], 2, 4, color=drawing.GREEN, linewidth=0)
        axes.plot([50e3], [3], "s", color=drawing.RED, markersize=12, mew=0)
        crowd = np.linspace(70e3, 90e3, 2000), np.full(2000, 6)
        axes.plot(*crowd, "o", color=drawing.ORANGE, markersize=6, mew=0)
        axes.set(xlim=(0, 1e5), ylim=(0, 10), xlabel="Time (s)", xticks=np.arange(11) * 1e4)
        page = Page("new")
        page.figure(figure, "A new plot")
    path = tmp_path_factory.mktemp("new") / "page.html"
    path.write_text(str(page), "utf-8")
    return path


@pytest.mark.parametrize(
    ("width", "theme", "media", "dark"),
    [
        (360, "dark", "screen", True),
        (1366, "light", "screen", False),
        (700, "dark", "print", False),
    ],
)
def test_a_new_plot_lies_where_its_ticks_say_in_the_theme_s_colours(
    new_plot, browser, show, width, theme, media, dark
):
    show(new_plot, width, theme, media)
    shot = browser.execute_cdp_cmd("Page.captureScreenshot", {})["data"]
    pixels = imread(io.BytesIO(b64decode(shot)))[..., :3]
    (labels,) = browser.execute_script(LABELS)
    middles = [(text, (x0 + x1) / 2, (y0 + y1) / 2) for text, _, x0, y0, x1, y1 in labels]
    below = [(float(text), x) for text, x, _ in middles if text.endswith("000")]
    beside = [(float(text), y) for text, _, y in middles if text in ("2", "4", "6", "8")]
    assert len(below) < 5 if width == 360 else len(below) >= 5
    across, up = (np.poly1d(np.polyfit(*np.transpose(ticks), 1)) for ticks in (below, beside))

    def colour(x, y):
        return pixels[round(up(y)), round(across(x))]

    paper, ink = colour(60e3, 9).mean(), colour(10e3, 8).mean()
    assert (paper < 0.15 and ink > 0.85) if dark else (paper == 1 and ink < 0.15)
    assert abs(colour(20e3, 8).mean() - paper) < 0.1, "a gap in a line stays open"
    for place, given in {(20e3, 3): drawing.GREEN, (80e3, 6): drawing.ORANGE}.items():
        assert colour(*place) == pytest.approx(to_rgb(given), abs=0.15 if dark else 0.01)
    mark = np.argwhere(np.abs(pixels - colour(50e3, 3)).max(axis=2) < 0.01)
    height, breadth = np.ptp(mark, axis=0)
    assert 8 <= height <= 17 and abs(height - breadth) <= 1, "a mark is not stretched"
