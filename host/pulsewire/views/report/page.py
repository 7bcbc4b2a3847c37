"""The report as HTML. It has no script and loads nothing, and all text is escaped here."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from pulsewire.beats.summary import printable
from pulsewire.views.report.drawing import to_svg
from pulsewire_fw import VERSION

FORMAT_VERSION = 1
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin: 2rem 0 .25rem; border-bottom: 1px solid #ddd }
p { margin: .4rem 0; color: #444 } img { width: 100%; break-inside: avoid }
.notice { border-left: 4px solid #E69F00; background: #fdf6e8; padding: .4rem .8rem; color: #222 }
.table { overflow-x: auto } table { border-collapse: collapse; margin: .6rem 0 }
th, td { padding: .2rem .8rem; text-align: right; white-space: nowrap }
tr { border-bottom: 1px solid #eee }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
"""


def _text(text: str) -> str:
    return escape(printable(text))


class Page:
    """Add the parts in order; ``str()`` gives the file."""

    def __init__(self, title: str) -> None:
        self._title = _text(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str, notice: bool = False) -> None:
        """Plain text; a ``notice`` stands out."""
        self._parts.append(f"<p{' class=notice' if notice else ''}>{_text(text)}</p>")

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """A table whose first row is its header."""
        lines = [
            "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
        ]
        self._parts.append(f"<div class=table><table>{''.join(lines)}</table></div>")

    def figure(self, figure: Figure, description: str) -> None:
        """A picture, with words for those who cannot see it."""
        source = "data:image/svg+xml;base64," + b64encode(to_svg(figure)).decode()
        self._parts.append(f'<img alt="{_text(description)}" src="{source}">')

    def __str__(self) -> str:
        head = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f'<meta name="generator" content="pulsewire {VERSION}, format {FORMAT_VERSION}">',
            f"<title>{self._title}</title><style>{_CSS}</style></head><body>",
            f"<h1>{self._title}</h1>",
        ]
        return "\n".join([*head, *self._parts, "</body></html>\n"])
