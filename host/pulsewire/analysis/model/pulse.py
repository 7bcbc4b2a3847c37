"""One pulse as an impulse response: order 12, its truncation, and the refitted formula."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.model import starts
from pulsewire.analysis.model.batching import in_batches, prepared
from pulsewire.analysis.model.forms import (
    Formula,
    Json,
    TransferFunction,
    correlation,
    error_percent,
)
from pulsewire.analysis.model.solver import Batch, best_of, refine
from pulsewire.recordings.series import Floats

FULL_ORDER = 12
MAX_ERROR = 15.0  # percent; the worst that was published for a model that fits
_FORM_ORDER = 4
_MIN_CYCLES = 0.5  # within the pulse; with fewer, the third term never swings back
_MIN_WAVE_PERCENT = 1.0  # of the pulse's norm
_NEAR = 1.001


@dataclass(frozen=True, eq=False)
class PulseModel(Formula):
    """The formula fitted to a pulse, with the models that led to it. Errors are in percent.

    Attributes
    ----------
    pulse, fs
        The samples that were fitted, and their rate in Hz.
    full, reduced
        G(z) at order 12, and the three of its terms that fit best with nothing refitted.
    """

    pulse: Floats
    fs: float
    full: TransferFunction
    reduced: TransferFunction
    error_order12: float
    error_reduced: float
    error_fitted: float
    correlation_order12: float
    correlation_reduced: float
    correlation_fitted: float

    @property
    def t(self) -> Floats:
        """The time of each sample of `pulse`, in seconds from its foot."""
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
        if self.error_fitted > MAX_ERROR:
            return f"the formula's error is over {MAX_ERROR:g} %"
        if self.damped_hz * self.duration_s < _MIN_CYCLES:
            return "the third term does not oscillate: it has under half a cycle in the pulse"
        wave = self.components(self.t)[2]
        if error_percent(self.pulse, self.pulse - wave) < _MIN_WAVE_PERCENT:
            return f"there is no oscillation: the third term is under {_MIN_WAVE_PERCENT:g} %"
        return None

    @property
    def at_limit(self) -> bool:
        """Whether a limit holds T1 and T2. Then only the sum of the two exponentials is known."""
        merged = self.T1 / self.T2 < starts.MIN_RATIO * _NEAR
        mean_s = (self.T1 * self.T2) ** 0.5
        return merged or bool(mean_s * _NEAR > starts.MAX_MEAN_PULSES * self.duration_s)

    @property
    def undersampled(self) -> bool:
        """Whether order 12 has so few samples for its 24 parameters that its error flatters it."""
        return len(self.pulse) <= 3 * FULL_ORDER

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        names = ["error_order12", "error_reduced", "error_fitted"]
        names += ["correlation_order12", "correlation_reduced", "correlation_fitted"]
        names += ["fits_form", "reason", "at_limit", "undersampled", "duration_s"]
        names += [field.name for field in fields(Formula)]
        content = {name: getattr(self, name) for name in names}
        return content | {"order12": self.full.as_dict(), "reduced": self.reduced.as_dict()}


def identify_pulse(pulse: ArrayLike, fs: float, *, level: bool = True) -> PulseModel:
    """Fit order 12 to a pulse, truncate it, and refit the formula. Every sample is fitted.

    Parameters
    ----------
    pulse
        An upright pulse from foot to foot, both included.
    fs
        Its sampling rate in Hz.
    level
        Remove the line between the feet. Turn it off for a pulse that has no baseline.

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
    return in_batches(partial(_identify, fs=fs), prepared(pulses, fs, level))


def _identify(pulses: list[Floats], fs: float) -> list[PulseModel]:
    fs = float(fs)
    steps = 1 / np.array([len(pulse) - 1.0 for pulse in pulses])
    sketches = starts.sketch(pulses)
    form_limits = starts.limits(pulses, _FORM_ORDER, with_form=True)
    form = best_of(sketches, starts.form_starts(sketches), form_limits, _FORM_ORDER, 25, 1e-4)

    # Of the many order-12 models that fit alike, the one nearest the form truncates best.
    limits = starts.limits(pulses, FULL_ORDER, with_form=True)
    extra = np.tile(starts.harmonics(3, (FULL_ORDER - _FORM_ORDER) // 2), (len(pulses), 1, 1))
    rough = refine(sketches, np.hstack([form.shapes, extra]), limits, FULL_ORDER, 40, 1e-3)
    delayed = Batch.of([pulse[1:] for pulse in pulses], steps)
    found = refine(delayed, rough.shapes, limits, FULL_ORDER, 10, 1e-3)
    fulls = [
        TransferFunction.from_sections(shapes, weights * norm, FULL_ORDER, len(pulse), fs)
        for pulse, shapes, weights, norm in zip(pulses, *found[:2], delayed.norms, strict=True)
    ]
    reduceds = [_truncated(full, pulse) for full, pulse in zip(fulls, pulses, strict=True)]

    # The truncated model can lie by a poor local minimum, so the grid's start competes with it.
    kept = np.array([_shapes(*both) for both in zip(reduceds, steps, strict=True)])
    refit = refine(sketches, kept, form_limits, _FORM_ORDER, 25)
    whole = Batch.of(pulses, steps)
    tries = np.stack([refit.shapes, form.shapes], axis=1)
    fitted = best_of(whole, tries, form_limits, _FORM_ORDER, 25, 1e-6)
    models = []
    for row, (pulse, full, reduced) in enumerate(zip(pulses, fulls, reduceds, strict=True)):
        weights = fitted.weights[row] * whole.norms[row]
        formula = Formula.from_sections(fitted.shapes[row], weights, (len(pulse) - 1) / fs)
        models.append(_judged(pulse, formula, full, reduced))
    return models


def _truncated(full: TransferFunction, pulse: Floats) -> TransferFunction:
    """The two first-order terms and the second-order one whose sum is nearest the pulse."""
    reals = np.flatnonzero(full.poles.imag == 0)
    waves = np.flatnonzero(full.poles.imag > 0)  # each is followed by its conjugate
    choices = np.array([(*two, at, at + 1) for two in combinations(reals, 2) for at in waves])
    misses = full.mode_responses(len(pulse))[choices].sum(axis=1) - pulse
    best = choices[np.linalg.norm(misses / np.abs(pulse).max(), axis=1).argmin()]
    return TransferFunction(full.fs, full.poles[best], full.residues[best])


def _shapes(reduced: TransferFunction, step: float) -> Floats:
    rates = -np.log(reduced.poles + 1e-300) / step  # a very fast pole rounds to 0
    return starts.shape_of(rates[0::2], rates[1::2])


def _judged(
    pulse: Floats, formula: Formula, full: TransferFunction, reduced: TransferFunction
) -> PulseModel:
    """Measure each model from the parameters that are reported, not from the solver's state."""
    curves = {
        "order12": full.impulse_response(len(pulse)),
        "reduced": reduced.impulse_response(len(pulse)),
        "fitted": formula(np.arange(len(pulse)) / full.fs),
    }
    figures = formula.as_dict()
    for name, curve in curves.items():
        figures[f"error_{name}"] = error_percent(pulse, curve)
        figures[f"correlation_{name}"] = correlation(pulse, curve)
    return PulseModel(pulse=pulse, fs=full.fs, full=full, reduced=reduced, **figures)
