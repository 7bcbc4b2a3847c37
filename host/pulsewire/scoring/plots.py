"""Pictures of the stretches with the most errors."""

from pathlib import Path

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats
from pulsewire.scoring.figures import KINDS
from pulsewire.scoring.record import Track

STRETCH_S = 10.0
_STRETCHES = 3


def prepare(folder: Path) -> None:
    """Make the folder. Raises InputError if that fails."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from error


def worst_stretches(errors_s: Floats) -> list[float]:
    """The starts of up to three stretches with the most errors, the worst first."""
    errors_s, starts_s = np.sort(errors_s), list[float]()
    while len(errors_s) and len(starts_s) < _STRETCHES:
        ends = np.searchsorted(errors_s, errors_s + 0.9 * STRETCH_S)
        first = int(np.argmax(ends - np.arange(len(errors_s))))
        start_s = max(0.0, (errors_s[first] + errors_s[ends[first] - 1] - STRETCH_S) / 2)
        starts_s.append(float(start_s))
        errors_s = errors_s[(errors_s < start_s) | (errors_s > start_s + STRETCH_S)]
    return starts_s


def plot(track: Track, title: str, path: Path, origin_s: float = 0.0) -> bool:
    """Draw a track's worst stretches into a PNG file. Without errors, draw nothing: False.

    ``origin_s`` is the file's time at the track's first sample.
    """
    from matplotlib.figure import Figure

    matched, channel = track.matched, track.channel
    starts_s = worst_stretches(np.concatenate([matched.missed_s, matched.extra_s]))
    if not starts_s:
        return False
    figure = Figure((13, 0.9 + 2.4 * len(starts_s)), layout="constrained")
    trusted = np.array([beat.trusted for beat in track.beats], bool)
    marks = (
        ("R label, before the lag" if track.lagged else "label", track.labels_s, "v", "0.4"),
        ("hit", matched.found_s[matched.partners >= 0], "o", "tab:blue"),
        ("miss", matched.missed_s, "X", "tab:red"),
        ("extra", matched.extra_s, "P", "tab:orange"),
        ("not trusted", matched.found_s[~trusted], "$?$", "tab:purple"),
    )
    for row, start_s in enumerate(starts_s):
        axes = figure.add_subplot(len(starts_s), 1, row + 1)
        end_s, first = start_s + STRETCH_S, int(start_s * channel.rate_hz)
        values = channel.series[first : int(end_s * channel.rate_hz)] * channel.polarity
        at_s = origin_s + (first + np.arange(len(values))) / channel.rate_hz
        axes.plot(at_s, values, "k", linewidth=0.8)
        low, high = axes.get_ylim()
        for (label, times_s, marker, colour), level in zip(marks, (3, 2, 2, 2, 1), strict=True):
            shown_s = times_s[(times_s >= start_s) & (times_s <= end_s)]
            heights = np.full(len(shown_s), high + 0.09 * level * (high - low))
            axes.plot(origin_s + shown_s, heights, ls="", marker=marker, color=colour, label=label)
        for from_s, to_s in track.skips_s:
            if from_s < end_s and to_s > start_s:
                axes.axvspan(origin_s + from_s, origin_s + min(to_s, end_s), color="0.9")
        axes.set(
            xlim=(origin_s + start_s, origin_s + end_s), ylim=(low, high + 0.35 * (high - low))
        )
        axes.ticklabel_format(useOffset=False)
        axes.set_ylabel(f"{channel.name} {channel.unit}", parse_math=False)
    axes.set_xlabel("Seconds; skipped spans are grey")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(marks))
    counts = matched.counts
    totals = f"{counts.hits} hits, {counts.misses} misses, {counts.extras} extras"
    figure.suptitle(f"{title}. {KINDS[track.kind]}: {totals}", parse_math=False)
    figure.savefig(path, dpi=90)
    return True
