"""The report as HTML. It has no script and loads nothing, and all text is escaped."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from pulsewire.beats.summary import printable
from pulsewire.views.report.layout import to_html
from pulsewire.views.report.stretchy import Shapes, definitions
from pulsewire_fw import VERSION

FORMAT_VERSION = 2
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_CSS = "".join(
    files("pulsewire.views").joinpath(name).read_text("utf-8")
    for name in ("static/colours.css", "report/style.css")
)


def _text(text: str) -> str:
    return escape(printable(text))


class Page:
    """Add the parts in order; ``str()`` gives the file."""

    def __init__(self, title: str) -> None:
        self._title = _text(title)
        self._parts: list[str] = []
        self._shapes: Shapes = {}

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str, notice: bool = False) -> None:
        """Plain text; a ``notice`` stands out."""
        self._parts.append(f"<p{' class=notice' if notice else ''}>{_text(text)}</p>")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """A table whose first row is its header. On a phone, a wide one is turned on its side."""
        lines = [
            "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
        ]
        upright = sum(max(map(len, column)) for column in zip(*rows, strict=True))
        turned = sum(max(map(len, row)) for row in rows)
        shape = " class=wide" if len(rows[0]) > 4 and turned < upright else ""
        self._parts.append(f"<div class=table><table{shape}>{''.join(lines)}</table></div>")

    def figure(self, figure: Figure, description: str) -> None:
        """A picture, with words for those who cannot see it."""
        drawn = to_html(figure, self._shapes)
        self._parts.append(f'<figure role="img" aria-label="{_text(description)}">{drawn}</figure>')

    def __str__(self) -> str:
        head = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<meta name="generator" content="pulsewire {VERSION}, format {FORMAT_VERSION}">',
            f"<title>{self._title}</title><style>{_CSS}</style></head><body>",
            f"<h1>{self._title}</h1>",
        ]
        return "\n".join([*head, *self._parts, definitions(self._shapes), "</body></html>\n"])
