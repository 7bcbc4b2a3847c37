"""The spans of a recording that no offline figure may use: annotated as BAD_, or edited out."""

import numpy as np

from pulsewire.recordings.recording import Annotation, Recording
from pulsewire.recordings.series import Floats

_ALL = 0.999  # of a recording, since a span's ends are rounded


def is_bad(mark: Annotation) -> bool:
    """Whether it marks an artefact, in the way of MNE-Python."""
    return mark.label.upper().startswith("BAD_")


def excluded_spans(recording: Recording, channel: str) -> Floats:
    """A channel's [start, end] rows on the file's clock, in order and without overlap.

    A label that ends in @@NAME holds for that channel alone.
    """
    first_s, last_s = recording.start_s, recording.start_s + recording.duration_s
    spans: list[list[float]] = []
    marked = [(edit.time_s, edit.end_s or 0.0, edit.channel) for edit in recording.excluded] + [
        (mark.start_s, mark.start_s + (mark.duration_s or 0), mark.label.partition("@@")[2])
        for mark in filter(is_bad, recording.annotations)
    ]
    for start_s, end_s, name in sorted(marked):
        if name in ("", channel) and end_s > first_s and start_s < last_s:
            if spans and start_s <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], end_s)
            else:
                spans.append([start_s, end_s])
    return np.reshape(spans, (-1, 2)).clip(first_s, last_s)


def excluded_label(recording: Recording) -> str:
    """What its excluded spans come from."""
    has_marks = any(map(is_bad, recording.annotations))
    return " or ".join(
        ["marked BAD_"] * has_marks + ["excluded by edits"] * bool(recording.excluded)
    )


def excluded_text(
    recording: Recording, spans: Floats, start_s: float = -np.inf, end_s: float = np.inf
) -> str:
    """How much of the spans lies between two times; empty if none does."""
    inside = spans[(spans[:, 1] > start_s) & (spans[:, 0] < end_s)].clip(start_s, end_s)
    if not len(inside):
        return ""
    count = f"{len(inside):,} span{'s' * (len(inside) > 1)}"
    return f"{np.diff(inside).sum():.1f} s in {count} {excluded_label(recording)}"


def exclusion_reason(recording: Recording, channel: str, had_beats: bool) -> str:
    """If a channel has no trusted beat, the exclusion that explains it; or else empty."""
    spans = excluded_spans(recording, channel)
    if len(spans) and np.diff(spans).sum() >= _ALL * recording.duration_s:
        return f"the whole channel is {excluded_label(recording)}"
    text = excluded_text(recording, spans)
    return f"none is left outside the {text}" if text and had_beats else ""


def excluded_notes(recording: Recording) -> list[str]:
    """A note for each group of channels that loses as much."""
    names: dict[str, list[str]] = {}
    for channel in recording.channels:
        if text := excluded_text(recording, excluded_spans(recording, channel.name)):
            names.setdefault(text, []).append(repr(channel.name))
    return [
        f"Left out of the offline figures of {', '.join(own)}: {text}, out of "
        f"{recording.duration_s:.1f} s."
        for text, own in names.items()
    ]
