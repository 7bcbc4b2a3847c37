"""The formula's poles, from a curve that rides on an unknown level.

Poles are given as the logs of T₁, T₂, T₃ and ω₀, in seconds. The search moves a place instead:
(log √(T₁T₂), log T₁/T₂, log ω₀, log ζ), with time in units of the curve's length, where the limits
are a box. The gains and the level follow from it by linear least squares.

A curve cannot fix its parameters more finely than the formula fits it. So the log-poles are pulled
toward those of a usual pulse, and the gains toward 0, in proportion to the misfit. The pull fades
on a curve that the formula describes exactly, and `_spreads` measures what it decides.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pulsewire.analysis.model.forms import Formula
from pulsewire.analysis.model.solver import Linearised, descend
from pulsewire.analysis.model.starts import BINS, MAX_MEAN_PULSES, MIN_RATIO, best_in_bands, sketch
from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats

# From a place to the logs of T₁, T₂, T₃ and ω₀.
_TO_POLES = np.array([[1, 0.5, 0, 0], [1, -0.5, 0, 0], [0, 0, -1, -1], [0, 0, 1, 0]])
_LIMITS = np.log([[0.02, MIN_RATIO, np.pi, 0.02], [MAX_MEAN_PULSES, 300, 80, 0.95]])
USUAL = np.log([0.4, 0.1, 0.2, 2 * np.pi * 3])
DOUBT = np.array([0.7, 0.8, 0.5, 0.35])  # how far subjects' log-poles spread under a weak pull
_LEEWAY = np.array([1, 1, 0.7, 1])  # how far each may stray for the same price
_FREEDOM = 3  # how many independent errors a smooth misfit is worth
# The share of a smooth misfit that is taken as error, and not as the pulse's own shape, for each of
# T₁, T₂, T₃, f₀ and ζ. The exponentials are smooth enough to hide more than the misfit shows.
_STRAY = np.array([4, 4, 0.1, 0.1, 0.1])
_GAIN_SPREAD = 15.0  # in standard deviations of the curve
_T = (np.arange(BINS) + 0.5) / BINS
_FIRST_PULL = 0.05**2 / _FREEDOM
_PASSES = 4
# What drift leaves in one pulse, in the curve's standard deviations: a tilt and a bow.
_DRIFTS = np.array([0.3 * (_T - 0.5), 0.1 * np.sin(np.pi * _T)])
# From the log-poles to the logs of T₁, T₂, T₃, f₀ and ζ.
_TO_NAMED = np.vstack([np.eye(4), [0, 0, -1, -1]])
_LOST = 2.0  # the spread of a parameter that nothing fixes


class Poles(NamedTuple):
    """The logs of T₁, T₂, T₃ and ω₀, whether a limit holds any, and the formula's `_spreads`."""

    logs: Floats
    held: bool
    spreads: Floats


def logs_of(formula: Formula) -> Floats:
    """The logs of its T₁, T₂, T₃ and ω₀."""
    return np.log([formula.T1, formula.T2, formula.T3, math.tau * formula.f0])


def _to_places(poles: Floats, duration_s: Floats) -> Floats:
    """From the logs of T₁, T₂, T₃ and ω₀ in seconds, for curves of these lengths."""
    scaled = poles + np.log(duration_s)[:, None] * [-1, -1, -1, 1]
    return np.asarray(np.linalg.solve(_TO_POLES, scaled.T).T)


def _to_poles(places: Floats, duration_s: Floats) -> Floats:
    """The inverse of `_to_places`."""
    return np.asarray(places @ _TO_POLES.T + np.log(duration_s)[:, None] * [1, 1, 1, -1])


def _terms(places: Floats, t: Floats) -> Floats:
    """The slow and fast exponentials and the oscillation's sine and cosine: (place, 4, time)."""
    slow, fast, decay, omega = np.exp(places @ _TO_POLES.T).T[..., None]
    wave = np.exp(t * (1j * np.sqrt(omega**2 - decay**-2) - 1 / decay))
    return np.stack([np.exp(-t / slow), np.exp(-t / fast), wave.imag, wave.real], axis=1)


def _slopes(places: Floats, basis: Floats, gains: Floats) -> Floats:
    """How the sum of the terms changes with each element of its place: (place, 4, time)."""
    slow, fast, decay, omega = np.exp(places @ _TO_POLES.T).T[..., None]
    k1, k2, sine, cosine = gains.T[..., None]
    damped = np.sqrt(omega**2 - decay**-2)
    wave = sine * basis[:, 2] + cosine * basis[:, 3]
    turned = (sine * basis[:, 3] - cosine * basis[:, 2]) / damped
    by_pole = [k1 * basis[:, 0] / slow, k2 * basis[:, 1] / fast]
    by_pole += [wave / decay + turned / decay**2, turned * omega**2]
    return np.asarray(_TO_POLES.T @ (np.stack(by_pole, axis=1) * _T))


def _centred(rows: Floats) -> Floats:
    """Less their means, and scaled so that a row's norm is its standard deviation."""
    return np.asarray((rows - rows.mean(axis=-1, keepdims=True)) / np.sqrt(rows.shape[-1]))


def _gram(basis: Floats, pull: Floats) -> Floats:
    ridge = pull[:, None, None] / _GAIN_SPREAD**2 + 1e-14
    return np.asarray(basis @ basis.transpose(0, 2, 1) + ridge * np.eye(4))


def _linearise(curves: Floats, places: Floats, centres: Floats, pull: Floats) -> Linearised:
    """As the solver asks, but with the residual in place of the weights."""
    raw = _terms(places, _T)
    basis = _centred(raw)
    gram = _gram(basis, pull)
    gains = np.asarray(np.linalg.solve(gram, basis @ curves[..., None])[..., 0])
    residual = curves - (gains[:, None] @ basis)[:, 0]
    jacobian = _centred(_slopes(places, raw, gains))
    cross = basis @ jacobian.transpose(0, 2, 1)
    curvature = jacobian @ jacobian.transpose(0, 2, 1)
    curvature -= cross.transpose(0, 2, 1) @ np.linalg.solve(gram, cross)
    away = (places - centres) @ (_TO_POLES.T / _LEEWAY)
    oddness = (gains**2).sum(axis=1) / _GAIN_SPREAD**2 + (away**2).sum(axis=1)
    gradient = (jacobian @ residual[..., None])[..., 0] - pull[:, None] * (
        away / _LEEWAY @ _TO_POLES
    )
    curvature += pull[:, None, None] * (_TO_POLES.T / _LEEWAY**2 @ _TO_POLES)
    return residual, (residual**2).sum(axis=1) + pull * oddness, gradient, curvature


def _pull(residual: Floats) -> Floats:
    """The squared misfit over its degrees of freedom: few if it is smooth, many if it is noise."""
    misfit = (residual**2).sum(axis=1)
    noise = np.minimum((np.diff(residual, 2) ** 2).sum(axis=1) / 6, misfit)
    return np.asarray((misfit - noise) / _FREEDOM + noise / residual.shape[1] + 1e-16)


@cache
def _grid() -> tuple[Floats, Floats]:
    """Places that cover the form, by rising ω₀, and a basis for each that holds the gains back."""
    axes = np.geomspace(4, 60, 21), [0.1, 0.22, 0.35, 0.5, 0.7], [0.06, 0.12, 0.25, 0.5], [2, 5, 15]
    places = np.log(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 4))[:, [2, 3, 0, 1]]
    basis = _centred(_terms(places, _T))
    return places, np.linalg.solve(np.linalg.cholesky(_gram(basis, np.array([_FIRST_PULL]))), basis)


def _sketched(curves: list[Floats], fs: float) -> tuple[Floats, Floats]:
    """Each curve's length in seconds, and its sketch with a mean of 0 and a norm of 1."""
    sketches = _centred(sketch(curves).values)
    sketches /= np.linalg.norm(sketches, axis=1, keepdims=True) + 1e-300
    return np.array([len(curve) - 1 for curve in curves]) / fs, sketches


def _spreads(
    sketches: Floats, places: Floats, pull: Floats, drift: Floats, rivals: Floats
) -> Floats:
    """The standard deviation of each of the formula's parameters, to first order.

    It is of the log for all but φ. It adds what would move if the usual poles did, what noise
    moves, what the misfit and `drift` times one pulse's drift move, and the jumps to `rivals`,
    which are shaped (curve, rival, pole).
    """
    raw = _terms(places, _T)
    basis = _centred(raw)
    gram = _gram(basis, pull)
    gains = np.asarray(np.linalg.solve(gram, basis @ sketches[..., None])[..., 0])
    residual = sketches - (gains[:, None] @ basis)[:, 0]
    slopes = np.linalg.solve(_TO_POLES.T, _centred(_slopes(places, raw, gains)))
    jacobian = np.hstack([slopes, basis])  # by the log-poles, then by the gains
    stiffness = pull[:, None] * np.append(_LEEWAY, np.full(4, _GAIN_SPREAD)) ** -2.0 + 1e-14
    inverse = np.linalg.inv(jacobian @ jacobian.swapaxes(1, 2) + stiffness[..., None] * np.eye(8))
    response = inverse @ jacobian
    noise = np.sqrt((np.diff(residual, 2) ** 2).mean(axis=1) / 6)
    moves = np.concatenate(
        [
            inverse[..., :4] * (stiffness[:, None, :4] * DOUBT),
            response * noise[:, None, None],
            response @ _centred(_DRIFTS).T * drift[:, None, None],
            np.pad(rivals.swapaxes(1, 2), ((0, 0), (0, 4), (0, 0))),
        ],
        axis=2,
    )
    smooth = np.maximum((residual**2).sum(axis=1) - BINS * noise**2, 0)[:, None] / _FREEDOM
    strays = np.sqrt(_STRAY * smooth) * np.linalg.norm(_TO_NAMED @ response[:, :4], axis=2)
    of_poles = np.hypot(np.linalg.norm(_TO_NAMED @ moves[:, :4], axis=2), strays)
    held = (places < _LIMITS[0] + 1e-3) | (places > _LIMITS[1] - 1e-3)
    of_poles[held.reshape(-1, 2, 2).any(axis=2)[:, [0, 0, 1, 1, 1]]] = _LOST
    slow, fast, decay, f0, zeta = of_poles.T
    k1, k2 = (np.linalg.norm(moves[:, 4:6], axis=2) / (np.abs(gains[:, :2]) + 1e-300)).T
    turn = (moves[:, 6] + 1j * moves[:, 7]) / (gains[:, 2:3] + 1j * gains[:, 3:] + 1e-100)
    k3, phi = np.linalg.norm([turn.real, turn.imag], axis=2)
    spreads = np.column_stack([k1, slow, k2, fast, k3, decay, f0, zeta, phi])
    return np.asarray(np.fmin(spreads, _LOST))


def unpulled_spreads(curves: list[Floats], fs: float, formulas: list[Formula]) -> Floats:
    """The spreads of formulas that plain least squares fitted to curves without drift."""
    duration_s, sketches = _sketched(curves, fs)
    logs = np.array([logs_of(formula) for formula in formulas])
    none = np.zeros(len(curves))
    return _spreads(sketches, _to_places(logs, duration_s), none, none, logs[:, None][:, :0])


def fit(
    curves: list[Floats],
    fs: float,
    start: Floats,
    centre: Floats | None = None,
    *,
    search: bool = True,
    counts: ArrayLike = 1,
) -> list[Poles]:
    """The most probable poles of each curve, which is a mean of `counts` pulses.

    They are pulled toward `centre`, or else `USUAL`. With `search`, starts from a grid compete too.
    """
    duration_s, sketches = _sketched(curves, fs)
    centre = USUAL if centre is None else centre
    centres, starts = _to_places(centre, duration_s), _to_places(start, duration_s)[:, None]
    if search:
        starts = np.hstack([starts, best_in_bands(*_grid(), sketches)])
    size, tries = starts.shape[:2]
    owner = np.repeat(np.arange(size), tries)
    place, pull = starts.reshape(-1, 4), np.full(len(owner), _FIRST_PULL)

    def linearise(rows: Indices, trial: Floats) -> Linearised:
        return _linearise(sketches[owner[rows]], trial, centres[owner[rows]], pull[rows])

    # The given start may be nearly right, and a strong first pull would drag it away.
    pull[::tries] = _pull(linearise(tries * np.arange(size), np.clip(starts[:, 0], *_LIMITS))[0])
    limits = np.broadcast_to(_LIMITS, (len(owner), 2, 4))
    for _ in range(_PASSES):
        place, residual, cost = descend(linearise, place, limits, 20, 1e-4)
        oddness = (cost - (residual**2).sum(axis=1)) / pull
        pull[:] = _pull(residual)
    score = (_FREEDOM * np.log(pull) + oddness).reshape(size, tries)
    chosen = score.argmin(axis=1) + tries * np.arange(size)
    best = place[chosen]
    held = np.isclose(best[:, None], _LIMITS, atol=1e-3).any(axis=(1, 2))
    # Each other minimum counts by the chance that it would win if the usual poles were elsewhere.
    jumps = (place.reshape(size, tries, 4) - best[:, None]) @ _TO_POLES.T
    swing = 2 * np.linalg.norm(jumps * DOUBT / _LEEWAY**2, axis=2) + 1e-9
    chance = special.ndtr((score.min(axis=1, keepdims=True) - score) / swing)
    drift = np.ones(size) / np.asarray(counts)
    spreads = _spreads(sketches, best, pull[chosen], drift, jumps * np.sqrt(chance)[..., None])
    return list(map(Poles, _to_poles(best, duration_s), held.tolist(), spreads))


def widened(found: Poles, other: Poles) -> Poles:
    """Poles whose spreads take in another fit of the same pulse, which may as well be the truth."""
    slow, fast, decay, f0, zeta = _TO_NAMED @ (other.logs - found.logs)
    spreads = np.hypot(
        np.maximum(found.spreads, other.spreads), [0, slow, 0, fast, 0, decay, f0, zeta, 0]
    )
    return found._replace(spreads=np.minimum(spreads, _LOST))


def formula_for(pulse: Floats, fs: float, poles: Floats) -> tuple[Formula, float]:
    """The formula with these poles that fits a pulse, and the level that it rides on."""
    basis = _terms(_to_places(poles, np.ones(1)), np.arange(len(pulse)) / fs)[0]
    fitted = np.linalg.lstsq(np.column_stack([*basis, np.ones(len(pulse))]), pulse, rcond=None)[0]
    k1, k2, sine, cosine, level = fitted.tolist()
    slow, fast, decay, omega = np.exp(poles).tolist()
    wave = math.hypot(sine, cosine), decay, omega / math.tau, 1 / (omega * decay)
    return Formula(k1, slow, k2, fast, *wave, math.atan2(cosine, sine)), level
