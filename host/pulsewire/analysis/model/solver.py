"""Output-error fits of many pulses at once, by variable projection.

A model is a sum of sections, each the impulse response of (αs + β) / (s² + 2ζωs + ω²). Only
log ω and log ζ are searched; α and β follow by linear least squares. Every such section is stable,
and it passes smoothly from an oscillation (ζ < 1) to two exponentials (ζ > 1), so limits on ζ are
all that it takes to ask for either. Time is in units of the pulse's length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats

_RIDGE = 1e-9  # keeps the normal equations solvable when two sections coincide
_MIN_SPLIT = 1e-7  # of ζ² − 1: a double pole has no partial fractions
_MAX_STEP = 1.0  # in log ω and log ζ
_GIVE_UP = 1e5  # the damping at which no step helps

Linearised = tuple[Floats, Floats, Floats, Floats]  # weights, cost, gradient, curvature


@dataclass(frozen=True)
class Batch:
    """Signals of unit norm, padded with zeros to one length."""

    values: Floats  # signal, sample
    counts: Indices
    steps: Floats  # between samples
    norms: Floats  # what each was divided by

    @classmethod
    def of(cls, signals: list[Floats], steps: Floats) -> Self:
        """Pad and scale signals, none of which is all zeros."""
        counts = np.array([len(signal) for signal in signals])
        values = np.zeros((len(signals), counts.max()))
        for row, signal in zip(values, signals, strict=True):
            row[: len(signal)] = signal
        norms = np.linalg.norm(values, axis=1)
        return cls(values / norms[:, None], counts, steps, norms)

    def take(self, rows: Indices) -> "Batch":
        """Some of the signals, each as often as it is named."""
        return Batch(self.values[rows], self.counts[rows], self.steps[rows], self.norms[rows])


class Solution(NamedTuple):
    """For each signal: the sections' (log ω, log ζ), their weights, and the squared error."""

    shapes: Floats
    weights: Floats
    cost: Floats


def decay_and_split(shapes: Floats) -> tuple[Floats, Floats]:
    """Each section's poles are −decay ± √split."""
    omega, zeta = np.exp(shapes[..., 0]), np.exp(shapes[..., 1])
    excess = zeta**2 - 1
    return omega * zeta, omega**2 * np.where(np.abs(excess) < _MIN_SPLIT, _MIN_SPLIT, excess)


def responses(decay: Floats, split: Floats, step: Floats | float, count: int) -> Floats:
    """e^(−decay·t) times cosh(rt) and sinh(rt)/r, where r² = split; shaped (..., 2, count).

    The addition theorems double the known stretch at each pass, far faster than exp and sin.
    """
    root = np.sqrt(split + 0j)
    slow, fast = np.exp((root - decay) * step), np.exp((-root - decay) * step)
    even = ((slow + fast) / 2).real
    odd = ((slow - fast) / (2 * root)).real
    known = np.empty((2, count, *decay.shape))
    known[0, 0], known[1, 0] = 1, 0
    done = 1
    while done < count:
        more = min(done, count - done)
        new = known[:, done : done + more]
        np.multiply(known[:, :more], even, out=new)
        new[0] += known[1, :more] * (odd * split)
        new[1] += known[0, :more] * odd
        even, odd = even**2 + split * odd**2, 2 * even * odd
        done += more
    return np.ascontiguousarray(np.moveaxis(known, (0, 1), (-2, -1)))


def _linearise(batch: Batch, shapes: Floats, order: int) -> Linearised:
    """The best weights, their cost, and Kaufman's gradient and curvature over the shapes."""
    size, length = batch.values.shape
    decay, split = decay_and_split(shapes)
    pairs = responses(decay, split, batch.steps[:, None], length)
    if batch.counts.min() < length:
        pairs *= (np.arange(length) < batch.counts[:, None])[:, None, None]
    if order % 2:
        pairs[:, -1, 1] = 0  # with ζ held at 1, what is left of this section is one exponential
    basis = pairs.reshape(size, -1, length)
    gram = basis @ basis.transpose(0, 2, 1)
    diagonal = np.einsum("bii->bi", gram)
    ridge = _RIDGE * diagonal + (diagonal == 0)
    diagonal += ridge
    weights = np.asarray(np.linalg.solve(gram, basis @ batch.values[..., None])[..., 0])
    residual = batch.values - (weights[:, None] @ basis)[:, 0]
    cost = np.einsum("bn,bn->b", residual, residual)

    # A section's derivatives are t times a mix of its own two responses. One more part lies within
    # the basis, where the projection would remove it; taking it off first avoids cancellation.
    alpha, beta = weights[:, 0::2], weights[:, 1::2]
    gain = decay**2 / split
    mix = np.empty((*decay.shape, 2, 2))
    mix[..., 0, 0], mix[..., 0, 1] = beta - decay * alpha, split * alpha - decay * beta
    mix[..., 1, 0], mix[..., 1, 1] = gain * beta - decay * alpha, decay * (decay * alpha - beta)
    slopes = mix @ pairs
    slopes *= (np.arange(length) * batch.steps[:, None])[:, None, None]
    slopes[:, :, 1] -= (gain * beta)[..., None] * pairs[:, :, 1]
    jacobian = slopes.reshape(size, -1, length)
    cross = basis @ jacobian.transpose(0, 2, 1)
    curvature = jacobian @ jacobian.transpose(0, 2, 1)
    curvature -= cross.transpose(0, 2, 1) @ np.linalg.solve(gram, cross)
    return weights, cost, (jacobian @ residual[..., None])[..., 0], curvature


def descend(
    linearise: Callable[[Indices, Floats], Linearised],
    starts: Floats,
    limits: Floats,
    iterations: int,
    tolerance: float,
) -> Solution:
    """Levenberg-Marquardt within limits. Each signal stops by itself, and never gets worse.

    Parameters
    ----------
    linearise
        Takes some signals' numbers, and a place for each.
    starts, limits
        Shaped (signal, parameter) and (signal, 2, parameter), the lower limit first.
    tolerance
        Stop once a step takes less than this share off the cost.
    """
    low, high = limits[:, 0], limits[:, 1]
    place = np.clip(starts, low, high)
    rows = np.arange(len(starts))
    state = linearise(rows, place)
    weights, cost, gradient, curvature = state
    damping = np.full(len(starts), 1e-2)
    for _ in range(iterations):
        here, pull = place[rows], gradient[rows]
        free = ~(((here <= low[rows]) & (pull <= 0)) | ((here >= high[rows]) & (pull >= 0)))
        system = curvature[rows] * free[:, None] * free[..., None]
        diagonal = np.einsum("bii->bi", system)
        diagonal[:] = np.abs(diagonal)
        diagonal += damping[rows, None] * (diagonal + cost[rows, None]) + 1e-30
        step = np.linalg.solve(system, (pull * free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP, 1)
        trial = np.clip(here + step, low[rows], high[rows])
        tried = linearise(rows, trial)
        gained = cost[rows] - tried[1]
        better = gained > 0
        settled = better & (gained < tolerance * cost[rows])
        for kept, new in zip((place, *state), (trial, *tried), strict=True):
            kept[rows[better]] = new[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.2, 8), 1e-9)
        rows = rows[~settled & (damping[rows] < _GIVE_UP)]
        if not len(rows):
            break
    return Solution(place, weights, cost)


def refine(
    batch: Batch,
    starts: Floats,
    limits: Floats,
    order: int,
    iterations: int,
    tolerance: float = 1e-4,
) -> Solution:
    """`descend` over sections, whose (log ω, log ζ) are shaped (signal, section, 2)."""
    size = len(starts)
    shapes, weights, cost = descend(
        lambda rows, place: _linearise(batch.take(rows), place.reshape(len(rows), -1, 2), order),
        starts.reshape(size, -1),
        limits.reshape(size, 2, -1),
        iterations,
        tolerance,
    )
    return Solution(shapes.reshape(starts.shape), weights.reshape(starts.shape), cost)


def best_of(
    batch: Batch, starts: Floats, limits: Floats, order: int, iterations: int, tolerance: float
) -> Solution:
    """Refine starts shaped (signal, start, section, 2), and keep each signal's best."""
    size, tries = starts.shape[:2]
    rows = np.repeat(np.arange(size), tries)
    flat = starts.reshape(size * tries, -1, 2)
    found = refine(batch.take(rows), flat, limits[rows], order, iterations, tolerance)
    best = found.cost.reshape(size, tries).argmin(axis=1) + tries * np.arange(size)
    return Solution(found.shapes[best], found.weights[best], found.cost[best])
