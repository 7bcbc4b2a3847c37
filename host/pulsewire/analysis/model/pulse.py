"""One pulse's models: the formula, order 12, and its balanced truncation."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.model import poles, starts, uncertainty
from pulsewire.analysis.model.batching import in_batches, prepared
from pulsewire.analysis.model.forms import (
    LEADING,
    PARAMETERS,
    Formula,
    Json,
    TransferFunction,
    correlation,
    error_percent,
)
from pulsewire.analysis.model.solver import Batch, best_of, refine
from pulsewire.analysis.model.train import from_origin
from pulsewire.recordings.series import Floats

FULL_ORDER = 12
MAX_ERROR = 15.0  # percent; the worst that was published for a model that fits
_FORM_ORDER = 4
_MIN_CYCLES = 0.5  # within the pulse; with fewer, the third term never swings back
_MIN_WAVE_PERCENT = 1.0  # of the pulse's norm
_NEAR = 1.001

_Fit = tuple[Formula, float, bool, Floats]  # its offset, whether a limit held it, and its spreads


@dataclass(frozen=True, eq=False, repr=False)
class PulseModel(Formula):
    """The formula fitted to a pulse, beside two transfer functions. Errors are in percent.

    Calling it gives the fitted curve, which is the formula plus `offset`.

    Attributes
    ----------
    pulse, fs
        The samples that were fitted, and their rate in Hz.
    full, reduced
        G(z) at order 12, and its balanced truncation to order 4.
    offset
        The level that the formula would settle to if no pulse followed, from the pulse's start.
    undetermined
        The parameters that the data do not fix. Their values rebuild the curve, and are no results.
    """

    pulse: Floats = field(repr=False)
    fs: float
    full: TransferFunction = field(repr=False)
    reduced: TransferFunction = field(repr=False)
    error_order12: float
    error_reduced: float
    error_fitted: float
    correlation_order12: float
    correlation_reduced: float
    correlation_fitted: float
    offset: float = 0.0
    held: bool = False  # by a limit, in the search for poles that several pulses share
    undetermined: tuple[str, ...] = ()

    def __repr__(self) -> str:
        known = [name for name in LEADING if name not in self.undetermined]
        parts = [f"{name}={getattr(self, name):.3g}" for name in known]
        parts += [f"undetermined: {' '.join(self.undetermined)}"] * bool(self.undetermined)
        return f"<PulseModel {', '.join([*parts, f'error {self.error_fitted:.2f} %'])}>"

    def __call__(self, t: ArrayLike) -> Floats:
        return super().__call__(t) + self.offset

    @property
    def t(self) -> Floats:
        """The time of each sample of `pulse`, in seconds from its first."""
        return np.arange(len(self.pulse)) / self.fs

    @property
    def duration_s(self) -> float:
        return (len(self.pulse) - 1) / self.fs

    @property
    def curve_order12(self) -> Floats:
        return self.full.impulse_response(len(self.pulse))

    @property
    def curve_reduced(self) -> Floats:
        return self.reduced.impulse_response(len(self.pulse))

    @property
    def curve_fitted(self) -> Floats:
        return self(self.t)

    @property
    def fits_form(self) -> bool:
        """Whether the pulse is two exponentials and a damped oscillation. If not, see `reason`."""
        return self.reason is None

    @property
    def reason(self) -> str | None:
        """Why the pulse does not fit the form; None if it does."""
        return unlike_form(self.pulse, self.fs, self, self.offset)

    @property
    def at_limit(self) -> bool:
        """Whether a limit of the fit holds a pole. Its value is then no measurement."""
        merged = self.T1 / self.T2 < starts.MIN_RATIO * _NEAR
        mean_s = (self.T1 * self.T2) ** 0.5
        flat = mean_s * _NEAR > starts.MAX_MEAN_PULSES * self.duration_s
        return bool(merged or flat or self.held)

    @property
    def undersampled(self) -> bool:
        """Whether order 12 has so few samples for its 24 parameters that its error flatters it."""
        return len(self.pulse) <= 3 * FULL_ORDER

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        names = ["error_order12", "error_reduced", "error_fitted"]
        names += ["correlation_order12", "correlation_reduced", "correlation_fitted"]
        names += ["fits_form", "reason", "at_limit", "undersampled", "duration_s"]
        names += [*PARAMETERS, "offset", "undetermined"]
        content = {name: getattr(self, name) for name in names}
        return content | {"order12": self.full.as_dict(), "reduced": self.reduced.as_dict()}


def unlike_form(pulse: Floats, fs: float, formula: Formula, offset: float) -> str | None:
    """Why a pulse is not of the form that was fitted to it; None if it is."""
    terms = formula.components(np.arange(len(pulse)) / fs)
    if error_percent(pulse, terms.sum(axis=0) + offset) > MAX_ERROR:
        return f"the formula's error is over {MAX_ERROR:g} %"
    if formula.damped_hz * (len(pulse) - 1) / fs < _MIN_CYCLES:
        return "the third term does not oscillate: it has under half a cycle in the pulse"
    if error_percent(pulse, pulse - terms[2]) < _MIN_WAVE_PERCENT:
        return f"there is no oscillation: the third term is under {_MIN_WAVE_PERCENT:g} %"
    return None


def open_parameters(
    pulse: Floats, fs: float, formula: Formula, offset: float, spreads: Floats
) -> tuple[str, ...]:
    """The parameters that a fit leaves undetermined: all, if the pulse is not of the form."""
    if unlike_form(pulse, fs, formula, offset):
        return PARAMETERS
    return tuple(uncertainty.undetermined(uncertainty.intervals(formula, spreads)))


def identify_pulse(pulse: ArrayLike, fs: float, *, level: bool = True) -> PulseModel:
    """Fit the formula and order 12 to one pulse. `identify` does better, from a whole train.

    Parameters
    ----------
    pulse
        An upright pulse from foot to foot, both included.
    fs
        Its sampling rate in Hz.
    level
        Remove the line between the feet, and fit an `offset`. Turn it off for a lone impulse
        response that has no baseline, which is then fitted by plain least squares.

    Raises
    ------
    InputError
        If the pulse is too short, has a gap, or is flat.

    Examples
    --------
    >>> t = np.arange(200) / 250
    >>> wave = np.exp(-t / 0.15) * np.sin(20 * t)
    >>> model = identify_pulse(np.exp(-t / 0.3) - np.exp(-t / 0.05) + wave / 4, 250, level=False)
    >>> round(model.T1, 3), round(model.T3, 3), model.fits_form
    (0.3, 0.15, True)
    """
    return identify_pulses([pulse], fs, level=level)[0]


def identify_pulses(
    pulses: Iterable[ArrayLike], fs: float, *, level: bool = True
) -> list[PulseModel]:
    """`identify_pulse` for each of many pulses, several times faster than one by one."""
    checked = prepared(pulses, fs, level)
    if not level:
        return in_batches(partial(_lone, fs=fs), checked)
    fit = partial(poles.fit, fs=fs, start=poles.USUAL)
    # The response need not start at the foot, so a fit from the origin has a say in the flags.
    later = in_batches(fit, [from_origin(pulse, fs) for pulse in checked])
    return with_poles(checked, fs, map(poles.widened, in_batches(fit, checked), later))


def with_poles(pulses: list[Floats], fs: float, found: Iterable[poles.Poles]) -> list[PulseModel]:
    """The models of pulses whose poles are known."""
    fits = [
        (*poles.formula_for(pulse, fs, one.logs), one.held, one.spreads)
        for pulse, one in zip(pulses, found, strict=True)
    ]
    return in_batches(partial(_completed, fs=fs), pulses, fits)


def _lone(pulses: list[Floats], fs: float) -> list[PulseModel]:
    limits = starts.limits(pulses, _FORM_ORDER, with_form=True)
    sketches = starts.sketch(pulses)
    rough = best_of(sketches, starts.form_starts(sketches), limits, _FORM_ORDER, 25, 1e-4)
    whole = Batch.of(pulses, 1 / np.array([len(pulse) - 1.0 for pulse in pulses]))
    found = refine(whole, rough.shapes, limits, _FORM_ORDER, 25, 1e-6)
    formulas = [
        Formula.from_sections(shapes, weights * norm, (len(pulse) - 1) / fs)
        for pulse, shapes, weights, norm in zip(pulses, *found[:2], whole.norms, strict=True)
    ]
    spreads = poles.unpulled_spreads(pulses, fs, formulas)
    fits = [(formula, 0.0, False, one) for formula, one in zip(formulas, spreads, strict=True)]
    return _completed(pulses, fits, fs)


def _completed(pulses: list[Floats], fits: list[_Fit], fs: float) -> list[PulseModel]:
    """Add order 12, started from the formula, and its truncation."""
    fs = float(fs)
    rates = np.array([_rates(formula) for formula, *_ in fits])
    rates *= np.array([len(pulse) - 1 for pulse in pulses])[:, None] / fs
    extra = np.tile(starts.harmonics(3, (FULL_ORDER - _FORM_ORDER) // 2), (len(pulses), 1, 1))
    start = np.hstack([starts.shape_of(rates[:, 0::2], rates[:, 1::2]), extra])
    limits = starts.limits(pulses, FULL_ORDER, with_form=False)
    rough = refine(starts.sketch(pulses), start, limits, FULL_ORDER, 40, 1e-3)
    fulls = _transfer_functions(pulses, fs, rough.shapes, FULL_ORDER, 10)

    # Kung's method is balanced truncation with Gramians over the pulse alone. Over all time, it
    # would keep whatever rings on after the pulse, where the data say nothing.
    curves = [full.impulse_response(len(pulse)) for full, pulse in zip(fulls, pulses, strict=True)]
    kept = starts.subspace_start(starts.sketch(curves), _FORM_ORDER)
    reduceds = _transfer_functions(curves, fs, kept, _FORM_ORDER, 0)
    return [_judged(*parts) for parts in zip(pulses, fits, fulls, reduceds, strict=True)]


def _rates(formula: Formula) -> list[complex]:
    wave = 1 / formula.T3 + 2j * np.pi * formula.damped_hz
    return [1 / formula.T1, 1 / formula.T2, wave, wave.conjugate()]


def _transfer_functions(
    pulses: list[Floats], fs: float, shapes: Floats, order: int, iterations: int
) -> list[TransferFunction]:
    steps = 1 / np.array([len(pulse) - 1.0 for pulse in pulses])
    delayed = Batch.of([pulse[1:] for pulse in pulses], steps)
    limits = starts.limits(pulses, order, with_form=False)
    found = refine(delayed, shapes, limits, order, iterations, 1e-3)
    return [
        TransferFunction.from_sections(sections, weights * norm, order, len(pulse), fs)
        for pulse, sections, weights, norm in zip(pulses, *found[:2], delayed.norms, strict=True)
    ]


def _judged(
    pulse: Floats, fit: _Fit, full: TransferFunction, reduced: TransferFunction
) -> PulseModel:
    """Measure each model from the parameters that are reported, not from the solver's state."""
    formula, offset, held, spreads = fit
    curves = {
        "order12": full.impulse_response(len(pulse)),
        "reduced": reduced.impulse_response(len(pulse)),
        "fitted": formula(np.arange(len(pulse)) / full.fs) + offset,
    }
    figures: Json = vars(formula) | {"offset": offset, "held": held}
    figures["undetermined"] = open_parameters(pulse, full.fs, formula, offset, spreads)
    for name, curve in curves.items():
        figures[f"error_{name}"] = error_percent(pulse, curve)
        figures[f"correlation_{name}"] = correlation(pulse, curve)
    return PulseModel(pulse=pulse, fs=full.fs, full=full, reduced=reduced, **figures)
