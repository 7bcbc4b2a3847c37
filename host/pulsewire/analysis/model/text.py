"""The readable summary of an identification."""

from collections import Counter
from collections.abc import Sequence

from pulsewire.analysis.model.forms import LEADING
from pulsewire.analysis.model.orders import HANKEL_PERCENT, OrderTest
from pulsewire.analysis.model.results import (
    ERRORS,
    AverageModel,
    BeatModel,
    Identification,
    summarise,
)
from pulsewire.beats.summary import aligned_table, printable

_FORMULA = (
    "y = k1 exp(-t/T1) + k2 exp(-t/T2) + k3 exp(-t/T3) sin(2 pi f0 sqrt(1-zeta^2) t + phi) + offset"
)
_UNITS = {"f0": " Hz", "T1": " s", "T2": " s", "T3": " s", "phi": " rad"}
_ALWAYS = ("f0", "zeta")
RUN_OFF = "A finger PPG does not tell the run-off, {}, and a pressure seldom does."


def describe(result: Identification) -> str:
    """Tables of the averaged pulses, the errors and any order tests; empty without a model."""
    uses = Counter(name for name, _ in {(record.name, record.path) for record in result.records})
    channels = []
    for record in result.records:
        label = record.path if record.path and uses[record.name] > 1 else record.name
        label = f"{label}, {record.condition_title}," if record.condition else label
        channels += [(printable(f"{label} {c.name}"), c) for c in record.channels if c.beats]
    if not channels:
        return ""
    groups: list[tuple[str, Sequence[BeatModel]]] = [(name, one.beats) for name, one in channels]
    if len(groups) > 1:
        groups.append(("all", result.beats))
    averages = [(name, one.average) for name, one in channels if one.average]
    parts = [_averages(averages)] if averages else []
    parts.append(_errors(groups))
    parts += [_orders(name, one.order_test) for name, one in averages if one.order_test]
    return "\n\n".join("\n".join(lines) for lines in parts)


def _errors(groups: list[tuple[str, Sequence[BeatModel]]]) -> list[str]:
    beats = groups[-1][1]
    titles = dict(zip(ERRORS, ("order 12", "truncated", "formula"), strict=True))
    if fit := next((beat.at_order for beat in beats if beat.at_order), None):
        titles["error_at_order"] = f"free order {fit.model.order}"
    rows = [["", "pulses", "fit the form", *titles.values()]]
    for name, some in groups:
        summary = summarise(some)
        row = [name, str(len(some)), f"{100 * summary['fits_form'] / len(some):.1f} %"]
        errors = (summary[key] for key in titles)
        rows.append(row + [f"{e['median']:.2f} ({e['p95']:.2f})" if e else "-" for e in errors])
    reasons = Counter(beat.model.reason for beat in beats if beat.model.reason)
    return [
        "Error per pulse, in %: median (95th percentile)",
        aligned_table(rows),
        *(
            f"Not of the form, {count} of {len(beats)}: {why}"
            for why, count in reasons.most_common()
        ),
    ]


def _averages(averages: list[tuple[str, AverageModel]]) -> list[str]:
    """A parameter that no average determines has no column."""
    open_ones = [set(average.undetermined) for _, average in averages]
    never = [key for key in LEADING if key in set.intersection(*open_ones)]
    keys = [key for key in LEADING if key in _ALWAYS or key not in never]
    rows = [["", *(key + _UNITS.get(key, "") for key in keys), "pulses", "error %"]]
    below = []
    for (name, average), unknown in zip(averages, open_ones, strict=True):
        model = average.model
        values = ["-" if key in unknown else f"{getattr(model, key):.3g}" for key in keys]
        rows.append([name, *values, str(average.pulse_count), f"{model.error_fitted:.2f}"])
        for end in ("low", "high") if set(keys) - unknown else ():
            ends = {key: f"{getattr(average.intervals[key], end):.3g}" for key in keys}
            rows.append(
                [f"  90 % {end}", *(ends[key] * (key not in unknown) for key in keys), "", ""]
            )
        if model.reason:
            below.append(f"{name} is not of the form: {model.reason}")
    if any(unknown & set(keys) for unknown in open_ones):
        below.append("A dash is a parameter that the data do not determine.")
    if never:
        below.append(f"Not determined by the data, and so not shown: {', '.join(never)}.")
    if "T1" in never:
        below.append(RUN_OFF.format("T1"))
    return [f"Averaged pulse: {_FORMULA}", aligned_table(rows), *below]


def _orders(name: str, test: OrderTest) -> list[str]:
    rows = [["order", "error %", "AIC", "MDL", "Hankel %"]]
    for order, error, aic, mdl, held in test.rows:
        rows.append([str(order), f"{error:.2f}", f"{aic:.0f}", f"{mdl:.0f}", f"{held:.3f}"])
    hankel = test.by_hankel or f"over {len(test.rows)}"
    return [
        f"Order tests on the averaged pulse of {name}",
        aligned_table(rows),
        f"Order by Hankel energy ({HANKEL_PERCENT:g} %): {hankel}; by MDL: {test.by_mdl}; "
        f"by AIC: {test.by_aic}",
    ]
