"""What the report says of one PPG's model."""

from pulsewire.analysis.model import AverageModel, PulseModel
from pulsewire.analysis.model.forms import LEADING
from pulsewire.analysis.model.text import RUN_OFF
from pulsewire.views.report import pulse_figures
from pulsewire.views.report.evidence import AVERAGED_S, EXCERPTS, MOST_BEATS, Site
from pulsewire.views.report.page import Page

_MODELS = {"Order 12": "order12", "Truncated to order 4": "reduced", "Fitted formula": "fitted"}


def add(page: Page, site: Site, average: AverageModel) -> None:
    """What the data determine, then the fit, and the poles over time."""
    fit, unit = average.model, site.channel.shown_unit
    start_s, end_s = site.part_s or site.ends_s
    which = (
        f"the {AVERAGED_S // 60} minutes with the most trusted pulses"
        if site.part_s
        else "the whole recording"
    )
    page.paragraph(
        f"The model is fitted to the average of {average.pulse_count:,} pulses from {start_s:,.0f} "
        f"to {end_s:,.0f} s, which is {which}. Rejected pulses and excluded spans are left out."
    )
    page.paragraph(
        "The averaged pulse as y(t) = k₁·exp(−t/T₁) + k₂·exp(−t/T₂) + "
        "k₃·exp(−t/T₃)·sin(2π·f₀·√(1−ζ²)·t + φ), riding on a constant level. Its origin, t = 0, "
        "is where the upstroke leaves the wave before it, which can be later than the foot."
    )
    if not fit.fits_form:
        page.paragraph(
            f"This pulse does not fit the form: {fit.reason}. The nearest formula is drawn, but "
            "its parameters do not describe the pulse.",
            notice=True,
        )
    else:
        for sentence in _meanings(fit):
            page.paragraph(sentence)
        if len(rows := _parameters(average, unit)) > 1:
            page.table(rows)
    page.figure(
        pulse_figures.model(fit, unit), "The model's fit, and any terms that are determined"
    )
    errors = [
        [
            label,
            f"{getattr(fit, f'error_{key}'):.2f} %",
            f"{getattr(fit, f'correlation_{key}'):.4f}",
        ]
        for label, key in _MODELS.items()
    ]
    page.table([["Model", "Error", "Correlation"], *errors])
    if not fit.fits_form or not site.trend:
        return
    page.heading(f"Parameters of {site.channel.name} over time")
    drawn = f"{EXCERPTS} evenly spaced minutes" if site.part_s else f"up to {MOST_BEATS} beats"
    page.paragraph(
        "Each trusted beat shares its poles with its neighbours, so a sudden change takes a few "
        f"beats to show. The plot has {drawn}, without the values that the data do not "
        "determine. The identify command gives every beat."
    )
    figure = pulse_figures.trend(site.trend, average, site.channel.cuts.jumps, site.ends_s)
    page.figure(figure, "The model's poles over time")


def _meanings(fit: PulseModel) -> list[str]:
    """What each determined pole means, and which parameters are not determined."""
    said = {
        "f0": "The damped oscillation is the ringing that shapes the peak and the dicrotic notch. "
        f"Its natural frequency is f₀ = {fit.f0:.2f} Hz.",
        "zeta": f"Its damping ζ = {fit.zeta:.2f} lies between 0 (rings for ever) "
        "and 1 (never rings).",
        "T3": f"It fades with T₃ = {1000 * fit.T3:.0f} ms.",
        "T1": "The slow exponential is the run-off after each beat: it falls to 37 % in "
        f"T₁ = {1000 * fit.T1:.0f} ms.",
        "T2": f"The fast exponential shapes the rise, and fades with T₂ = {1000 * fit.T2:.0f} ms.",
    }
    known = " ".join(text for name, text in said.items() if name not in fit.undetermined)
    if not fit.undetermined:
        return [known]
    symbols = [_titles("")[name][0].split()[0] for name in LEADING if name in fit.undetermined]
    unknown = (
        f"The data do not determine {', '.join(symbols)}. Quite different values would fit about "
        "as well, so none is given."
    )
    if "T1" in fit.undetermined:
        unknown += " " + RUN_OFF.format("T₁")
    return [known, unknown] if known else [unknown]


def _titles(unit: str) -> dict[str, tuple[str, int]]:
    gains = {f"k{n}": (f"k{low} ({unit})", 1) for n, low in enumerate("₁₂₃", 1)}
    return pulse_figures.POLES | gains | {"phi": ("φ (rad)", 1)}


def _parameters(average: AverageModel, unit: str) -> list[list[str]]:
    rows = [["Parameter", "Value", "90 % interval"]]
    for name in LEADING:
        if name not in average.undetermined:
            title, scale = _titles(unit)[name]
            values = (getattr(average.model, name), *average.intervals[name])
            value, low, high = (f"{float(f'{scale * one:.3g}'):g}" for one in values)
            rows.append([title, value, f"{low} to {high}"])
    return rows
