"""The two forms of a model, G(z) and the formula in time, and how well each fits."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewire.analysis.model.solver import decay_and_split
from pulsewire.recordings.series import Floats

Complexes = NDArray[np.complex128]
Json = dict[str, Any]


def error_percent(pulse: Floats, curve: Floats) -> float:
    """100·‖y − ŷ‖/‖y‖."""
    scale = np.abs(pulse).max()  # squares of very small units would underflow
    return float(100 * np.linalg.norm((pulse - curve) / scale) / np.linalg.norm(pulse / scale))


def correlation(pulse: Floats, curve: Floats) -> float:
    """Pearson's coefficient; 0 if either is constant."""
    scale = np.abs(pulse).max()
    first, second = (pulse - pulse.mean()) / scale, (curve - curve.mean()) / scale
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    return float(min(max(first @ second / norms, -1), 1)) if norms else 0.0


def modes(shapes: Floats, weights: Floats) -> tuple[Complexes, Complexes]:
    """Sections as a sum of gain·e^(exponent·t), two modes to a section, the slower first."""
    decay, split = decay_and_split(shapes)
    root = np.sqrt(split + 0j)[:, None] * [1, -1]
    gains = (weights[:, :1] + weights[:, 1:] / root) / 2
    return (root - decay[:, None]).ravel(), gains.ravel()


class Term(NamedTuple):
    """A first- or second-order term, in powers of 1/z as `scipy.signal.lfilter` takes them."""

    numerator: tuple[float, ...]
    denominator: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """A stable, strictly proper G(z) = Σ residue / (z − pole), sampled at `fs` Hz.

    It stays in partial fractions. The poles of a pulse crowd around 1, where rounding the
    coefficients of one long polynomial can move them outside the unit circle.
    """

    fs: float
    poles: Complexes
    residues: Complexes

    @classmethod
    def from_sections(
        cls, shapes: Floats, weights: Floats, order: int, count: int, fs: float
    ) -> Self:
        """From sections fitted to a pulse of `count` samples, less its first."""
        exponents, residues = modes(shapes, weights)
        if order % 2:
            exponents[-2], residues[-2] = exponents[-2:].mean(), residues[-2:].sum()
        return cls(fs, np.exp(exponents[:order] / (count - 1)), residues[:order])

    @property
    def order(self) -> int:
        return len(self.poles)

    @property
    def terms(self) -> list[Term]:
        """The real first- and second-order terms whose sum is G(z)."""
        terms = []
        for pole, residue in zip(self.poles.tolist(), self.residues.tolist(), strict=True):
            if pole.imag == 0:
                terms.append(Term((0.0, residue.real), (1.0, -pole.real)))
            elif pole.imag > 0:
                numerator = (0.0, 2 * residue.real, -2 * (residue * pole.conjugate()).real)
                terms.append(Term(numerator, (1.0, -2 * pole.real, abs(pole) ** 2)))
        return terms

    def mode_responses(self, count: int) -> Floats:
        """The real part of each pole's impulse response, shaped (pole, sample)."""
        steps = np.repeat(self.poles[:, None], count, axis=1)
        steps[:, :1] = self.residues[:, None]
        responses = np.zeros((self.order, count))
        responses[:, 1:] = np.cumprod(steps[:, :-1], axis=1).real
        return responses

    def impulse_response(self, count: int) -> Floats:
        """The first `count` samples, of which the first is 0."""
        return np.asarray(self.mode_responses(count).sum(axis=0))

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        return {"order": self.order, "terms": [term._asdict() for term in self.terms]}


@dataclass(frozen=True)
class Formula:
    """y(t) = k1·e^(−t/T1) + k2·e^(−t/T2) + k3·e^(−t/T3)·sin(2π·f0·√(1−zeta²)·t + phi).

    t is in seconds from the foot. The gains are in the pulse's units, with k3 ≥ 0; T1 > T2 and T3
    are in seconds, f0 in Hz and phi in radians. zeta is not free: it is 1 / (2π·f0·T3).
    """

    k1: float
    T1: float
    k2: float
    T2: float
    k3: float
    T3: float
    f0: float
    zeta: float
    phi: float

    @classmethod
    def from_sections(cls, shapes: Floats, weights: Floats, duration_s: float) -> Self:
        """From a section of two exponentials, and one that oscillates."""
        exponents, gains = modes(shapes, weights)
        slow, fast, wave, _ = (exponents / duration_s).tolist()
        k1, k2, gain, _ = gains.tolist()
        return cls(
            k1=k1.real,
            T1=-1 / slow.real,
            k2=k2.real,
            T2=-1 / fast.real,
            k3=2 * abs(gain),
            T3=-1 / wave.real,
            f0=abs(wave) / math.tau,
            zeta=-wave.real / abs(wave),
            phi=math.atan2(gain.real, -gain.imag),
        )

    @property
    def damped_hz(self) -> float:
        """The frequency at which the third term oscillates."""
        return self.f0 * math.sqrt(1 - self.zeta**2)

    def components(self, t: ArrayLike) -> Floats:
        """The slow exponential, the fast one and the oscillation at times `t`, as three rows."""
        t = np.asarray(t, np.float64)
        wave = np.exp(-t / self.T3) * np.sin(math.tau * self.damped_hz * t + self.phi)
        return np.array(
            [self.k1 * np.exp(-t / self.T1), self.k2 * np.exp(-t / self.T2), self.k3 * wave]
        )

    def __call__(self, t: ArrayLike) -> Floats:
        """y at times `t`."""
        return np.asarray(self.components(t).sum(axis=0))

    def as_dict(self) -> Json:
        """As in MODEL.json."""
        return asdict(self)


PARAMETERS = tuple(field.name for field in fields(Formula))
# As people are shown them: first those that data most often determine.
POLES = ("f0", "zeta", "T3", "T1", "T2")
LEADING = (*POLES, "k3", "phi", "k1", "k2")
