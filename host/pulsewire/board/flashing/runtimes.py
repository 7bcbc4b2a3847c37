"""What a board runs, whether that suits a profile, and what to install if it does not."""

import re
from dataclasses import dataclass

from pulsewire.board.profiles import Profile
from pulsewire.board.profiles.catalogue import BOARDS, RUNTIMES, Board, board_with
from pulsewire.errors import InputError, LinkError

# The oldest release that is supported, and the newest that an emulated board has run.
_VERSIONS = {"micropython": ((1, 24), (1, 28)), "circuitpython": ((9, 2), (10, 0))}
_TOO_OLD = {"circuitpython": " (it lacks I2C.probe, by which sensors are found)"}
_MPY_VERSION, _MPY_SUB_VERSION = 6, 3
# By their number in sys.implementation._mpy. Each ARM also loads code for those before it.
_ARM = {4: "armv6m", 5: "armv7m", 6: "armv7em", 7: "armv7emsp", 8: "armv7emdp"}
_ARCHITECTURES = {**_ARM, 10: "xtensawin", 11: "rv32imc"}
_BANNER = re.compile(r"(MicroPython|CircuitPython) v?(\d+)\.(\d+)[^;\r\n]*; ([ -~]+)[\r\n]")
_FLASH_ADDRESS = {"esp32": "0x1000", "esp32s3": "0", "esp32c3": "0"}  # of the runtime's image


@dataclass(frozen=True)
class Runtime:
    """``machine`` is the board's own description, such as "Raspberry Pi Pico with RP2040"."""

    name: str
    version: tuple[int, int]
    machine: str

    @classmethod
    def from_banner(cls, text: str) -> "Runtime | None":
        """Read the greeting of a prompt, which is also the first line of ``boot_out.txt``."""
        match = _BANNER.search(text)
        return match and cls(match[1].lower(), (int(match[2]), int(match[3])), match[4].strip())

    @property
    def chip(self) -> str:
        """The chip, as profiles name it."""
        name = re.sub(r"[^a-z0-9]", "", self.machine.rpartition(" with ")[2].lower())
        known = re.match(r"rp2040|rp2350|esp32([schp]\d+)?", name)
        return known[0] if known else name

    @property
    def board(self) -> Board | None:
        """The board that the greeting names, or else the usual one with its chip."""
        return board_with(self.chip, self.machine.rpartition(" with ")[0])

    def __str__(self) -> str:
        return f"{RUNTIMES[self.name]} {_dotted(self.version)} on {self.machine}"

    def check(self, name: str, profile: Profile | None) -> None:
        """Refuse unless this is the runtime ``name``, recent enough, on the profile's chip."""
        if profile and self.chip != profile.chip:
            raise InputError(
                f"the profile {profile.name} is for an {profile.chip}, and the board is "
                f"{self.machine}: choose another from `pulsewire boards`"
            )
        if self.name != name:
            raise InputError(
                f"the board runs {self}, not {RUNTIMES[name]}: choose a profile for it from "
                f"`pulsewire boards`, or {how_to_install(profile)}"
            )
        if self.version < _VERSIONS[name][0]:
            raise LinkError(
                f"the board runs {self}, which is too old{_TOO_OLD.get(name, '')}: "
                f"{how_to_install(profile)}"
            )

    def caution(self) -> str | None:
        """What to tell the user if this release is newer than any that has been tried."""
        newest = _VERSIONS[self.name][1]
        if self.version <= newest:
            return None
        title = RUNTIMES[self.name]
        return (
            f"{title} {_dotted(self.version)} is untried with pulsewire. If `pulsewire doctor` "
            f"finds a fault that you cannot explain, install {title} {_dotted(newest)}"
        )


def _dotted(version: tuple[int, int]) -> str:
    return f"{version[0]}.{version[1]}"


def native_architectures(mpy: int) -> list[str]:
    """The native code that a board loads, its own kind last, from ``sys.implementation._mpy``."""
    if mpy & 0xFF != _MPY_VERSION:
        oldest, newest = map(_dotted, _VERSIONS["micropython"])
        raise LinkError(
            f"the board's MicroPython loads .mpy version {mpy & 0xFF}, and pulsewire builds "
            f"version {_MPY_VERSION}: install an official release from {oldest} to {newest}"
        )
    number = mpy >> 10 & 0xF
    if mpy >> 8 & 3 != _MPY_SUB_VERSION or number not in _ARCHITECTURES:
        return []
    if number in _ARM:
        return [name for older, name in _ARM.items() if older <= number]
    return [_ARCHITECTURES[number]]


def how_to_install(profile: Profile | None) -> str:
    """The steps that put the profile's runtime on its board."""
    oldest = _dotted(_VERSIONS[profile.runtime if profile else "micropython"][0])
    if profile is None:
        return f"install MicroPython {oldest} or later from https://micropython.org/download/"
    board = BOARDS.get(profile.board or "") or board_with(profile.chip)
    address = _FLASH_ADDRESS.get(profile.chip)
    page = f"https://micropython.org/download/{board.image if board else ''}/"
    if profile.runtime == "circuitpython":
        page = "your board's page at https://circuitpython.org/downloads"
    start = f"install {RUNTIMES[profile.runtime]} {oldest} or later: download the"
    if address:
        return (
            f"{start} .bin file from {page}, run `pip install esptool`, `esptool erase-flash` "
            f"(which deletes the board's files) and `esptool write-flash {address} FILE.bin`, "
            "and press reset"
        )
    drive = "RPI-RP2" if profile.chip == "rp2040" else "RP2350"
    return (
        f"{start} .uf2 file from {page}, hold BOOTSEL while plugging the board in, and copy the "
        f"file to the {drive} drive"
    )
