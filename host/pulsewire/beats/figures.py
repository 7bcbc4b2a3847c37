"""The one rule for every figure of a summary: its value, or the reason why it is withheld.

The terminal, SUMMARY.csv, JSON, the report and the live view all read ``FIGURES``.
"""

import math
from collections.abc import Callable, Sized
from typing import TYPE_CHECKING, NamedTuple

from pulsewire.beats.intervals import FEWEST_FOR_RATE, FEWEST_FOR_VARIABILITY, FEWEST_FOR_VERDICT
from pulsewire.beats.lamp import NOT_A_PULSE
from pulsewire.beats.oxygen import ESTIMATE
from pulsewire_fw.tuning import MS, USUAL_PAT_FROM, USUAL_PAT_TO

if TYPE_CHECKING:
    from pulsewire.beats.channel import ChannelSummary

# Takes a channel, and gives the reason to withhold a figure, or None. A reason is a whole
# sentence without a semicolon, since a note lists them.
Need = Callable[["ChannelSummary"], str | None]

NO_BEATS = "no trusted beats"
# Each band's edges in Hz, and the seconds that it needs: 1 and 2 minutes, less a few beats.
BANDS = {"LF": (0.04, 0.15, 110.0), "HF": (0.15, 0.4, 55.0)}
# Shares of the intervals. If many are left out, the rest are the most alike, and read too low.
_MOST_LEFT_OUT, _MOST_LEFT_OUT_IF_IRREGULAR, _WARN_LEFT_OUT = 0.5, 0.15, 0.2
_STRAY_SHARE, _STRAY_RUN = 0.15, 20  # of the beats, and beats in a row
_WARN_COVERED = 0.5  # of the span, by the intervals that give the rate
_SLOW_BREATHS_PER_MIN = 60 * BANDS["LF"][1]
_USUAL_PAT_MS = USUAL_PAT_FROM // MS, USUAL_PAT_TO // MS


class Figure(NamedTuple):
    """How a figure is computed, and when it may be."""

    value: Callable[["ChannelSummary"], float]  # called only if every need is met
    needs: tuple[Need, ...] = ()  # the first that is not met gives the reason
    title: str = ""  # with a title and a unit, it has a column in the printed table
    unit: str = ""
    applies: Callable[["ChannelSummary"], bool] = lambda _: True  # if not, it is blank, not a dash
    of_series: bool = False  # it reads ``series``, which only the rows of SUMMARY.csv keep
    otherwise: str = ""  # what the note of SUMMARY.csv says where it does not apply
    decimals: int = 1  # when it is printed

    def text(self, value: float) -> str:
        """A value as it is printed, with its unit."""
        return f"{value:z.{self.decimals}f} {self.unit}".rstrip()


def _too_few(what: str, count: int, fewest: int) -> str | None:
    return f"too few {what} ({count} of the {fewest} needed)" if count < fewest else None


def too_few_for_verdict(intervals: int) -> str | None:
    """The reason not to call a rhythm regular or irregular, if there is one."""
    return _too_few("intervals to judge the rhythm", intervals, FEWEST_FOR_VERDICT)


def _beatless(c: "ChannelSummary") -> str | None:
    """Noise has a few trusted beats by chance, but no long run of them."""
    if not c.trusted:
        return NO_BEATS
    strays = c.trusted < _STRAY_SHARE * c.beats and c.longest_run < _STRAY_RUN
    return f"only {c.trusted} stray beats of {c.beats} are trusted, as in noise" if strays else None


def _enough(what: str, of: Callable[["ChannelSummary"], Sized], fewest: int) -> Need:
    return lambda c: _beatless(c) or _too_few(what, len(of(c)), fewest)


def _verdict(c: "ChannelSummary") -> str | None:
    return _beatless(c) or too_few_for_verdict(min(len(c.intervals), c.trusted - c.unjudged))


def _left_out(c: "ChannelSummary") -> float:
    count = len(c.intervals)
    return (count - len(c.normal)) / count if count >= FEWEST_FOR_VARIABILITY else 0


def _representative(c: "ChannelSummary") -> str | None:
    irregular, share = (c.figure("irregular_percent") or 0) > 50, _left_out(c)
    if share <= (_MOST_LEFT_OUT_IF_IRREGULAR if irregular else _MOST_LEFT_OUT):
        # A gentle fibrillation has few intervals that stand out, but none that is normal.
        return "variability is not given in an irregular rhythm" if irregular else None
    if share == 1 and not irregular:
        return "variability is not given, since every interval is too noisy to time, early or late"
    return (
        f"variability is not given, since it leaves out {share:.0%} of the intervals as early or "
        f"late{', in an irregular rhythm' * irregular}"
    )


def _thinned(c: "ChannelSummary") -> str | None:
    if reason := _representative(c):
        return reason
    share = _left_out(c)
    text = f"variability leaves out {share:.0%} of the intervals as early or late, so may read low"
    return text if share > _WARN_LEFT_OUT and c.sdnn_ms is not None else None


def _patchy(c: "ChannelSummary") -> str | None:
    if not c.span_s or c.heart_rate_bpm is None:
        return None
    share = len(c.intervals) * c.intervals.moment() / 1000 / c.span_s
    text = f"the intervals used cover only {share:.0%} of the time, so may not stand for the rest"
    return text if share < _WARN_COVERED else None


def unusual_pat(c: "ChannelSummary") -> str | None:
    """A warning where the PAT is one that no body gives."""
    (low_ms, high_ms), pat_ms = _USUAL_PAT_MS, c.pat_ms
    if pat_ms is None or low_ms <= pat_ms <= high_ms:
        return None
    return (
        f"the PAT is outside the {low_ms} to {high_ms} ms that a body gives, "
        "so a device may have delayed the ECG or the " + ("pressure" if c.is_pressure else "PPG")
    )


def _unsynchronised(c: "ChannelSummary") -> str | None:
    text = (
        "the PTT is between a pressure and a PPG, and a monitor's channels need not be synchronous"
    )
    return text if c.across_kinds and c.ptt_ms is not None else None


def _lamp(c: "ChannelSummary") -> str | None:
    return NOT_A_PULSE if c.is_lamp else None


def cautions(c: "ChannelSummary") -> list[str]:
    """The warnings that go wherever the figures go."""
    return [
        text
        for warning in (_lamp, _thinned, _patchy, unusual_pat, _unsynchronised)
        if (text := warning(c))
    ]


def _band(name: str) -> Need:
    text = f"no {name} power, which needs unbroken runs of {BANDS[name][2]:.0f} s of intervals"
    return lambda c: None if name in c.series.powers_ms2 else text


def _some_hf(c: "ChannelSummary") -> str | None:
    return None if c.series.powers_ms2["HF"] else "LF/HF is not given, since the HF power is zero"


def _paired(c: "ChannelSummary") -> str | None:
    text = "no PTT, since no pulse is paired with one at another site"
    return text if c.trusted and not c.ptts else None


def _tracked(c: "ChannelSummary") -> str | None:
    return _too_few("trusted reports for a tracked rate", len(c.tracked), FEWEST_FOR_RATE)


def _has_pat(c: "ChannelSummary") -> bool:
    return c.has_ecg and not c.is_ecg


def _as_measured(of: Callable[["ChannelSummary"], float | str], title: str, unit: str) -> Figure:
    """A figure whose own method gives either its value or the reason for none."""

    def need(c: "ChannelSummary") -> str | None:
        reason = of(c)
        return f"no {title}, since {reason.replace(';', ',')}" if isinstance(reason, str) else None

    return Figure(lambda c: float(of(c)), (need,), title, unit)


def _of_model(name: str) -> Figure:
    lacking = "the channel has no pulse wave"
    figure = _as_measured(lambda c: (c.measures.model or {}).get(name, lacking), name, "")
    return figure._replace(applies=lambda c: bool(c.measures.model), otherwise=_NO_WAVE, decimals=2)


def _of_pulses(name: str, title: str, unit: str, decimals: int, otherwise: str) -> Figure:
    """A median. One pulse is enough in a clip, but not among many that are doubted or lack it."""

    def need(c: "ChannelSummary") -> str | None:
        count = c.measures.medians[name].pulses if name in c.measures.medians else 0
        fewest = max(1, math.ceil(c.measures.whole_pulses / 2), min(FEWEST_FOR_RATE, c.beats // 3))
        return _too_few(f"pulses show the {title}", count, fewest) if c.trusted else NO_BEATS

    return Figure(
        lambda c: c.measures.medians[name].value,
        (need,),
        title,
        unit,
        lambda c: name in c.measures.medians,
        otherwise=otherwise,
        decimals=decimals,
    )


def breathing_cautions(c: "ChannelSummary") -> list[str]:
    """What a reader should know of the breathing rate, which all channels share."""
    if not c.is_measured or (per_min := c.figure("breaths_per_min")) is None:
        return []
    slow = (
        f"breathing is slower than {_SLOW_BREATHS_PER_MIN:.0f} a minute, so it falls in the LF "
        "band and not in HF"
    )
    texts = c.measures.breathing_caution, slow * (per_min < _SLOW_BREATHS_PER_MIN)
    return [text for text in texts if text]


def _saturation(c: "ChannelSummary") -> str | None:
    lack = c.oxygen.lack() if c.oxygen else _NO_LIGHTS
    return f"no SpO2, since {lack}" if lack else None


def oxygen_cautions(c: "ChannelSummary") -> list[str]:
    """What goes wherever a saturation goes."""
    if c.oxygen is None or c.spo2_percent is None:
        return []
    return [f"SpO2 is {ESTIMATE}", *c.oxygen.cautions()]


def few_pulses(c: "ChannelSummary") -> list[str]:
    """A warning where a median is of so few pulses that one odd pulse would move it."""
    given = [name for name in OF_PULSES if c.is_measured and c.figure(name) is not None]
    count = min((c.measures.medians[name].pulses for name in given), default=FEWEST_FOR_RATE)
    text = f"the pulse's shape rests on as few as {count} pulse{'s' * (count > 1)}"
    return [text] * (count < FEWEST_FOR_RATE)


_NO_WAVE = "the pulse's shape needs the waveform of a PPG or a pressure"
_NO_PRESSURE = "pressures need the waveform of a pressure"
_NO_LIGHTS = "SpO2 needs channels named as red and infrared"
_NO_PAT = "PAT is only for a PPG beside an ECG"
_RATE = (_enough("intervals for a rate", lambda c: c.intervals, FEWEST_FOR_RATE),)
_NORMAL = (
    _representative,
    _enough("normal intervals for variability", lambda c: c.normal, FEWEST_FOR_VARIABILITY),
)
_PAIRS = (
    *_NORMAL,
    _enough("pairs of intervals for RMSSD", lambda c: c.steps, FEWEST_FOR_VARIABILITY),
)
_PATS = (_enough("pulses for a PAT", lambda c: c.pats, FEWEST_FOR_RATE),)
_PTTS = (_paired, _enough("pulses for a PTT", lambda c: c.ptts, FEWEST_FOR_RATE))
_HEIGHTS = (
    _enough("pulses for an amplitude", lambda c: c.series.tally("amplitude"), FEWEST_FOR_RATE),
)
_LF, _HF = (*_NORMAL, _band("LF")), (*_NORMAL, _band("HF"))

# By their names in SUMMARY.csv and JSON, in the order of the columns.
OF_BEATS = {
    "beats": Figure(lambda c: c.beats),
    "trusted": Figure(lambda c: c.trusted),
    "intervals_used": Figure(lambda c: len(c.intervals)),
    "rate_bpm": Figure(lambda c: 60_000 / c.intervals.moment(), _RATE, "heart rate", "bpm"),
    "tracked_rate_bpm": Figure(
        lambda c: c.tracked.moment(),
        (_tracked,),
        "tracked rate",
        "bpm",
        lambda c: c.tracker_reports > 0,
        otherwise="a tracked rate is only for the first PPG, with an accelerometer",
    ),
    "normal_intervals": Figure(lambda c: len(c.normal)),
    "mean_nn_ms": Figure(lambda c: c.normal.moment(), _NORMAL),
    "sdnn_ms": Figure(lambda c: c.normal.deviation(), _NORMAL, "SDNN", "ms"),
    "rmssd_ms": Figure(lambda c: math.sqrt(c.steps.moment(2)), _PAIRS, "RMSSD", "ms"),
    "pnn50": Figure(lambda c: c.series.pnn50(), _PAIRS, of_series=True),
    "lf_ms2": Figure(lambda c: c.series.powers_ms2["LF"], _LF, of_series=True),
    "hf_ms2": Figure(lambda c: c.series.powers_ms2["HF"], _HF, of_series=True),
    "lf_hf": Figure(
        lambda c: c.series.powers_ms2["LF"] / c.series.powers_ms2["HF"],
        (*_LF, _band("HF"), _some_hf),
        of_series=True,
    ),
    "sd1_ms": Figure(lambda c: c.series.poincare_ms(-1), _PAIRS, of_series=True),
    "sd2_ms": Figure(lambda c: c.series.poincare_ms(+1), _PAIRS, of_series=True),
    "pat_ms": Figure(lambda c: c.pats.median(), _PATS, "PAT", "ms", _has_pat, otherwise=_NO_PAT),
    "pat_ambiguous_percent": Figure(
        lambda c: 100 * c.ambiguous / len(c.pats), _PATS, applies=_has_pat, otherwise=_NO_PAT
    ),
    "ptt_ms": Figure(
        lambda c: c.ptts.median(),
        _PTTS,
        "PTT",
        "ms",
        lambda c: not (c.is_ecg or c.first_site),
        otherwise="PTT is only for a further PPG",
    ),
    "amplitude": Figure(
        lambda c: c.series.tally("amplitude").median(),
        _HEIGHTS,
        applies=lambda c: not c.is_ecg,
        of_series=True,
        otherwise="amplitude and its unit are only for a PPG",
    ),
    "irregular_percent": Figure(
        lambda c: 100 * c.irregular / (c.trusted - c.unjudged), (_verdict,)
    ),
}
OF_OXYGEN = {
    "spo2_percent": Figure(
        lambda c: c.oxygen.percents.median() if c.oxygen else math.nan,
        (_saturation,),
        "SpO2",
        "%",
        lambda c: c.oxygen is not None,
        otherwise=_NO_LIGHTS,
    )
}
PRINTED = {name: figure for name, figure in OF_BEATS.items() if figure.title}
# The rest read ``measures``, which a live summary does not have.
INDICES = {
    "crest_ms": _of_pulses("crest_ms", "crest time", "ms", 1, _NO_WAVE),
    "b_a": _of_pulses("b_a", "b/a", "", 2, _NO_WAVE),
    "ageing_index": _of_pulses("ageing_index", "ageing index", "", 2, _NO_WAVE),
    "reflection_index": _of_pulses("reflection_index", "reflection index", "", 2, _NO_WAVE),
}
PRESSURES = {
    f"{word}_mmhg": _of_pulses(f"{word}_mmhg", f"{word} pressure", "mmHg", 1, _NO_PRESSURE)
    for word in ("systolic", "diastolic", "mean")
}
OF_PULSES = INDICES | PRESSURES
OF_MODEL = {name: _of_model(name) for name in ("f0", "zeta")}
_BREATHS = _as_measured(lambda c: c.measures.breaths_per_min, "breathing rate", "a minute")
MEASURED = {"breaths_per_min": _BREATHS, **OF_PULSES}
FIGURES = OF_BEATS | OF_OXYGEN | MEASURED | OF_MODEL
