"""A Matplotlib renderer whose SVG stretches to any box, while lines and marks keep their size."""

from html import escape
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import (
    Affine2D,
    BboxBase,
    BboxTransformFrom,
    IdentityTransform,
    Transform,
)

from pulsewire.recordings.series import Floats

PX_PER_PT = 4 / 3
_ACROSS, _DOWN = 2000, 500  # the grid on which lines are drawn
_CROWD = 300  # marks of a series; of more, only one is drawn in each cell
_CELL = 4  # steps of the grid, which is about two pixels at most
_CAPS = {"round": MarkerStyle("o").get_path(), "square": MarkerStyle("s").get_path()}
_ANCHORS = {"left": (0, "start"), "center": (0.5, "middle"), "right": (1, "end")}

Shapes = dict[str, int]  # the outline of each mark on a page, and its number


def _colour(rgba: Any) -> str:
    """A colour that follows the theme: a grey lies between ink and paper, others have names."""
    red, green, blue = rgba[:3]
    if red == green == blue:
        ink = min(round(100 * (1 - red) / (1 - 0x22 / 255)), 100)
        return f"color-mix(in srgb,var(--ink) {ink}%,var(--paper))"
    code = to_hex((red, green, blue))
    return f"var(--c{code[1:]},{code})"


def _outline(path: Path, digits: int = 0) -> str:
    """A cleaned path as SVG's path data, in steps, which are shorter than places."""
    codes = np.asarray(path.codes)
    drawn = (codes == Path.MOVETO) | (codes == Path.LINETO)
    places = np.rint(np.asarray(path.vertices)[drawn] * 10**digits).astype(int)
    parts = []
    for run in np.split(places, np.flatnonzero(codes[drawn] == Path.MOVETO)[1:]):
        if len(run) > 1:
            steps = np.diff(run, axis=0, prepend=0).ravel()
            x, y, *rest = (steps / 10**digits if digits else steps).tolist()
            parts.append(f"M{x} {y}l{' '.join(map(str, rest))}")
    return ("z" if Path.CLOSEPOLY in codes else "").join([*parts, ""]).replace(" -", "-")


def definitions(shapes: Shapes) -> str:
    """The marks' outlines, which a page holds once."""
    paths = (f'<path id="m{number}" class="mark" d="{d}"/>' for d, number in shapes.items())
    return f'<svg width="0" height="0" aria-hidden="true"><defs>{"".join(paths)}</defs></svg>'


class Stretchy(RendererBase):
    """Draw artists with this; ``str()`` gives what lies in ``box`` as an SVG element."""

    def __init__(self, box: BboxBase, shapes: Shapes) -> None:
        super().__init__()
        self._to_grid = BboxTransformFrom(box) + Affine2D().scale(_ACROSS, -_DOWN).translate(
            0, _DOWN
        )
        self._shapes = shapes
        self._parts: list[str] = []

    def __str__(self) -> str:
        return f"<svg>{''.join(self._parts)}</svg>"

    def points_to_pixels(self, points: Any) -> Any:
        return points * PX_PER_PT

    def flipy(self) -> bool:
        return False

    def _style(self, gc: GraphicsContextBase, face: Any) -> str:
        rules = []
        if face is not None:
            alpha = gc.get_alpha() if gc.get_forced_alpha() else (*face, 1)[3]
            rules.append(f"fill:{_colour(face)};fill-opacity:{alpha:.2g}")
        if width := gc.get_linewidth() * PX_PER_PT:
            rules.append(f"stroke:{_colour(gc.get_rgb())};stroke-opacity:{gc.get_rgb()[3]:.2g}")
            rules.append(f"stroke-width:{width:.2g}px")
            if (dashes := gc.get_dashes()[1]) is not None:
                lengths = " ".join(f"{one * PX_PER_PT:.1f}" for one in np.asarray(dashes))
                rules.append(f"stroke-dasharray:{lengths}")
        return ";".join(rules)

    def _stretch(self, outline: str, style: str) -> None:
        self._parts.append(
            f'<svg viewBox="0 0 {_ACROSS} {_DOWN}" preserveAspectRatio="none">'
            f'<path class="line" style="{style}" d="{outline}"/></svg>'
        )

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        line = rgbFace is None
        path = Path(path.vertices, path.codes)
        path.simplify_threshold = 0.5
        cleaned = path.cleaned(
            transform + self._to_grid,
            remove_nans=True,
            clip=(0, 0, _ACROSS, _DOWN) if line and path.codes is None else None,
            simplify=line and path.should_simplify,
        )
        if outline := _outline(cleaned):
            self._stretch(outline, self._style(gc, rgbFace))

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        if isinstance(trans, IdentityTransform):  # a collection passes off a lone shape as a mark
            self.draw_path(gc, marker_path, marker_trans, rgbFace)
            return
        places = (trans + self._to_grid).transform(path.vertices)
        places = places[(np.abs(places / (_ACROSS, _DOWN) - 0.5) <= 0.501).all(axis=1)]
        if len(places) > _CROWD:
            cells = (places // _CELL) @ (_DOWN, 1)
            places = places[np.unique(cells, return_index=True)[1]]
            for cap, like in _CAPS.items():
                if not gc.get_linewidth() and np.array_equal(like.vertices, marker_path.vertices):
                    width = np.ptp(marker_trans.transform(like.vertices))
                    self._dots(places, cap, width, rgbFace)
                    return
        # Curves are cut into straight pieces at ten times their size, and so stay round.
        shape = marker_path.cleaned(marker_trans + Affine2D().scale(10, -10))
        outline = _outline(shape.transformed(Affine2D().scale(0.1)), digits=1)
        number = self._shapes.setdefault(outline, len(self._shapes))
        shares = (100 * places / (_ACROSS, _DOWN)).tolist()
        uses = (f'<use href="#m{number}" x="{x:.2f}%" y="{y:.1f}%"/>' for x, y in shares)
        self._parts.append(f'<g style="{self._style(gc, rgbFace)}">{"".join(uses)}</g>')

    def _dots(self, places: Floats, cap: str, width: float, face: Any) -> None:
        """A crowd as the ends of lines without length: one element, however many there are."""
        steps = np.diff(np.rint(places).astype(int), axis=0, prepend=0).tolist()
        self._stretch(
            "".join(f"m{x} {y}h0" for x, y in steps),
            f"stroke:{_colour(face)};stroke-opacity:{face[3]:.2g};stroke-linecap:{cap};"
            f"stroke-width:calc({width:.2g}px*var(--mark))",
        )

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        """A guess, since the browser chooses the font."""
        size = prop.get_size_in_points() * PX_PER_PT
        return 0.6 * size * len(s), size, 0.2 * size

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Text | None = None,
    ) -> None:
        """Always level, and at the size of the page's other labels."""
        share, anchor = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        x += share * self.get_text_width_height_descent(s, prop, ismath)[0]
        x, y = 100 * self._to_grid.transform((x, y)) / (_ACROSS, _DOWN)
        self._parts.append(
            f'<text x="{x:.1f}%" y="{y:.1f}%" text-anchor="{anchor}" '
            f'style="fill:{_colour(gc.get_rgb())}">{escape(s)}</text>'
        )
