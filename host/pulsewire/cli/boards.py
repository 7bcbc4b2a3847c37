"""``pulsewire boards``."""

import argparse

from pulsewire.cli import options

_WARNING = """\
SAFETY: electrodes must have no conductive path to mains, and USB shares the computer's ground.
Use an unplugged laptop with nothing mains-powered attached, or medical-grade isolation of both
data and power. Keep the breakout's series resistors. This is not a medical device.
"""


def add_sensor_options(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that go with a board's name."""
    parser.add_argument(
        "--sensors", metavar="A,B", help="default: ad8232,pulse; `pulsewire boards` lists them"
    )
    parser.add_argument(
        "--runtime", choices=("micropython", "circuitpython"), help="the Python on the board"
    )


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "boards",
        "list the boards and sensors, or show how to wire them",
        "boards",
        "boards pico --picture wiring.svg",
        "boards pico-w --sensors ad8232,max30102",
        "boards pico-w --battery --picture battery.svg",
        "boards esp32 --toml",
    )
    add = parser.add_argument
    add("name", metavar="NAME|FILE", nargs="?", help="the board or profile to show")
    add_sensor_options(parser)
    add("--picture", metavar="FILE", help="also draw the wiring, as .svg or .png")
    add("--battery", action="store_true", help="show how to wire a lithium cell, not the sensors")
    add("--toml", action="store_true", help="print the complete profile file, to save and edit")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """The safety warning comes before any wiring."""
    from pulsewire.beats.summary import printable
    from pulsewire.board.profiles import load_profile, profile_text
    from pulsewire.board.profiles.wiring import BATTERY_RULES, battery_table, pin_note, wiring_table
    from pulsewire.errors import InputError

    choice = arguments.name, arguments.sensors, arguments.runtime
    if arguments.name is None:
        if any(choice) or arguments.picture or arguments.toml or arguments.battery:
            raise InputError("name a board first, as in `pulsewire boards pico`")
        _list_choices()
        return 0
    if arguments.battery and arguments.toml:
        raise InputError("a profile says nothing of a battery: give --battery or --toml, not both")
    profile = load_profile(*choice)
    table = battery_table(profile) if arguments.battery else wiring_table(profile)
    if arguments.picture:
        from pulsewire.board.profiles.picture import draw_wiring

        draw_wiring(profile, arguments.picture, battery=arguments.battery)
    if arguments.toml:
        print(*map(printable, profile_text(*choice).expandtabs().splitlines()), sep="\n")
        return 0
    print(printable(f"{profile.name}: {profile.description}"), end="\n\n")
    if arguments.battery:
        print(*BATTERY_RULES, sep="\n", end="\n\n")
    print(_WARNING, table, pin_note(profile), sep="\n")
    return 0


def _list_choices() -> None:
    from pulsewire.board.profiles.catalogue import BOARDS, DEFAULT_SENSORS, NAMED, SENSORS

    print("Boards, for --board:")
    for name, board in BOARDS.items():
        print(f"  {name:10}{board.title} ({' or '.join(board.runtimes)})")
    print(f"\nSensors, for --sensors (default: {DEFAULT_SENSORS}):")
    for name, sensor in SENSORS.items():
        print(f"  {name:10}{sensor.about}")
    print("\nCombinations with a name of their own, also for --board:")
    for name, named in NAMED.items():
        if name not in BOARDS:
            print(f"  {name:32}{named.board} with {named.sensors} ({named.runtime})")
