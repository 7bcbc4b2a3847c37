"""Where the searches start, and the limits that they keep to.

Starts are found on a sketch of each pulse: its means over equal bins. Bin means of an exponential
are that exponential times a constant, so a sketch has the poles of its pulse.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.analysis.model.solver import Batch, decay_and_split, responses
from pulsewire.recordings.series import Floats

BINS = 64

# ω is in radians per pulse.
_MIN_OMEGA = 0.05
_MAX_OMEGA = 0.9 * np.pi * BINS
_ANY_ZETA = (0.002, 30.0)
_OSCILLATION_ZETA = (0.002, 0.99)
_MIN_OSCILLATION_OMEGA = np.pi  # a slower one would swap roles with the exponentials
# Left free, the exponentials of most pulses merge or flatten, and k₁ and −k₂ grow without end.
MIN_RATIO = 1.5  # T₁ / T₂
MAX_MEAN_PULSES = 2.0  # √(T₁T₂), in pulse lengths
_EXPONENTIALS_ZETA = ((1 + MIN_RATIO) / (2 * MIN_RATIO**0.5), 30.0)

_GRID_RATES = np.geomspace(0.1, 40, 12)
_GRID_OMEGAS = np.geomspace(_MIN_OSCILLATION_OMEGA, 60, 21)
_GRID_ZETAS = np.array([0.03, 0.12, 0.22, 0.35, 0.5, 0.7, 0.9])
_GRID_BANDS = 3  # of ω: each gives a start, as the local minima differ mostly in frequency


def sketch(pulses: list[Floats]) -> Batch:
    """The pulses' bin means, with straight lines between their samples."""
    edges = np.linspace(0, 1, BINS + 1)
    means = []
    for pulse in pulses:
        area = np.concatenate([[0], np.cumsum(pulse[1:] + pulse[:-1])])
        places = edges * (len(pulse) - 1)
        whole = np.minimum(places.astype(np.intp), len(pulse) - 2)
        part, rise = places - whole, pulse[whole + 1] - pulse[whole]
        mean = np.diff(area[whole] + part * (2 * pulse[whole] + part * rise))
        means.append(mean if mean.any() else np.ones(BINS))  # samples that alternate exactly
    return Batch.of(means, np.full(len(pulses), 1 / BINS))


def limits(pulses: list[Floats], order: int, *, with_form: bool) -> Floats:
    """Limits for `refine`. With the form, two exponentials and an oscillation come first."""
    box = np.empty((len(pulses), 2, (order + 1) // 2, 2))
    nyquist = np.pi * np.array([len(pulse) - 1 for pulse in pulses])
    box[:, 0, :, 0] = _MIN_OMEGA
    box[:, 1, :, 0] = np.minimum(0.98 * nyquist, _MAX_OMEGA)[:, None]
    box[..., 1] = np.array(_ANY_ZETA)[:, None]
    if with_form:
        box[:, :, 0, 1], box[:, :, 1, 1] = _EXPONENTIALS_ZETA, _OSCILLATION_ZETA
        box[:, 0, :2, 0] = 1 / MAX_MEAN_PULSES, _MIN_OSCILLATION_OMEGA
    if order % 2:
        box[:, :, -1, 1] = 1
    return np.log(box)


def shape_of(first: Floats, second: Floats) -> Floats:
    """(log ω, log ζ) of the section with two decay rates, which are real or conjugate."""
    omega = np.sqrt(np.abs(first * second))
    return np.asarray(np.log(np.stack([omega, (first + second).real / (2 * omega)], axis=-1)))


@cache
def _form_grid() -> tuple[Floats, Floats]:
    """Shapes that cover the form, by rising ω, and an orthonormal basis for each."""
    slow, fast = np.triu_indices(len(_GRID_RATES), 1)
    exponentials = shape_of(_GRID_RATES[slow], _GRID_RATES[fast])
    waves = np.log([(omega, zeta) for omega in _GRID_OMEGAS for zeta in _GRID_ZETAS])
    shapes = np.array([(pair, wave) for wave in waves for pair in exponentials])
    basis = responses(*decay_and_split(shapes), 1 / BINS, BINS).reshape(len(shapes), 4, BINS)
    return shapes, np.linalg.qr(basis.transpose(0, 2, 1))[0].transpose(0, 2, 1).copy()


def form_starts(sketches: Batch) -> Floats:
    """For each sketch, the grid's best shapes in each band of frequency."""
    return best_in_bands(*_form_grid(), sketches.values)


def best_in_bands(grid: Floats, bases: Floats, sketches: Floats) -> Floats:
    """For each sketch, the point of the grid whose basis explains it best in each band.

    The grid goes by rising frequency. The result is shaped (sketch, band, ...).
    """
    # Many small products, as BLAS would spread one large one over every core.
    parts = bases @ np.ascontiguousarray(sketches.T)
    explained = np.einsum("gkb,gkb->gb", parts, parts).reshape(_GRID_BANDS, -1, parts.shape[2])
    best = explained.argmax(axis=1).T + np.arange(_GRID_BANDS) * explained.shape[1]
    return np.asarray(grid[best])


def harmonics(first: float, count: int) -> Floats:
    """Damped oscillations near successive harmonics of the pulse."""
    omegas = 2 * np.pi * (first + 1.3 * np.arange(count))
    return np.asarray(np.log(np.stack([omegas, np.minimum(4 / omegas, 0.9)], axis=-1)))


def hankel(sketches: Batch) -> tuple[Floats, Floats]:
    """The singular values of each sketch's Hankel matrix, largest first, and their vectors."""
    windows = np.ascontiguousarray(sliding_window_view(sketches.values, BINS // 2, axis=1))
    energies, vectors = np.linalg.eigh(windows.transpose(0, 2, 1) @ windows)
    return np.sqrt(np.abs(energies[:, ::-1])), vectors[..., ::-1]


def subspace_start(sketches: Batch, order: int) -> Floats:
    """Kung's realisation, with unstable poles mirrored. It is exact if there is no noise."""
    vectors = hankel(sketches)[1][..., :order]
    poles = np.linalg.eigvals(np.linalg.pinv(vectors[:, :-1]) @ vectors[:, 1:]) + 0j
    decays = np.abs(np.log(np.maximum(np.abs(poles), 1e-3))) * BINS + _MIN_OMEGA
    starts = []
    for pole, decay in zip(poles, decays, strict=True):
        waves = (decay + 1j * np.angle(pole) * BINS)[pole.imag > 0]
        rates = np.sort(decay[pole.imag == 0])
        rates = np.append(rates, rates[-1:] if order % 2 else [])
        pairs = shape_of(rates[0::2], rates[1::2])
        starts.append(np.concatenate([shape_of(waves, waves.conj()), pairs]))
    return np.array(starts)
