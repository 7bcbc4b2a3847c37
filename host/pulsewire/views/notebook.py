"""What each result's ``plot`` draws: mostly the report's figures."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pulsewire.analysis.ensemble import Ensemble
from pulsewire.analysis.model import ChannelModels, Identification
from pulsewire.analysis.study import Study
from pulsewire.analysis.timing import Analysis
from pulsewire.beats.figures import FIGURES
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError
from pulsewire.recordings.series import Floats
from pulsewire.targets.replaying import Replay
from pulsewire.views import fonts
from pulsewire.views.report import beat_figures, drawing, interval_figures, pulse_figures
from pulsewire.views.report.choosing import Shown
from pulsewire_fw.constants import TRUSTED_QUALITY

_MOST_NAMED = 9  # records, which is as many as there are colours
_MOST_TICKS = 12
_MOST_CHANNELS = 4


def plot(result: object, **options: Any) -> Figure:
    """Draw a result."""
    with drawing.style():
        figure = _DRAWERS[type(result)](result, **options)
    fonts.add_fallbacks(figure)
    return figure


def _check(what: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f"{what} must be one of {', '.join(map(str, choices))}, not {value!r}")


def _beats(result: Replay | Analysis, kind: str, start_s: float | None) -> Figure:
    _check("kind", kind, ("signals", *_OF_BEATS))
    recording = result.recording
    shown = Shown("firmware" if isinstance(result, Replay) else "offline", result)
    if kind == "signals" and recording.listed:
        kind = "intervals"
    if kind == "signals":
        if start_s is None:
            start_s = next(iter(beat_figures.stretches(shown).values()))
        elif not 0 <= start_s - recording.start_s < recording.duration_s:
            raise InputError(f"there are no samples at {start_s:g} s")
        title = printable(recording.name)
        return beat_figures.signals(shown, start_s, title)
    draw, needs = _OF_BEATS[kind]
    if (figure := draw(shown)) is None:
        raise InputError(f"there are too few trusted beats for {needs}")
    return figure


def _variability(shown: Shown) -> Figure | None:
    """Of the ECG, or else of the first PPG that has a rate."""
    for number, channel in interval_figures.drawn_channels(shown).items():
        whole, name = shown.wholes[channel.name], drawing.name_of(channel)
        if figure := interval_figures.variability(whole, number, name):
            return figure
        raise InputError(f"{name}: {whole.withheld()['sd1_ms']}")
    return None


_OF_BEATS: dict[str, tuple[Callable[[Shown], Figure | None], str]] = {
    "rate": (partial(interval_figures.over_time, in_bpm=True), "a rate"),
    "intervals": (interval_figures.over_time, "a rate"),
    "variability": (_variability, "variability"),
    "delays": (beat_figures.delays, "a PAT or a PTT"),
    "quality": (beat_figures.quality, "a quality"),
}


def _ensemble(result: Ensemble) -> Figure:
    return pulse_figures.ensemble(result, "a.u.")


def _poles(models: ChannelModels) -> dict[str, Floats]:
    kept = [beat for beat in models.beats if beat.quality >= TRUSTED_QUALITY]
    poles = {
        name: np.array(
            [np.nan if name in b.model.undetermined else getattr(b.model, name) for b in kept]
        )
        for name in pulse_figures.POLES
    }
    return {"time_s": np.array([beat.time_s for beat in kept]), **poles}


def _models(result: Identification, kind: str, record: str | None, channel: str | None) -> Figure:
    _check("kind", kind, ("model", "trend"))
    for one in result.records:
        for models in one.channels:
            if models.average and record in (None, one.name) and channel in (None, models.name):
                if kind == "trend":
                    return pulse_figures.trend(_poles(models), models.average)
                return pulse_figures.model(models.average.model, printable(models.unit) or "a.u.")
    raise InputError("no such record and channel has an averaged pulse")


def _study(result: Study, columns: Sequence[str]) -> Figure:
    """A panel for each figure and common channel. Repeats of a label are averaged."""
    table = result.to_dataframe().dropna(subset="channel")
    for column in columns:
        _check("a column", column, [name for name in FIGURES if name in table])
        if result.model:
            flagged = [column in str(names).split() for names in table["undetermined"]]
            table.loc[flagged, column] = np.nan
    if table.empty:
        raise InputError("no recording of this study has any figures")
    channels = table["channel"].value_counts(sort=False).nlargest(_MOST_CHANNELS).index
    conditions = list(table["condition"].unique())
    records = table.groupby(["record", "path"], sort=False)
    names = [name for (name, _), _ in records]
    figure, panels = drawing.panels(len(columns), len(channels), 2.4, sharex=True, sharey="row")
    places = np.arange(len(conditions))
    for place, column in enumerate(columns):
        row = panels[place * len(channels) :][: len(channels)]
        for channel, axes in zip(channels, row, strict=True):
            for number, ((name, path), rows) in enumerate(records):
                own = rows[rows["channel"] == channel].groupby("condition")[column].mean()
                look = drawing.dots(number % _MOST_NAMED, 0)
                look.update(linestyle="-", markersize=5)
                title = path if path and names.count(name) > 1 else name
                label = f" {printable(str(title))}" if len(records) <= _MOST_NAMED else None
                axes.plot(places, own.reindex(conditions).astype(float), label=label, lw=1, **look)
            every = len(conditions) // _MOST_TICKS + 1
            slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(conditions) > 4 else {}
            axes.set_xticks(places[::every], map(printable, conditions[::every]), **slant)
            axes.set(title=printable(channel), xlim=(-0.5, len(conditions) - 0.5))
        row[0].set_ylabel(column)
    drawing.legend(figure)
    return figure


_DRAWERS: dict[type, Callable[..., Figure]] = {
    Replay: _beats,
    Analysis: _beats,
    Ensemble: _ensemble,
    Identification: _models,
    Study: _study,
}
