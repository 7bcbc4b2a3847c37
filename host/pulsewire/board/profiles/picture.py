"""A profile's wiring as a picture: the board on the left, and a box for each part on the right.

Lengths are in header pitches, and y grows downwards.
"""

import io
import textwrap
import warnings
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from pulsewire.beats.summary import printable
from pulsewire.board.profiles.catalogue import BOARDS, SENSORS, Board
from pulsewire.board.profiles.chips import CHIPS
from pulsewire.board.profiles.model import Profile
from pulsewire.board.profiles.wiring import (
    BATTERY_RULES,
    battery_board,
    fixed_header,
    pin_note,
    wires,
)
from pulsewire.errors import InputError
from pulsewire.outputs import drafted, writing

_INCHES = 0.25
_BOARD_WIDTH, _PART_WIDTH, _LANE = 10, 10, 0.8
_POWER = {"3V3": "#d62728", "GND": "#111111"}
_SIGNALS = ("#0072b2", "#e08a00", "#009e73", "#8e44ad", "#8c564b", "#d6479b", "#12a5b8", "#7f8000")
_MCP3208_LEGS = {
    "DGND": 9,
    "CS": 10,
    "DIN": 11,
    "DOUT": 12,
    "CLK": 13,
    "AGND": 14,
    "VREF": 15,
    "VDD": 16,
}
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "wiring", "text.usetex": False}
_ADVICE = (
    "Wires join only at dots. Power every sensor from 3V3, never from 5 V.",
    "Electrodes must have no conductive path to mains: run the computer on battery, unplugged.",
)

Point = tuple[float, float]


@dataclass
class _Part:
    """``pins`` go to the board, and ``inputs`` to other sensors: each by label, with its place."""

    pins: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)


class _Sheet:
    def __init__(self) -> None:
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()

    def text(self, x: float, y: float, text: str, align: str = "left", **style: Any) -> None:
        style = {"size": 9, **style}
        self.axes.text(x, y + 0.18, text, ha=align, parse_math=False, zorder=5, **style)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        self.axes.add_patch(Rectangle((x, y), width, height, fc=colour, ec="#555555"))

    def wire(self, colour: str, *points: Point) -> None:
        self.axes.plot(*zip(*points, strict=True), color=colour, linewidth=1.8)

    def dot(self, point: Point, colour: str) -> None:
        self.axes.plot(*point, "o", color=colour, markersize=6.5, zorder=4)

    def render(self, kind: str, left: float, top: float, right: float, bottom: float) -> bytes:
        self.axes.set(xlim=(left, right), ylim=(bottom, top))
        self.figure.set_size_inches((right - left) * _INCHES, (bottom - top) * _INCHES)
        data = io.BytesIO()
        metadata = {"Date": None, "Creator": None} if kind == "svg" else None
        self.figure.savefig(data, format=kind, dpi=110, metadata=metadata, facecolor="white")
        return data.getvalue()


def draw_wiring(profile: Profile, path: str | Path, *, battery: bool = False) -> None:
    """Write the sensors' picture, or the ``battery``'s, as SVG or PNG by the file's suffix."""
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("svg", "png"):
        raise InputError(f"the picture {path} must end in .svg or .png")
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a description in another script
        data = _draw_battery(battery_board(profile), kind) if battery else _draw(profile, kind)
    with drafted(path) as draft, writing(path):
        draft.write_bytes(data)


def _parts(profile: Profile) -> dict[str, _Part]:
    """The wiring table's rows, grouped by the part that they start from."""
    parts: dict[str, _Part] = {}
    inputs = {}
    supplies = {sensor.title: sensor.supply for sensor in SENSORS.values()}
    for start, place in wires(profile)[2:]:
        name, _, pins = start.partition(" ")
        if place.startswith("MCP3208 CH"):
            inputs[f"{place[-3:]} (leg {int(place[-1]) + 1})"] = start
            name, pins = ("AD8232", "") if pins == "OUTPUT" else ("", "")
        if pins == "signal":
            name = f"Pulse sensor {name}"
        if name == "MCP3208":
            legs = {f"{pin} (leg {_MCP3208_LEGS[pin]})": place for pin in pins.split(" and ")}
            parts.setdefault(name, _Part(inputs=inputs)).pins.update(legs)
        elif name:
            power = {supplies.get(name) or "supply (+)": "3V3", "GND": "GND"}
            parts.setdefault(name, _Part(power)).pins.update({pins: place} if pins else {})
    return parts


def _draw(profile: Profile, kind: str) -> bytes:
    sheet, parts, board = _Sheet(), _parts(profile), fixed_header(profile)
    places = list(dict.fromkeys(place for part in parts.values() for place in part.pins.values()))
    signals = zip((place for place in places if place not in _POWER), cycle(_SIGNALS))
    colours = _POWER | dict(signals)
    parts_x = _BOARD_WIDTH + len(places) * _LANE + 7
    ends, bottom = _draw_parts(sheet, parts, parts_x, colours, board)
    if board:
        starts, floor = _draw_header(sheet, board, colours)
    else:
        starts, floor = _draw_labels(sheet, {place: ends[place][0] for place in places})
    title = BOARDS[profile.board].title if profile.board else CHIPS[profile.chip].family.upper()
    sheet.text(_BOARD_WIDTH / 2, floor / 2, title, "center", rotation=90, va="center", size=11)

    # Wires from the left of the header pass below the board, the lowest pin's innermost.
    around = sorted((p for p in places if starts[p][0] == 0), key=lambda p: -starts[p][1])
    for lane, place in enumerate(around + [p for p in places if p not in around]):
        colour, (x, y) = colours[place], starts[place]
        lane_x = _BOARD_WIDTH + 1.2 + lane * _LANE
        sheet.dot((x, y), colour)
        if place in around:
            out = 0.9 + lane * _LANE
            below = floor + 0.55 + lane / 2
            sheet.wire(colour, (x, y), (-out, y), (-out, below), (x, below))
            y = below
        rows = [y, *ends[place]]
        sheet.wire(colour, (x, y), (lane_x, y))
        sheet.wire(colour, (lane_x, min(rows)), (lane_x, max(rows)))
        for row in ends[place]:
            sheet.wire(colour, (lane_x, row), (parts_x, row))
        for row in rows:
            if min(rows) < row < max(rows) or (len(rows) > 2 and rows.count(row) > 1):
                sheet.dot((lane_x, row), colour)
        bottom = max(bottom, y + 1)

    left, bottom = -1.5 - len(around) * _LANE, max(bottom, floor + 1)
    about = textwrap.shorten(printable(profile.description), 95, placeholder=" ...")
    sheet.text(left + 0.6, -3.6, profile.name, size=13, weight="bold")
    sheet.text(left + 0.6, -2.4, about)
    notes = [pin_note(profile), *_ADVICE]
    if profile.mcp3208:
        notes.insert(
            1,
            "Every pulse sensor needs 3V3 and GND. With the notch up, leg 1 is top left.",
        )
    for line, note in enumerate(notes):
        sheet.text(left + 0.6, bottom + 0.5 + line, note)
    right = parts_x + _PART_WIDTH + (9 if profile.mcp3208 else 1)
    return sheet.render(kind, left, -4.8, right, bottom + len(notes) + 0.5)


def _draw_battery(board: Board, kind: str) -> bytes:
    """Current flows from the cell on the right, through the switch and the diode, to VSYS."""
    sheet, red, black = _Sheet(), _POWER["3V3"], _POWER["GND"]
    starts, floor = _draw_header(sheet, board, {"VSYS": red, "GND": black})
    sheet.text(
        _BOARD_WIDTH / 2, floor / 2, board.title, "center", rotation=90, va="center", size=11
    )
    (edge, plus), (_, ground) = starts["VSYS"], starts["GND"]
    diode, switch, cell, minus = edge + 7, edge + 14, edge + 20, plus + 5

    sheet.wire(red, (edge, plus), (diode, plus))
    sheet.wire(black, (diode, plus - 0.6), (diode, plus + 0.6))
    corners = [(diode, plus), (diode + 1.2, plus - 0.6), (diode + 1.2, plus + 0.6)]
    sheet.axes.add_patch(Polygon(corners, color=black, zorder=3))
    sheet.text(diode + 0.6, plus - 2.3, "Schottky diode", "center", weight="bold")
    sheet.text(diode + 0.6, plus - 1.3, "such as a 1N5817", "center")
    sheet.box(diode - 0.9, plus + 1.2, 3, 0.9, "#333333")  # the part itself, the same way round
    sheet.box(diode - 0.6, plus + 1.2, 0.45, 0.9, "#eeeeee")
    sheet.text(diode + 0.6, plus + 2.8, "band towards VSYS", "center")
    sheet.wire(red, (diode + 1.2, plus), (switch, plus), (switch + 1.8, plus - 0.8))
    sheet.wire(red, (switch + 2, plus), (cell, plus))
    sheet.text(switch + 1, plus - 2.3, "Switch", "center", weight="bold")
    sheet.wire(black, (edge, ground), (edge + 1.5, ground), (edge + 1.5, minus), (cell, minus))

    sheet.box(cell, plus - 1, 8, minus - plus + 2, "#eef2f8")
    sheet.text(cell + 4, plus + 1.5, "Protected cell", "center", weight="bold")
    sheet.text(cell + 4, plus + 2.5, "Li-ion or LiPo, 3.7 V", "center")
    sheet.text(cell + 4, plus + 3.5, "on a plug", "center")
    for y, sign, colour in ((plus, "+", red), (minus, "\N{MINUS SIGN}", black)):
        sheet.dot((cell, y), colour)
        sheet.text(cell + 0.5, y, sign, color=colour, weight="bold", size=12)
    for x in (switch, switch + 2):
        sheet.dot((x, plus), red)
    for label, colour, x, y in (("VSYS", red, 0.6, plus), ("GND", black, 2, minus)):
        sheet.dot(starts[label], colour)
        sheet.text(
            edge + x, y - 0.4, f"{label}, pin {board.pin_number(label)}", color=colour, size=8
        )

    sheet.text(-0.9, -2.4, "Running on a battery", size=13, weight="bold")
    for line, note in enumerate(BATTERY_RULES):
        sheet.text(-0.9, floor + 1.5 + line, note)
    return sheet.render(kind, -1.5, -3.6, cell + 9, floor + len(BATTERY_RULES) + 1.5)


def _draw_parts(
    sheet: _Sheet, parts: dict[str, _Part], x: float, colours: dict[str, str], board: Board | None
) -> tuple[dict[str, list[float]], float]:
    """Return the rows at which each of the board's pins is wanted, and the next free row."""
    ends: dict[str, list[float]] = {}
    top = -0.5  # between the header's rows, so that no two wires run on one line
    for name, part in parts.items():
        sheet.box(x, top, _PART_WIDTH, len(part.pins) + 1.8, "#eef2f8")
        sheet.text(x + _PART_WIDTH / 2, top + 0.8, name, "center", weight="bold")
        for row, (pin, place) in enumerate(part.pins.items(), 2):
            y = top + row
            ends.setdefault(place, []).append(y)
            sheet.dot((x, y), colours[place])
            sheet.text(x + 0.5, y, pin)
            label = f"{place}, pin {board.pin_number(place)}" if board else place
            sheet.text(x - 0.5, y - 0.4, label, "right", color=colours[place], size=8)
        for row, (pin, sensor) in enumerate(part.inputs.items(), 2):
            edge, y = x + _PART_WIDTH, top + row
            sheet.text(edge - 0.5, y, pin, "right")
            sheet.dot((edge, y), "#555555")
            sheet.wire("#555555", (edge, y), (edge + 1.2, y))
            sheet.text(edge + 1.5, y, sensor)
        top += len(part.pins) + 3
    return ends, top


def _draw_header(
    sheet: _Sheet, board: Board, colours: dict[str, str]
) -> tuple[dict[str, Point], float]:
    """Draw the board from above. Return where its used pins are, and its lower edge."""
    rows = len(board.header) // 2
    sheet.box(0, 0, _BOARD_WIDTH, rows + 0.7, "#e2f2e2")
    sheet.box(_BOARD_WIDTH / 2 - 1.2, -0.8, 2.4, 1.3, "#dddddd")
    sheet.text(_BOARD_WIDTH / 2, -0.15, "USB", "center")
    starts: dict[str, Point] = {}
    for number, label in enumerate(board.header, 1):
        on_left = number <= rows
        x, y = (0, number) if on_left else (_BOARD_WIDTH, 2 * rows + 1 - number)
        style = {"color": "#777777"}
        if label in colours and board.pin_number(label) == number:
            starts[label] = x, y
            style = {"color": colours[label], "weight": "bold"}
        sheet.dot((x, y), "#c4c4c4")
        inwards, align = (1, "left") if on_left else (-1, "right")
        sheet.text(x + inwards * 0.45, y, str(number), align, **style)
        sheet.text(x + inwards * 1.6, y, label, align, **style)
    return starts, rows + 0.7


def _draw_labels(sheet: _Sheet, rows: dict[str, float]) -> tuple[dict[str, Point], float]:
    """Draw a board whose header is unknown, with each pin level with the first that it serves."""
    floor = max(rows.values()) + 1
    sheet.box(0, 0, _BOARD_WIDTH, floor, "#e2f2e2")
    for label, y in rows.items():
        sheet.text(_BOARD_WIDTH - 0.5, y, label, "right", weight="bold")
    return {label: (_BOARD_WIDTH, y) for label, y in rows.items()}, floor
