"""An identification as tidy tables. docs/reference/formats.md describes the columns."""

from collections.abc import Iterator

from pulsewire.analysis.model.forms import PARAMETERS, Json
from pulsewire.analysis.model.pulse import PulseModel
from pulsewire.analysis.model.results import (
    ERRORS,
    ChannelModels,
    Identification,
    RecordModels,
    summarise,
)
from pulsewire.recordings.conditions import KEYS, condition_keys

FORMAT_VERSION = 1
_BEAT_VERSION = 2  # in version 1, `foot_s` held the origin
_MODEL = (*PARAMETERS, "offset", "duration_s", *ERRORS, "fits_form", "at_limit", "undersampled")
_ENDS = tuple(f"{name}_{end}" for name in PARAMETERS for end in ("low", "high"))
_PLACE = ("channel", "time_s", "foot_s", "origin_s", "quality")
_LAST = (*KEYS, "path", "format_version")
BEAT_COLUMNS = ("record", *_PLACE, *_MODEL, "undetermined", *_LAST)
RECORD_COLUMNS = (
    *("record", "channel", "unit", "pulses", "pulses_averaged", *_MODEL, *_ENDS, "undetermined"),
    *("beats_error_median", "beats_error_p95", "beats_fit_form", "beats_at_limit", "edits"),
    *("error", *_LAST),
)


def beat_rows(result: Identification) -> Iterator[Json]:
    """A row for each modelled beat."""
    for record in result.records:
        common = _about(record) | {"format_version": _BEAT_VERSION}
        for beat in record.beats:
            place = _values(beat, _PLACE) | {"foot_s": beat.pulse_foot_s}
            yield common | place | _model(beat.model)


def record_rows(result: Identification) -> Iterator[Json]:
    """A row for each PPG of each record; a record without one has a row that says why."""
    for record in result.records:
        rows = [_channel_row(channel) for channel in record.channels] or [{"error": record.error}]
        edits = {"edits": len(record.edits.applied)} if record.channels else {}
        yield from (_about(record) | edits | row for row in rows)


def _about(record: RecordModels) -> Json:
    about = {"record": record.name, "path": record.path and str(record.path)}
    return {**about, **condition_keys(record.condition), "format_version": FORMAT_VERSION}


def _values(source: object, names: tuple[str, ...]) -> Json:
    return {name: getattr(source, name) for name in names}


def _model(model: PulseModel) -> Json:
    return _values(model, _MODEL) | {"undetermined": " ".join(model.undetermined)}


def _channel_row(channel: ChannelModels) -> Json:
    summary = summarise(channel.beats)
    row = {"channel": channel.name, "unit": channel.unit, "pulses": summary["pulses"]}
    row |= {f"beats_error_{key}": value for key, value in (summary["error_fitted"] or {}).items()}
    row |= {"beats_fit_form": summary["fits_form"], "beats_at_limit": summary["at_limit"]}
    if not (average := channel.average):
        return row | {"error": channel.error or channel.notes[-1]}
    ends = (end for name in PARAMETERS for end in average.intervals[name])
    row |= _model(average.model) | dict(zip(_ENDS, ends, strict=True))
    return row | {"pulses_averaged": average.pulse_count}
