"""A recording: one ECG and up to eight pulse sites, and any accelerometer and breathing wave."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.beats.events import Beat
from pulsewire.beats.lamp import is_lamp
from pulsewire.beats.oxygen import Curve, OxygenReading
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError, check_positive
from pulsewire.recordings.axes import AXIS_NAMES
from pulsewire.recordings.edit import Edit, Edits
from pulsewire.recordings.jumps import Cuts, Jumps, find_jumps
from pulsewire.recordings.lists.night import StatusRow
from pulsewire.recordings.names import Kind, unit_in
from pulsewire.recordings.overflow import SMOOTH_QRS_HZ, unwrapped
from pulsewire.recordings.pressure import in_mmhg, is_wave
from pulsewire.recordings.pwr.log import BoardLog
from pulsewire.recordings.remarks import hole_notes
from pulsewire.recordings.runs import Run
from pulsewire.recordings.selection import Request
from pulsewire.recordings.series import Floats, Masked, Series, chunks
from pulsewire.recordings.starting import Tail, shared_start_s
from pulsewire.recordings.vitals import MMHG, is_pressure, mmhg_in, unit_of
from pulsewire.recordings.waveform import infer_kind, infer_polarity
from pulsewire_fw.constants import AXES, MAX_PPG

MIN_RATE_HZ = 10
MIN_BREATHING_HZ = 0.9
MAX_RATE_HZ = 50_000
MAX_DURATION_S = 7 * 86_400
MAX_SAMPLES = 1 << 29  # per channel
_MAX_MAGNITUDE = 1e30
_LENGTH_SLACK_SHARE, _LENGTH_SLACK_S = 0.01, 0.1  # arrays may differ by the larger of these

Polarity = int | Sequence[int | None] | None


def check_extent(rate_hz: float, sample_count: float, kind: Kind | None = None) -> None:
    """Refuse a rate or length beyond the stated limits."""
    lowest_hz = MIN_BREATHING_HZ if kind == "breathing" else MIN_RATE_HZ
    if not lowest_hz <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a rate of {rate_hz:g} Hz is outside the limits of {lowest_hz} to "
            f"{MAX_RATE_HZ:,} Hz. If that is not the true rate, pass --fs HZ."
        )
    if sample_count > min(MAX_SAMPLES, MAX_DURATION_S * rate_hz):
        raise InputError(
            f"{sample_count:,.0f} samples at {rate_hz:g} Hz are beyond the limit of "
            f"{MAX_DURATION_S // 86_400} days and {MAX_SAMPLES:,} samples a channel. "
            "Pass --seconds N to read the start."
        )


class Column(NamedTuple):
    """A channel as a reader delivers it. A kind of None is left for the waveform to settle."""

    name: str
    kind: Kind | None
    rate_hz: float
    unit: str
    series: Series


class Annotation(NamedTuple):
    """An event that the file itself marks, in seconds from the file's first sample."""

    start_s: float
    duration_s: float | None
    label: str


class Listed(NamedTuple):
    """The beats of a file that has no waveform, in time order."""

    beats: tuple[Beat, ...]
    kinds: Mapping[str, str]  # "r" or "pulse" by each channel's name, in the channels' order
    has_rhythm: bool = False  # whether the beats come with the predictor's verdicts
    runs: tuple[Run, ...] = ()  # of a downloaded log
    status: tuple[StatusRow, ...] = ()  # its gaps, signals and movement, in time order
    oxygen: Mapping[str, Sequence[OxygenReading]] = {}  # by the name of the sensor's channel


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly spaced samples as recorded. Multiplying by `polarity` makes pulses point up."""

    name: str
    kind: Kind
    rate_hz: float
    unit: str
    series: Series
    polarity: int = 1
    delay_s: float = 0.0  # of a board's front end: sample n shows the body at n / rate_hz - delay_s
    is_pressure: bool = False  # a pulse site that is an arterial pressure; its kind is "ppg"

    @property
    def in_mmhg(self) -> bool:
        """Whether it is a pressure whose level is known."""
        return self.is_pressure and self.unit == MMHG

    @property
    def samples(self) -> Floats:
        """Every sample, NaN where missing. Slice `series` to hold less in memory."""
        return self.series[:]

    @property
    def shown_unit(self) -> str:
        """The unit, for a label: "a.u." if the file names none."""
        return "a.u." if self.unit in ("", "NU") else printable(self.unit)

    @property
    def duration_s(self) -> float:
        return len(self.series) / self.rate_hz

    @property
    def cuts(self) -> Cuts:
        """What ``closed_up`` leaves out, and the way back to the file's clock."""
        return Cuts.of(self.series, self.rate_hz)

    def closed_up(self) -> Self:
        """The channel with each jump of its clock shortened to about ten seconds."""
        return replace(self, series=self.cuts.close(self.series))

    def is_lamp(self, start_s: float = 0.0, end_s: float = math.inf) -> bool:
        """Whether it is a pure sine or square wave between these times from its first sample."""
        span_s = self.cuts.closed_s(np.clip([start_s, end_s], 0, self.duration_s))
        return is_lamp(self.closed_up().series, self.rate_hz, *span_s)


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Channels that start together, the ECG first. `notes` has every guess made, for printing."""

    name: str
    channels: tuple[Channel, ...]
    notes: tuple[str, ...] = ()
    board: BoardLog | None = None  # if `stream --record` made it
    files: tuple[Path, ...] = ()  # that it was read from
    wired: bool = False  # no unknown delay lies between its channels, so no PAT is ambiguous
    motion: tuple[Channel, ...] = ()  # an accelerometer's three axes, or none
    annotations: tuple[Annotation, ...] = ()  # of the whole file, however little of it was read
    start_s: float = 0.0  # the file's time at the first sample; results are on the file's clock
    listed: Listed | None = None  # if it was read from beats or intervals; every sample is then NaN
    edits: Edits = None  # for its heartbeats: a file, "none" or the edits; None is the file beside
    excluded: tuple[Edit, ...] = ()  # the spans that were applied, in a result's recording
    breathing: Channel | None = None  # a breathing wave, which starts with the channels
    oxygen_curve: Curve | None = None  # if one was given, or its board had its own

    def __repr__(self) -> str:
        listed = ", ".join(f"{one.name!r} at {one.rate_hz:.5g} Hz" for one in self.channels)
        return f"<Recording {self.name!r}: {self.duration_s:.1f} s of {listed}>"

    @property
    def ecg(self) -> Channel | None:
        return self.channels[0] if self.channels[0].kind == "ecg" else None

    @property
    def ppg(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.kind == "ppg")

    @property
    def pressure_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels if channel.is_pressure)

    @property
    def duration_s(self) -> float:
        return max(channel.duration_s for channel in self.channels)

    @property
    def runs(self) -> tuple[Run, ...]:
        """The power-ups of a downloaded log; none for any other recording."""
        return self.listed.runs if self.listed else ()

    @property
    def known_s(self) -> float:
        """``duration_s``, without the stand-in for the unknown time between a log's runs."""
        return sum(run.end_s - run.start_s for run in self.runs) if self.runs else self.duration_s

    @property
    def jumps(self) -> Jumps:
        """Each span of 30 s or more that the file has nothing for, in seconds after ``start_s``."""
        return find_jumps((channel.series, channel.rate_hz) for channel in self.channels)

    @classmethod
    def from_arrays(
        cls,
        fs: float,
        ecg: ArrayLike | None = None,
        ppg: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        name: str = "arrays",
        polarity: Polarity = None,
        motion: ArrayLike | None = None,
        span_s: tuple[float, float | None] = (0.0, None),
        pressure: ArrayLike | Mapping[str, ArrayLike] | None = None,
        breathing: ArrayLike | None = None,
    ) -> Self:
        """Wrap samples taken at `fs` Hz, with NaN for missing ones.

        `ppg` is one array, several (a list, or a 2-D array either way round), or a mapping from
        names to arrays. `polarity` is as in `open_recording`. `motion` is an accelerometer's three
        axes, either way round, in any one unit. `span_s` keeps only that part. `pressure` is an
        arterial pressure in mmHg, or several as for `ppg`. `breathing` is a breathing wave.
        """
        if isinstance(fs, np.ndarray) and fs.size == 1:  # as a .mat or .npz file gives it
            fs = fs.item()
        check_positive("fs", fs)
        fs = float(fs)
        columns = [] if ecg is None else [Column("ECG", "ecg", fs, "", _vector("ecg", ecg))]
        for site, values in _sites(ppg).items():
            kind: Kind = "pressure" if is_pressure(str(site)) else "ppg"
            columns.append(Column(site, kind, fs, "", _vector(site, values)))
        for site, values in _sites(pressure, "pressure", "ABP").items():
            unit = unit_of(site, unit_in(site)) or MMHG
            columns.append(Column(site, "pressure", fs, unit, _vector(site, values)))
        if breathing is not None:
            columns.append(Column("RESP", "breathing", fs, "", _vector("breathing", breathing)))
        if motion is not None:
            axes = zip(AXIS_NAMES, _axes(motion), strict=True)
            columns += [Column(axis, "acc", fs, "", values) for axis, values in axes]
        _check_lengths(columns, fs)
        request = Request(fs=fs, start=span_s[0], seconds=span_s[1], pressure=(), breathing=())
        recording = cls.from_columns(name, columns, [], request, polarity)
        return replace(recording, notes=(*recording.notes, *hole_notes(recording.channels)))

    @classmethod
    def from_columns(
        cls,
        name: str,
        columns: Sequence[Column],
        notes: list[str],
        request: Request,
        polarity: Polarity = None,
    ) -> Self:
        """Check what a reader found, cut it to the length asked for, and settle what is open."""
        axes = [_checked(column, request.seconds) for column in columns if column.kind == "acc"]
        breaths = [_checked(one, request.seconds) for one in columns if one.kind == "breathing"]
        columns = [column for column in columns if column.kind not in ("acc", "breathing")]
        if not columns:
            raise InputError("a recording needs an ECG, a PPG or both")
        checked = [_checked(column, request.seconds) for column in columns]
        if request.pressure is None and not request.ppg:
            checked = [one for one in checked if one.kind != "pressure" or _is_wave(one, notes)]
            if not checked:
                raise InputError(f"{columns[0].name!r} holds no wave, and there is no ECG or PPG")
        start_s = request.start and _start_s(checked, request.start)
        if start_s:
            checked, axes = _from(checked, start_s), _from(axes, start_s)
        cuts = [Cuts.of(column.series, column.rate_hz) for column in checked]
        checked = [c._replace(series=cuts[n].close(c.series)) for n, c in enumerate(checked)]
        empty = [column.name for column in checked if _is_empty(column)]
        if len(empty) == len(checked):
            raise InputError(f"there are no samples in {', '.join(map(repr, empty))}")
        notes += [f"{channel!r} has no samples." for channel in empty]
        checked = [_unwrapped(column, notes) for column in checked]
        kinds = [column.kind or _kind_from_shape(column, notes) for column in checked]
        signs = iter(_site_signs(polarity, kinds, notes))
        channels: list[Channel] = []
        for (label, _, rate_hz, unit, series), kind in zip(checked, kinds, strict=True):
            sign = next(signs) if kind == "ppg" else 1
            if kind == "pressure":
                unit, series = in_mmhg(label, unit, series, rate_hz, notes)
            if sign is None:
                sign, reason = infer_polarity(label, series, rate_hz)
                verdict = "upright" if sign > 0 else "upside down, and turned over"
                notes.append(
                    f"{label!r} is taken as {verdict}: {reason}. "
                    f"--polarity {'down' if sign > 0 else 'up'} overrides that."
                )
            while any(label == channel.name for channel in channels):
                label += f" #{len(channels) + 1}"
            series = cuts[len(channels)].spread(series)
            channel = Channel(label, kind, float(rate_hz), unit, series, sign)
            site = replace(channel, kind="ppg", is_pressure=True)
            channels.append(site if kind == "pressure" else channel)
        motion = _motion(axes, notes)
        breathing = _breathing(breaths, start_s, request.breathing is None, notes)
        whole = cls(name, tuple(channels), tuple(notes), motion=motion, start_s=start_s)
        return replace(whole, breathing=breathing)


def _is_wave(column: Column, notes: list[str]) -> bool:
    """Whether a pressure or a breathing channel that only its name chose is worth keeping."""
    series = Cuts.of(column.series, column.rate_hz).close(column.series)
    if not (found := is_wave(series, column.rate_hz, column.kind == "breathing")):
        notes[:] = [n for n in notes if f": {column.name!r}; --{column.kind} none" not in n]
        notes.append(
            f"Not used: {column.name!r}, which is empty, flat or a slowly changing figure. If it "
            f"is a wave, pass --{column.kind} {column.name!r}."
        )
    return found


def _breathing(
    columns: Sequence[Column], start_s: float, guessed: bool, notes: list[str]
) -> Channel | None:
    for column in _from(columns, start_s) if start_s else columns:
        if guessed and not _is_wave(column, notes):
            continue
        if not _is_empty(column):
            return Channel(column.name, "breathing", float(column.rate_hz), *column[3:])
        notes.append(f"The breathing channel is not used: {column.name!r} has no samples.")
    return None


def _motion(axes: Sequence[Column], notes: list[str]) -> tuple[Channel, ...]:
    if empty := [repr(axis.name) for axis in axes if _is_empty(axis)]:
        notes.append(f"The accelerometer is not used: there are no samples in {', '.join(empty)}.")
        return ()
    return tuple(Channel(a.name, "acc", float(a.rate_hz), a.unit, a.series) for a in axes)


def _axes(motion: ArrayLike) -> Floats:
    array = _floats("motion", motion)
    if array.ndim != 2 or AXES not in array.shape:
        raise InputError(f"motion must hold three axes, not be of shape {array.shape}")
    return array if len(array) == AXES else array.T


def _check_lengths(columns: Sequence[Column], fs: float) -> None:
    lengths = [len(column.series) for column in columns if len(column.series)]
    longest = max(lengths, default=0)
    if longest - min(lengths, default=0) > max(_LENGTH_SLACK_SHARE * longest, _LENGTH_SLACK_S * fs):
        listed = ", ".join(f"{column.name} has {len(column.series):,}" for column in columns)
        raise InputError(
            f"the arrays differ in their numbers of samples ({listed}), but all are taken at "
            f"{fs:g} Hz. Resample them to one rate, or pad one that ends early with NaN."
        )


def _checked(column: Column, seconds: float | None) -> Column:
    length = len(column.series)
    if seconds is not None:
        length = math.ceil(min(length, seconds * column.rate_hz - 1e-6))
    check_extent(column.rate_hz, length, column.kind)
    return column._replace(series=Masked(column.series, length, []))


def _start_s(columns: Sequence[Column], wanted_s: float) -> float:
    end_s = max(len(column.series) / column.rate_hz for column in columns)
    start_s = shared_start_s(min(wanted_s, end_s), [column.rate_hz for column in columns])
    if start_s >= end_s:
        raise InputError(f"--start {wanted_s:g} leaves nothing to read: it ends at {end_s:g} s")
    return start_s


def _from(columns: Sequence[Column], start_s: float) -> list[Column]:
    return [c._replace(series=Tail(c.series, round(start_s * c.rate_hz))) for c in columns]


def _unwrapped(column: Column, notes: list[str]) -> Column:
    if column.kind == "pressure" and mmhg_in(unit_of(column.name, column.unit)):
        return column  # the edges of a flush are no overflow
    spiky = column.kind not in ("ppg", "pressure") and column.rate_hz < SMOOTH_QRS_HZ
    return column._replace(series=unwrapped(column.name, column.series, notes, spiky))


def _is_empty(column: Column) -> bool:
    series = Cuts.of(column.series, column.rate_hz).close(column.series)
    peaks = [np.fmax.reduce(np.abs(values), initial=-1) for _, values in chunks(series)]
    peak = max(peaks, default=-1)
    if peak > _MAX_MAGNITUDE:
        raise InputError(f"{column.name!r} holds {peak:g}, too large to be a sample")
    return bool(peak < 0)


def _kind_from_shape(column: Column, notes: list[str]) -> Kind:
    kind = infer_kind(column.series, column.rate_hz)
    if kind is None:
        raise InputError(
            f"neither its name nor its shape says whether the only channel, {column.name!r}, is "
            f"an ECG or a PPG. Pass --ecg {column.name!r} or --ppg {column.name!r}."
        )
    notes.append(
        f"{column.name!r} is taken as {kind.upper()} from its shape; --ecg or --ppg overrides that."
    )
    return kind


def _site_signs(polarity: Polarity, kinds: Sequence[Kind], notes: list[str]) -> list[int | None]:
    """The PPGs' signs. A list may have a place for each pressure too, which is never turned."""
    sites = [kind for kind in kinds if kind != "ecg"]
    if isinstance(polarity, Sequence) and len(polarity) != len(sites) <= MAX_PPG:
        return _signs(polarity, sites.count("ppg"))
    pairs = list(zip(sites, _signs(polarity, len(sites)), strict=True))
    if ("pressure", -1) in pairs:
        notes.append("--polarity is not applied to a pressure, which is never turned over.")
    return [sign for kind, sign in pairs if kind == "ppg"]


def _signs(polarity: Polarity, count: int) -> list[int | None]:
    if count > MAX_PPG:
        raise InputError(f"there are {count} PPG channels; the limit is {MAX_PPG}")
    signs = list(polarity) if isinstance(polarity, Sequence) else [polarity] * count
    if any(sign not in (1, -1, None) for sign in signs):
        raise InputError(f"polarity must be 1 (up), -1 (down) or None (auto), not {polarity!r}")
    if len(signs) != count:
        raise InputError(
            f"--polarity gives {len(signs)} directions, but needs one, or one for each of the "
            f"{count} PPG channels"
            if count > 1
            else f"--polarity gives {len(signs)} directions, but there is "
            f"{'only one' if count else 'no'} PPG channel"
        )
    return signs


def _floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error


def _vector(name: str, values: ArrayLike) -> Floats:
    array = _floats(name, values)
    if not array.ndim or array.size not in array.shape:
        raise InputError(f"{name} must be one-dimensional, not of shape {array.shape}")
    return array.ravel()


def _sites(
    ppg: ArrayLike | Mapping[str, ArrayLike] | None, argument: str = "ppg", stem: str = "PPG"
) -> Mapping[str, ArrayLike]:
    if ppg is None:
        return {}
    if isinstance(ppg, Mapping):
        return ppg
    array = np.atleast_2d(_floats(argument, ppg))
    if not array.size:
        return {}
    rows = array.T if array.shape[0] > array.shape[1] else array
    if len(rows) == 1:
        return {stem: rows[0]}
    return {f"{stem}{number}": row for number, row in enumerate(rows, 1)}
