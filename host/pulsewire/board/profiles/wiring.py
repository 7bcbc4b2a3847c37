"""A profile's wiring table, worked out from its pins so that it cannot go stale."""

from pulsewire.board.profiles.catalogue import BOARDS, SENSORS, Board
from pulsewire.board.profiles.chips import CHIPS
from pulsewire.board.profiles.model import Profile
from pulsewire.errors import InputError

BATTERY_RULES = (
    "Never wire a cell straight to VSYS: USB would charge it unchecked, and it can catch fire.",
    "Use one protected cell. Check its plug's polarity, and the diode's band, with a meter.",
    "To charge, take the sensors off, unplug the cell, and use a charger made for it.",
)
_BATTERY_WIRES = (
    ("Cell +", "Switch"),
    ("Switch, other side", "Schottky diode, plain end"),
    ("Schottky diode, banded end", "VSYS"),
    ("Cell -", "GND"),
)


def wires(profile: Profile) -> tuple[tuple[str, str], ...]:
    """Every wire, as the sensor's pin and the place where it goes."""
    label = CHIPS[profile.chip].pin_name
    rows = [("Every sensor's supply", "3V3"), ("Every sensor's ground", "GND")]
    for channel in profile.sampled:
        sensor = "AD8232 OUTPUT" if channel.kind == "ecg" else f"{channel.name} signal"
        place = f"MCP3208 CH{channel.input}" if channel.pin is None else label(channel.pin)
        rows.append((sensor, place))
        rows += zip(("AD8232 LO+", "AD8232 LO-"), map(label, channel.lead_off), strict=False)
    if spi := profile.mcp3208:
        rows += [("MCP3208 VDD and VREF", "3V3"), ("MCP3208 AGND and DGND", "GND")]
        pins = {"CLK": spi.sck, "DIN": spi.mosi, "DOUT": spi.miso, "CS": spi.cs}
        rows += [(f"MCP3208 {name}", label(pin)) for name, pin in pins.items()]
    for i2c in (profile.optical, profile.accelerometer):
        if i2c:
            title = SENSORS[i2c.part].title
            rows += [(f"{title} SDA", label(i2c.sda)), (f"{title} SCL", label(i2c.scl))]
    return tuple(rows)


def fixed_header(profile: Profile) -> Board | None:
    """The profile's board, if its physical pin numbers are known."""
    board = BOARDS.get(profile.board or "")
    return board if board and board.header else None


def battery_board(profile: Profile) -> Board:
    """The profile's board, if we know a safe way to feed it from a cell."""
    board = fixed_header(profile)
    if not board or "VSYS" not in board.header:
        raise InputError(
            f"battery wiring is known only for the Picos, and {profile.name} does not name one. "
            "Use a USB power bank, or a board with its own battery socket and charger. "
            "Never wire a cell to a 3V3, 5V or VIN pin"
        )
    return board


def pin_note(profile: Profile) -> str:
    """How to find the pins on the board."""
    if fixed_header(profile):
        return "Seen from above with the USB socket at the top, pin 1 is at the top left."
    if CHIPS[profile.chip].family == "rp2":
        return "Go by the printed GP labels. For a Pico's pin numbers, set the profile's board key."
    return "Headers vary by maker, so go by the printed GPIO labels: GPIO4 may read 4, IO4 or G4."


def wiring_table(profile: Profile) -> str:
    """The wires as a Markdown table with aligned columns."""
    return _table([("Sensor pin", "Goes to"), *wires(profile)], fixed_header(profile))


def battery_table(profile: Profile) -> str:
    """The same for a lithium cell."""
    return _table([("From", "Goes to"), *_BATTERY_WIRES], battery_board(profile))


def _table(rows: list[tuple[str, ...]], board: Board | None) -> str:
    if board:
        numbers = ["Physical pin", *(str(board.pin_number(row[1]) or "") for row in rows[1:])]
        rows = [(*row, number) for row, number in zip(rows, numbers, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)
