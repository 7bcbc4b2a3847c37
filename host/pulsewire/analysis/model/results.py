"""The models of whole recordings, and MODEL.json."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from pulsewire.analysis.model.forms import Json
from pulsewire.analysis.model.orders import OrderFit, OrderTest
from pulsewire.analysis.model.pulse import PulseModel
from pulsewire.analysis.model.uncertainty import Interval
from pulsewire.analysis.timing.editing import Outcome
from pulsewire.beats.notebook import frame
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, open_result, writing
from pulsewire.plotting import Plottable
from pulsewire.recordings.conditions import Condition, condition_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1
METHOD = "train"  # a file that names none was fitted pulse by pulse, without an offset
ERRORS = ("error_order12", "error_reduced", "error_fitted")


@dataclass(frozen=True, eq=False)
class BeatModel:
    """One pulse's model. `time_s` is its steepest upslope, and its t = 0 is at `origin_s`.

    MODEL.json calls the origin `foot_s`, and so does the field. BEATS.csv's is `pulse_foot_s`.
    """

    channel: str
    time_s: float
    foot_s: float
    quality: int
    model: PulseModel
    at_order: OrderFit | None = None  # if an order was asked for, and the pulse can bear it
    pulse_foot_s: float | None = None

    @property
    def origin_s(self) -> float:
        """Where the upstroke leaves the wave before it."""
        return self.foot_s

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        place = {name: getattr(self, name) for name in ("channel", "time_s", "foot_s", "quality")}
        return place | self.model.as_dict() | {"at_order": _maybe(self.at_order)}


@dataclass(frozen=True, eq=False)
class AverageModel:
    """The model of the mean of `pulse_count` pulses, with each parameter's 90 % interval."""

    pulse_count: int
    model: PulseModel
    at_order: OrderFit | None = None
    order_test: OrderTest | None = None
    intervals: dict[str, Interval] = field(default_factory=dict, repr=False)

    @property
    def undetermined(self) -> list[str]:
        """The parameters that the data do not fix."""
        return list(self.model.undetermined)

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        return (
            {"pulse_count": self.pulse_count}
            | self.model.as_dict()
            | {"at_order": _maybe(self.at_order), "order_test": _maybe(self.order_test)}
            | {"intervals": self.intervals}
            | {"pulse": self.model.pulse.tolist()}
        )


@dataclass(frozen=True, eq=False)
class ChannelModels:
    """One PPG's models, or the `error` that says why it has none."""

    name: str
    fs: float
    unit: str
    beats: tuple[BeatModel, ...] = field(default=(), repr=False)
    average: AverageModel | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    error: str | None = None

    def as_dict(self) -> Json:
        """As in MODEL.json, where the beats are listed with the record."""
        content = {name: getattr(self, name) for name in ("name", "fs", "unit", "error")}
        content |= {"notes": list(self.notes), "summary": summarise(self.beats)}
        return content | {"average": _maybe(self.average)}


@dataclass(frozen=True, eq=False)
class RecordModels:
    """One recording's models, or the `error` that says why it has none."""

    name: str
    path: Path | None
    channels: tuple[ChannelModels, ...] = ()
    notes: tuple[str, ...] = ()
    error: str | None = None
    condition: Condition | None = None  # if it is not of the whole recording
    condition_title: str = ""  # its label, with a number if that repeats
    edits: Outcome = field(default_factory=Outcome)  # of the whole recording

    @property
    def beats(self) -> list[BeatModel]:
        """Every channel's beats, in time order within a channel."""
        return [beat for channel in self.channels for beat in channel.beats]

    def heading(self) -> Json:
        """As in MODEL.json, without the beats."""
        return {
            "name": self.name,
            "path": str(self.path) if self.path else None,
            **condition_keys(self.condition),
            "error": self.error,
            "notes": list(self.notes),
            "edits": self.edits.as_dict(),
            "channels": [channel.as_dict() for channel in self.channels],
        }


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Plottable):
    """What `identify` found: a record for each recording and condition, in the order given."""

    records: tuple[RecordModels, ...]

    @property
    def beats(self) -> list[BeatModel]:
        """The beats of every record."""
        return [beat for record in self.records for beat in record.beats]

    @property
    def errors(self) -> list[str]:
        """Why each record without a model has none."""
        return [record.error for record in self.records if record.error]

    def __repr__(self) -> str:
        counts = f"{len(self.beats)} pulses, {len(self.errors)} failed"
        return f"<Identification of {len(self.records)} record(s): {counts}>"

    def to_dataframe(self, per: str = "beat") -> "DataFrame":
        """A row for each ``beat``, or for each ``record``'s PPG, as the command's tables."""
        if per not in ("beat", "record"):
            raise InputError(f"per must be beat or record, not {per!r}")
        from pulsewire.analysis.model import tables

        if per == "beat":
            return frame(tables.beat_rows(self), tables.BEAT_COLUMNS)
        return frame(tables.record_rows(self), tables.RECORD_COLUMNS)

    def plot(
        self, kind: str = "model", record: str | None = None, channel: str | None = None
    ) -> "Figure":
        """The averaged pulse's ``model`` or the poles' ``trend``, of the first PPG that matches."""
        return self._drawn(kind=kind, record=record, channel=channel)

    def write(self, file: TextIO) -> None:
        """Write MODEL.json, a beat to a line, so that a day's beats are never all text at once."""
        heading = {
            "format_version": FORMAT_VERSION,
            "method": METHOD,
            "summary": summarise(self.beats),
        }
        file.write(_opening(heading, "records"))
        for index, record in enumerate(self.records):
            file.write(f"{',' if index else ''}\n {_opening(record.heading(), 'beats')}")
            for number, beat in enumerate(record.beats):
                file.write(f"{',' if number else ''}\n  {_dumps(beat.as_dict())}")
            file.write("]}")
        file.write("]}\n")

    def save(self, path: StrPath) -> None:
        """Write MODEL.json to a file, whole or not at all, and never over a recording."""
        inputs = [record.path for record in self.records if record.path]
        with open_result(path, inputs) as file, writing(path):
            self.write(file)


def _dumps(content: Json) -> str:
    return json.dumps(content, allow_nan=False)


def _opening(content: Json, key: str) -> str:
    """An object that ends in a list under `key`, up to that list's opening bracket."""
    return _dumps(content | {key: []}).removesuffix("]}")


def _maybe(part: OrderFit | OrderTest | AverageModel | None) -> Json | None:
    return part.as_dict() if part else None


def summarise(beats: Sequence[BeatModel]) -> Json:
    """Counts, and each error's median and 95th percentile over all beats, fitting or not."""
    errors = {name: [getattr(beat.model, name) for beat in beats] for name in ERRORS}
    errors["error_at_order"] = [beat.at_order.error for beat in beats if beat.at_order]
    summary: Json = {"pulses": len(beats)}
    for name in ("fits_form", "at_limit", "undersampled"):
        summary[name] = sum(getattr(beat.model, name) for beat in beats)
    for name, values in errors.items():
        figures = np.percentile(values, [50, 95]).tolist() if values else None
        summary[name] = figures and dict(zip(("median", "p95"), figures, strict=True))
    return summary


def read_models(path: StrPath) -> Json:
    """The content of a MODEL.json.

    Raises
    ------
    InputError
        If it is not one, or is of a newer format.
    """
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except ValueError as error:
        raise InputError(f"{path} is not JSON: {error}") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is of format {version}, and this pulsewire reads up to {FORMAT_VERSION}: "
            "upgrade pulsewire"
        )
    if not isinstance(version, int) or not isinstance(content.get("records"), list):
        raise InputError(f"{path} is not a file that `pulsewire identify` wrote")
    return dict(content)
