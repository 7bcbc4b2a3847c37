"""Rewrite the manual's wiring tables and its pictures from the boards' descriptions."""

from pathlib import Path

from pulsewire.board.profiles import load_profile
from pulsewire.board.profiles.catalogue import BOARDS
from pulsewire.board.profiles.picture import draw_wiring
from pulsewire.board.profiles.wiring import wires

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGE = DOCS / "maker" / "boards.md"
BEGIN, END = "<!-- written by tools/wiring_tables.py -->\n", "<!-- end -->\n"
COLUMNS = {"pico": "Any Pico", "esp32": "ESP32", "esp32-s3": "ESP32-S3", "esp32-c3": "ESP32-C3"}


def table() -> str:
    """Every sensor's wires, with a column for each kind of board."""
    rows: dict[str, dict[str, str]] = {}
    for name in COLUMNS:
        for sensors in ("ad8232,pulse,max30102,lis3dh", "pulse,mpu6050", "mcp3208x1"):
            for pin, place in wires(load_profile(name, sensors)):
                number = BOARDS[name].pin_number(place)
                if not place.startswith("MCP3208"):
                    rows.setdefault(pin, {})[name] = f"{place}, pin {number}" if number else place
    lines = [["Sensor pin", *COLUMNS.values()], ["---"] * (len(COLUMNS) + 1)]
    lines += [[pin, *places.values()] for pin, places in rows.items()]
    return "".join(f"|{'|'.join(line)}|\n" for line in lines)


if __name__ == "__main__":
    head, _, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    PAGE.write_text(f"{head}{BEGIN}\n{table()}\n{END}{rest.partition(END)[2]}", encoding="utf-8")
    draw_wiring(load_profile("pico"), DOCS / "wiring.svg")
    draw_wiring(load_profile("pico-w"), DOCS / "battery.svg", battery=True)
