"""What the report says of one PPG's model."""

from pulsewire.analysis.model import AverageModel, PulseModel
from pulsewire.views.report import pulse_figures
from pulsewire.views.report.evidence import AVERAGED_S, EXCERPTS, MOST_BEATS, Site
from pulsewire.views.report.page import Page

_MODELS = {"Order 12": "order12", "Truncated to order 4": "reduced", "Fitted formula": "fitted"}


def add(page: Page, site: Site, average: AverageModel) -> None:
    """The fit, and then the parameters if they describe the pulse."""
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
    elif fit.at_limit:
        page.paragraph(
            "A limit of the fit holds a pole, which is then no measurement.", notice=True
        )
    page.figure(pulse_figures.model(fit, unit), "The model's fit, and its three components")
    errors = [
        [
            label,
            f"{getattr(fit, f'error_{key}'):.2f} %",
            f"{getattr(fit, f'correlation_{key}'):.4f}",
        ]
        for label, key in _MODELS.items()
    ]
    page.table([["Model", "Error", "Correlation"], *errors])
    if not fit.fits_form:
        return
    for sentence in _meanings(fit):
        page.paragraph(sentence)
    page.table(_parameters(average, unit))
    page.paragraph(
        "Where the data do not determine a parameter, its value leans on that of a usual pulse."
    )
    if not site.trend:
        return
    page.heading(f"Parameters of {site.channel.name} over time")
    drawn = f"{EXCERPTS} evenly spaced minutes" if site.part_s else f"up to {MOST_BEATS} beats"
    page.paragraph(
        "Each trusted beat shares its poles with its neighbours, so a sudden change takes a few "
        f"beats to show. The plot has {drawn}, without any beat whose pole a limit of the fit "
        "holds. The identify command gives every beat."
    )
    figure = pulse_figures.trend(site.trend, average, site.channel.cuts.jumps, site.ends_s)
    page.figure(figure, "The model's poles over time")


def _meanings(fit: PulseModel) -> list[str]:
    fast = "holds back the pulse's rise" if fit.k2 < 0 else "adds to the early part of the pulse"
    return [
        "The slow exponential is the run-off after each beat: it falls to 37 % in "
        f"T₁ = {1000 * fit.T1:.0f} ms.",
        f"The fast exponential {fast}, and fades with T₂ = {1000 * fit.T2:.0f} ms.",
        "The damped oscillation is the ringing that shapes the peak and the dicrotic notch. Its "
        f"natural frequency is f₀ = {fit.f0:.2f} Hz, and it fades with T₃ = {1000 * fit.T3:.0f} "
        f"ms. Its damping ζ = {fit.zeta:.2f} lies between 0 (rings for ever) and 1 (never rings).",
    ]


def _parameters(average: AverageModel, unit: str) -> list[list[str]]:
    gains = {f"k{n}": (f"k{low} ({unit})", 1) for n, low in enumerate("₁₂₃", 1)}
    rows = [["Parameter", "Value", "90 % interval", "Determined"]]
    for name, (title, scale) in (pulse_figures.POLES | gains | {"phi": ("φ (rad)", 1)}).items():
        values = (getattr(average.model, name), *average.intervals[name])
        value, low, high = (f"{float(f'{scale * one:.3g}'):g}" for one in values)
        rows.append(
            [title, value, f"{low} to {high}", "no" if name in average.undetermined else "yes"]
        )
    return rows
