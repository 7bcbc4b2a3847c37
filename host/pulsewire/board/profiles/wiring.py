"""A profile's wiring table, worked out from its pins so that it cannot go stale."""

from pulsewire.board.profiles.chips import CHIPS
from pulsewire.board.profiles.model import Profile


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
    if i2c := profile.max30102:
        rows += [("MAX30102 SDA", label(i2c.sda)), ("MAX30102 SCL", label(i2c.scl))]
    return tuple(rows)


def wiring_table(profile: Profile) -> str:
    """The wires as a Markdown table with aligned columns."""
    rows = [("Sensor pin", "Goes to"), *wires(profile)]
    left, right = (max(len(row[side]) for row in rows) for side in (0, 1))
    rows.insert(1, ("-" * left, "-" * right))
    return "".join(f"| {pin:{left}} | {place:{right}} |\n" for pin, place in rows)
