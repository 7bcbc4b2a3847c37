"""A recording as continuous EDF+ or BDF+, with its annotations, and its beats and gaps as more.

The libraries write from memory or hold few annotations a record, so the file is written here.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from pulsewire.beats import Beat
from pulsewire.recordings import Channel
from pulsewire.recordings.annotations import ascii_text, remark_on
from pulsewire.recordings.edf.header import (
    BLOCK_BYTES,
    FILE_FIELDS,
    GAP_TEXT,
    PADDING_TEXT,
    SAMPLE_BYTES,
    SIGNAL_FIELDS,
    VERSIONS,
)
from pulsewire.recordings.edf.scale import Range, fit_range, number_text
from pulsewire.recordings.jumps import Cuts
from pulsewire.recordings.layout import Layout, Rules
from pulsewire.recordings.scale import measure_extent
from pulsewire.recordings.series import Floats, Series, chunks
from pulsewire_fw import VERSION

RULES = Rules(name_width=SIGNAL_FIELDS["label"], only_ascii=True, any_rates=True, annotations=True)

_BEAT_TEXTS = {"r": "R peak", "pulse": "Pulse"}
_MAX_RECORD_S = 9.9
_ADVISED_RECORD_BYTES = 61_440
_MAX_CHOICES = 4000


def parts(path: Path, has_beats: bool) -> list[Path]:
    """The one file."""
    return [path]


def _record_length(layout: Layout, sample_bytes: int) -> tuple[int, Decimal]:
    """The frames in a record, and its duration: about a second, if eight characters can say so.

    A rate is stored only as samples over duration, so an odd one needs an odd duration.
    """
    fitting = _ADVISED_RECORD_BYTES * 0.9 / (sum(layout.per_frame) * sample_bytes)
    most = max(int(min(_MAX_RECORD_S * layout.frame_hz, fitting)), 1)
    aim = min(layout.frame_hz, most)
    counts = sorted(range(1, most + 1), key=lambda count: abs(math.log(count / aim)))

    def error(count: int) -> float:
        duration_s = count / layout.frame_hz
        return max(abs(float(number_text(duration_s)) / duration_s - 1), 1e-12)

    frames = min(counts[:_MAX_CHOICES], key=error)
    return frames, Decimal(number_text(frames / layout.frame_hz))


def _missing_runs(channel: Channel, cuts: Cuts, length: int) -> Iterator[tuple[int, int]]:
    """The [start, stop) of each gap, counting any shortfall from ``length`` as one."""
    series, edges, missing = channel.series, [], False
    for start, values in chunks(cuts.close(series)):
        flags = np.isnan(values)
        edges_s = (start + np.flatnonzero(np.diff(flags, prepend=missing))) / channel.rate_hz
        edges += np.rint(cuts.restored_s(edges_s) * channel.rate_hz).astype(int).tolist()
        missing = bool(flags[-1])
    if missing:
        edges.append(length)
    elif len(series) < length:
        edges += [len(series), length]
    return zip(edges[::2], edges[1::2], strict=True)


def _events(
    layout: Layout, beats: Sequence[Beat], frame_s: float, end_s: float
) -> Iterator[tuple[float, float | None, str]]:
    """Each annotation's onset, duration and text. `@@` ties one to a channel."""
    pairs = list(zip(layout.channels, layout.per_frame, strict=True))
    last_frame = max(len(channel.series) / count for channel, count in pairs)
    for channel, count in pairs:
        sample_s = frame_s / count
        for start, stop in _missing_runs(channel, layout.cuts(channel), round(last_frame * count)):
            yield start * sample_s, (stop - start) * sample_s, f"{GAP_TEXT}@@{channel.name}"
    if (padding_s := end_s - last_frame * frame_s) > 1e-7:
        yield last_frame * frame_s, padding_s, PADDING_TEXT
    yield from layout.annotations
    for beat in beats:
        text = f"{_BEAT_TEXTS[beat.kind]} {remark_on(beat)}".strip()
        yield beat.time_s, None, f"{text}@@{beat.channel}"


def _seconds(value: float) -> str:
    return f"{value + 0.0:.7f}".rstrip("0").rstrip(".")


def _annotations(
    layout: Layout, beats: Sequence[Beat], frames: int, record_s: Decimal, records: list[int]
) -> list[bytes]:
    """Each record's annotations, after the empty one that says when it starts."""
    length_s = float(record_s)
    events = _events(layout, beats, length_s / frames, (records[-1] + 1) * length_s)
    texts: dict[int, list[str]] = defaultdict(list)
    for onset_s, duration_s, text in sorted(events, key=lambda event: event[0]):
        lasting = "" if duration_s is None else f"\x15{_seconds(duration_s)}"
        record = records[max(bisect_right(records, onset_s / length_s) - 1, 0)]
        texts[record].append(f"+{_seconds(onset_s)}{lasting}\x14{text}\x14\0")
    return [
        "".join([f"+{record * record_s:f}\x14\x14\0", *texts.pop(record, ())]).encode()
        for record in records
    ]


def _header(variant: str, record_s: Decimal, count: int, signals: list[dict[str, str]]) -> bytes:
    top = {
        "version": VERSIONS[variant[:3]],
        "patient": "X X X X",
        "recording": f"Startdate X X X pulsewire_{VERSION}",
        "date": "01.01.85",  # EDF+'s way to say that it is unknown
        "time": "00.00.00",
        "header size": str(BLOCK_BYTES * (1 + len(signals))),
        "variant": variant,
        "record count": str(count),
        "record duration": f"{record_s:f}",
        "signal count": str(len(signals)),
    }
    fields = [top[name].ljust(width) for name, width in FILE_FIELDS.items()]
    for name, width in SIGNAL_FIELDS.items():
        fields += [signal.get(name, "")[:width].ljust(width) for signal in signals]
    return "".join(fields).encode("latin-1")


def _signal_fields(label: str, unit: str, scale: Range, count: int) -> dict[str, str]:
    return {
        "label": label,
        "unit": ascii_text(unit),
        "physical minimum": scale.low,
        "physical maximum": scale.high,
        "digital minimum": str(scale.first),
        "digital maximum": str(scale.last),
        "samples per record": str(count),
    }


def _range(channel: Channel, bits: int, layout: Layout) -> Range:
    extent = measure_extent(layout.closed(channel))
    scale = fit_range(extent, bits)
    if not scale.exact and extent.high > extent.low:
        own = f" from its own of {extent.step:.3g}" if extent.step else ""
        size = f"{scale.step:.3g} {channel.unit}".strip()
        finer = "a .bdf or .hea file" if bits == 16 else "a .hea or .csv file"
        layout.notes.append(
            f"{channel.name!r} is rounded to steps of {size}{own}, to fit {bits} bits; "
            f"{finer} keeps more."
        )
    return scale


@dataclass
class _Holder:
    """Fills a gap with the sample before it, so that other programs see no spike."""

    last: float

    def filled(self, block: Floats) -> Floats:
        values = np.concatenate([[self.last], block.ravel()])
        values = values[np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))]
        self.last = values[-1]
        return values[1:]


def _first_sample(series: Series) -> float:
    present = (values[~np.isnan(values)] for _, values in chunks(series))
    return next((float(values[0]) for values in present if len(values)), 0.0)


def write(path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]) -> None:
    """Fill the draft of ``parts``."""
    family = path.suffix[1:].upper()
    width = SAMPLE_BYTES[family]
    frames, record_s = _record_length(layout, width)
    records = [at // frames for span in layout.spans(frames) for at in range(*span, frames)]
    variant = f"{family}+{'D' if layout.jumps else 'C'}"
    if layout.jumps:
        layout.notes.append(
            f"The clock jumps, so the file is discontinuous ({variant}), which some programs "
            "refuse or close up. A .csv file keeps each row's time."
        )
    ranges = [_range(channel, 8 * width, layout) for channel in layout.channels]
    texts = _annotations(layout, beats, frames, record_s, records)
    text_words = math.ceil(max(map(len, texts)) / width)

    signals = [
        _signal_fields(channel.name, channel.unit, scale, frames * per_frame)
        for channel, scale, per_frame in zip(layout.channels, ranges, layout.per_frame, strict=True)
    ]
    whole = Range("-1", "1", -(1 << 8 * width - 1), (1 << 8 * width - 1) - 1, True)
    signals.append(_signal_fields(f"{family} Annotations", "", whole, text_words))
    holders = [_Holder(_first_sample(layout.closed(channel))) for channel in layout.channels]
    with drafts[0].open("wb") as file:
        file.write(_header(variant, record_s, len(records), signals))
        for start, blocks in layout.blocks(frames):
            first, rows = bisect_left(records, start // frames), len(blocks[0]) // frames
            columns = []
            for scale, holder, block in zip(ranges, holders, blocks, strict=True):
                words = scale.digits(holder.filled(block)).astype("<i4").view(np.uint8)
                columns.append(words.reshape(-1, 4)[:, :width].reshape(rows, -1))
            padded = np.array(texts[first : first + rows], f"S{text_words * width}")
            file.write(np.hstack([*columns, padded.view(np.uint8).reshape(rows, -1)]).tobytes())
