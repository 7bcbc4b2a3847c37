"""Finds installed fonts for the letters that Matplotlib's own font lacks, such as Chinese."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def _has(path: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # Matplotlib's list of fonts can outlive a font
        return False


@cache
def _family_with(letter: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.style != "normal", f.name))
    # Last Resort has a box for every letter.
    real = (font for font in fonts if "lastresort" not in font.name.lower().replace(" ", ""))
    return next((font.name for font in real if _has(font.fname, letter)), None)


def add_fallbacks(figure: Figure) -> None:
    """Give each text the fonts that it needs. A letter that no font has stays a box."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            lacking = (letter for letter in text.get_text() if not _has(own, letter))
            families = dict.fromkeys(filter(None, map(_family_with, lacking)))
            text.set_fontfamily([*text.get_fontfamily(), *families])
