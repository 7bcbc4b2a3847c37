"""The log as ``flash`` sees it: a file that stays, and the room that it needs."""

from pulsewire.board.flashing.install import NoRoomError
from pulsewire.board.flashing.repl import Repl
from pulsewire.board.log_hours import free_hours, kib
from pulsewire.board.profiles import Profile
from pulsewire_fw.log import layout


def log_bytes(repl: Repl) -> int:
    """The size of the log that is on the board; 0 if there is none."""
    name = layout.LOG_NAME
    return int(
        repl.value(f"[e[0] for e in os.ilistdir('.')].count({name!r}) and os.stat({name!r})[6]")
    )


def _hourly(profile: Profile) -> int:
    kinds = [channel.kind for channel in profile.channels]
    return layout.bytes_per_hour(
        "ecg" in kinds, kinds.count("ppg"), bool(profile.accelerometer), profile.has_oxygen
    )


def least_room(logging: Profile | None) -> int:
    """The bytes that must be free for a profile to log for an hour; 0 without a profile."""
    return layout.RESERVE_BYTES + _hourly(logging) if logging else 0


def no_room(error: NoRoomError, held: int, logging: Profile | None) -> NoRoomError:
    """The refusal, with the log's part in it. ``held`` is the size of the log on the board."""
    parts = [str(error)]
    if logging:
        parts.append(f"Of that need, {least_room(logging) // 1024} KiB are for an hour's log")
    if held:
        parts.append(
            f"A log takes {kib(held)} of the board's flash, and flash never deletes one: "
            "`pulsewire download -o BEATS.csv --erase` saves it and frees its room"
        )
    return NoRoomError(". ".join(parts))


def kept_note(held: int, library: bool) -> str:
    """What to say of a log that was there before."""
    first = "flash the firmware again, and " if library else ""
    return f"kept the board's log of {kib(held)}: to save it, {first}run `pulsewire download`"


def room_note(repl: Repl, profile: Profile) -> str:
    """How long the profile can log in the space that is free now."""
    block, free = repl.space()
    return free_hours(layout.room(block * free), _hourly(profile))
