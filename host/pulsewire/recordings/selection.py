"""Which of a file's columns to read, and as what."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pulsewire.errors import InputError, check_positive
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings.axes import accelerometers, is_axis
from pulsewire.recordings.names import (
    Kind,
    camera_colours,
    is_other,
    kind_of,
    may_be_heartbeat,
    short_name,
)
from pulsewire.recordings.vitals import breathing_rank, is_pressure
from pulsewire_fw.constants import AXES, MAX_PPG

MOTION_FOUND = "Recognised as an accelerometer:"  # how its note starts
PRESSURE_FOUND = "Recognised as arterial pressure:"
BREATHING_FOUND = "Recognised as breathing:"
_MAX_LISTED = 40
_MAX_NOTED = 8
_RATE_TOLERANCE = 0.001


@dataclass(frozen=True)
class Request:
    """The options of `open_recording` that a reader acts on."""

    ecg: str | int | None = None
    ppg: Sequence[str | int] = ()
    fs: float | None = None
    seconds: float | None = None  # where reading may stop, from the file's first sample
    progress: Progress = unwatched
    acc: Sequence[str | int] | None = None  # None recognises the axes; empty leaves them out
    start: float = 0.0  # `Recording.from_columns` cuts off what a reader gives before this
    pressure: Sequence[str | int] | None = None  # None recognises, unless an ECG or PPG is named
    breathing: Sequence[str | int] | None = None  # one at most; None recognises it

    def __post_init__(self) -> None:
        for flag, value in (("--fs", self.fs), ("--seconds", self.seconds)):
            if value is not None:
                check_positive(flag, value)

    def rate_hz(self, file_hz: float, notes: list[str]) -> float:
        """The rate to use: `fs` where given, with a note if the file says otherwise."""
        if self.fs is None:
            return file_hz
        if abs(self.fs / file_hz - 1) > _RATE_TOLERANCE:
            notes.append(
                f"Rate mismatch: --fs says {self.fs:g} Hz, but the file's clock gives "
                f"{file_hz:.5g} Hz. Using {self.fs:g} Hz; leave out --fs to follow the file."
            )
        return self.fs


def ask_for_channels(
    problem: str, names: Sequence[str], flags: str = "--ecg or --ppg"
) -> InputError:
    """An error that lists the channels there are and the flags that choose among them."""
    listed = [f"{n} {name[:60]!r}" for n, name in enumerate(names[:_MAX_LISTED], 1)]
    more = ", ..." if len(names) > _MAX_LISTED else ""
    return InputError(
        f"{problem}. The channels are: {', '.join(listed)}{more}. "
        f"Pass {flags} with a name or number."
    )


def _find(wanted: str | int, flag: str, names: Sequence[str]) -> int:
    text = str(wanted).strip()
    flags = "--ecg or --ppg" if flag in ("--ecg", "--ppg") else flag
    for matches in (
        [i for i, name in enumerate(names) if name == text],
        [i for i, name in enumerate(names) if name.casefold() == text.casefold()],
        [i for i, name in enumerate(names) if short_name(name).casefold() == text.casefold()],
    ):
        if len(matches) > 1:
            raise ask_for_channels(f"{flag} {text!r} fits {len(matches)} channels", names, flags)
        if matches and isinstance(wanted, str):
            return matches[0]
    if text.isdecimal() and len(text) < 6 and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ask_for_channels(f"no channel {text!r} for {flag}", names, flags)


def _named(names: Sequence[str], request: Request, units: Sequence[str]) -> dict[int, Kind]:
    if len(request.ppg) > MAX_PPG:
        raise InputError(f"--ppg is given {len(request.ppg)} times; the limit is {MAX_PPG}")
    chosen: dict[int, Kind] = {}
    if request.ecg is not None:
        chosen[_find(request.ecg, "--ecg", names)] = "ecg"
    for wanted in request.ppg:
        index = _find(wanted, "--ppg", names)
        if index in chosen:
            raise ask_for_channels(f"channel {names[index]!r} is named twice", names)
        chosen[index] = "pressure" if is_pressure(names[index], units[index]) else "ppg"
    for wanted in request.pressure or ():
        index = _find(wanted, "--pressure", names)
        if index in chosen:
            raise ask_for_channels(f"channel {names[index]!r} is named twice", names, "--pressure")
        chosen[index] = "pressure"
    return chosen


def select(
    names: Sequence[str],
    request: Request,
    notes: list[str],
    signals: Sequence[int] | None = None,
    units: Sequence[str] = (),
) -> dict[int, Kind | None]:
    """Map column indices to kinds, the ECG first, and the pressures last.

    `signals` limits recognition to those columns. A lone signal whose name says nothing gets the
    kind None, for its waveform to settle.
    """
    units = units or [""] * len(names)
    named = _named(names, request, units)
    if request.ecg is not None or request.ppg:
        return dict(named)
    taken = [*named, *(_named_axes(names, request.acc, ()) if request.acc else ())]
    taken += [_find(wanted, "--breathing", names) for wanted in request.breathing or ()]
    candidates = [
        i
        for i in (range(len(names)) if signals is None else signals)
        if i not in taken and not is_axis(names[i], units[i])
    ]
    ecgs = [i for i in candidates if kind_of(names[i]) == "ecg"]
    ppgs = [i for i in candidates if kind_of(names[i]) == "ppg"]
    chosen: dict[int, Kind | None] = {}
    chosen.update(dict.fromkeys(ecgs[:1], "ecg"))
    chosen.update(dict.fromkeys(ppgs[:MAX_PPG], "ppg"))
    found = ", ".join(f"{names[i]!r} as {str(kind).upper()}" for i, kind in chosen.items())
    if not ppgs:  # `camera.one_colour` keeps one of them, once their samples are read
        colours = camera_colours([names[i] for i in candidates])
        chosen.update(dict.fromkeys((candidates[i] for i in colours), "ppg"))
    pressures = [i for i in candidates if is_pressure(names[i], units[i])]
    room = MAX_PPG - list(chosen.values()).count("ppg")
    pressures = pressures[: max(room, 0)] if request.pressure is None else []
    chosen.update(named or dict.fromkeys(pressures, "pressure"))
    if not chosen:
        if len(candidates) == 1 and not is_other(names[candidates[0]]):
            return {candidates[0]: None}
        raise ask_for_channels("no channel has a usual ECG or PPG name", names)
    if found:
        notes.append(f"Recognised by name: {found}.")
    for index in pressures:
        notes.append(f"{PRESSURE_FOUND} {names[index][:60]!r}; --pressure none leaves it out.")
    return chosen


def _named_axes(
    names: Sequence[str], wanted: Sequence[str | int], taken: Collection[int]
) -> list[int]:
    if len(wanted) != AXES:
        raise InputError(f"--acc takes three channels, as in X,Y,Z, or none; it got {len(wanted)}")
    axes = [_find(one, "--acc", names) for one in wanted]
    for index in axes:
        if index in taken or axes.count(index) > 1:
            raise ask_for_channels(f"channel {names[index]!r} is named twice", names, "--acc")
    return axes


def select_motion(
    names: Sequence[str],
    units: Sequence[str],
    request: Request,
    notes: list[str],
    taken: Collection[int] = (),
) -> dict[int, Kind | None]:
    """The columns of the accelerometer's three axes, or none. Those in `taken` are heartbeats."""
    if request.acc is not None:
        return dict.fromkeys(_named_axes(names, request.acc, taken) if request.acc else (), "acc")
    free = ["" if index in taken else name for index, name in enumerate(names)]
    axes, *others = accelerometers(free, units) or [[]]
    listed = ", ".join(repr(names[index][:60]) for index in axes)
    if len(axes) == AXES:
        more = " The file has another, which --acc X,Y,Z can choose." if others else ""
        notes.append(f"{MOTION_FOUND} {listed}; --acc none leaves it out.{more}")
        return dict.fromkeys(axes, "acc")
    if axes:
        notes.append(
            f"The accelerometer is not used: it needs three axes, and only {listed} "
            f"{'is' if len(axes) == 1 else 'are'} recognised. Name all three with --acc X,Y,Z."
        )
    return {}


def select_breathing(
    names: Sequence[str],
    units: Sequence[str],
    request: Request,
    notes: list[str],
    taken: Collection[int] = (),
    signals: Collection[int] | None = None,
) -> dict[int, Kind | None]:
    """The column of a breathing wave, or none. `signals` limits recognition to those columns."""
    if request.breathing is not None:
        named = [_find(wanted, "--breathing", names) for wanted in request.breathing]
        if twice := [names[index] for index in named if index in taken]:
            raise ask_for_channels(f"channel {twice[0]!r} is named twice", names, "--breathing")
        return dict.fromkeys(named, "breathing")
    ranked = sorted(
        (rank, index)
        for index in (range(len(names)) if signals is None else signals)
        if (rank := breathing_rank(names[index], units[index] if units else "")) is not None
        and index not in taken
    )
    if not ranked:
        return {}
    more = " The file has another, which --breathing NAME can choose." * (len(ranked) > 1)
    name = names[ranked[0][1]][:60]
    notes.append(f"{BREATHING_FOUND} {name!r}; --breathing none leaves it out.{more}")
    return {ranked[0][1]: "breathing"}


def some(items: Sequence[str], most: int = _MAX_NOTED) -> str:
    """The first few, and how many more there are."""
    more = len(items) - most
    return ", ".join(items[:most]) + f" and {more:,} more" * (more > 0)


def briefly(names: Sequence[str]) -> str:
    """The first few names in quotes, and a count of the rest."""
    return some([repr(name[:60]) for name in names])


def note_unused(
    names: Sequence[str],
    chosen: Mapping[int, Kind | None],
    notes: list[str],
    signals: Collection[int] | None = None,
    placing: Collection[int | None] = (),
) -> None:
    """One note for all that is neither chosen nor `placing` the samples, likely heartbeats first.

    Only those in `signals` can be heartbeats.
    """
    unused = [index for index in range(len(names)) if index not in chosen and index not in placing]
    waves = [index for index in unused if signals is None or index in signals]
    likely = [index for index in waves if kind_of(names[index])]
    likely += [i for i in waves if may_be_heartbeat(names[i]) and not is_axis(names[i])]
    if unused:
        notes.append(f"Not used: {briefly([names[i] for i in dict.fromkeys(likely + unused)])}.")
    if likely:
        ecgs, ppgs = ([i for i in chosen if chosen[i] == kind] for kind in ("ecg", "ppg"))
        if (kind_of(names[likely[0]]) or ("ppg" if ecgs else "ecg")) == "ecg":
            ecgs = likely[:1]
        else:
            ppgs = [*ppgs[: MAX_PPG - 1], likely[0]]
        flags = " ".join([*(f"--ecg {i + 1}" for i in ecgs), *(f"--ppg {i + 1}" for i in ppgs)])
        pressures = [i for i in chosen if chosen[i] == "pressure"][: MAX_PPG - len(ppgs)]
        flags += "".join(f" --pressure {i + 1}" for i in pressures)
        notes[-1] += f" To use one, give every channel wanted by name or number, as in {flags}."
