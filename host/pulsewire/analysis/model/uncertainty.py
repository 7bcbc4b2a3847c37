"""How far the formula's parameters can be believed.

Every fit has its spreads, from `poles`. The mean of many pulses is also fitted again and again,
with blocks of pulses weighted at random (a Bayesian bootstrap) and with the usual poles moved by
as much as they are in doubt, and its intervals are the wider of the two.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from pulsewire.analysis.model import poles
from pulsewire.analysis.model.forms import PARAMETERS, Formula
from pulsewire.analysis.model.train import Train
from pulsewire.recordings.series import Floats

LEVEL = 0.9
WIDEST_RATIO = 2.0  # of an interval's ends, for a parameter that counts as measured
WIDEST_PHASE = math.pi / 2
_SIGMAS = float(special.ndtri((1 + LEVEL) / 2))
_LEAST_PULSES = 8  # for the bootstrap
_DRAWS = 100
_BLOCKS = 20
# A gain is no better known than the poles of its term, and the exponentials trade theirs.
_RESTS_ON = {
    **dict.fromkeys(("k1", "k2"), ("T1", "T2")),
    "k3": ("T3", "f0"),
    "phi": ("T3", "f0", "k3"),
    **dict.fromkeys(("T3", "zeta"), ("f0",)),
}
_BY_RATIO = np.array([name not in ("k1", "k2", "phi") for name in PARAMETERS])  # all above 0
_GAINS = [PARAMETERS.index("k1"), PARAMETERS.index("k2")]


class Interval(NamedTuple):
    """The ends of a 90 % interval."""

    low: float
    high: float


def intervals(formula: Formula, spreads: Floats, train: Train | None = None) -> dict[str, Interval]:
    """An interval about each parameter of a formula, which may be that of a `train`'s mean."""
    value, halves = _values(formula), _SIGMAS * spreads
    halves[_GAINS] *= np.abs(value[_GAINS])
    if train and train.count >= _LEAST_PULSES:
        halves = np.maximum(halves, _bootstrapped(train, poles.logs_of(formula), value))
    ends = value + halves * np.array([[-1], [1]])
    ends[:, _BY_RATIO] = np.exp(ends[:, _BY_RATIO])
    ends[:, PARAMETERS.index("zeta")] = np.minimum(ends[:, PARAMETERS.index("zeta")], 1)
    return {name: Interval(*pair) for name, pair in zip(PARAMETERS, ends.T.tolist(), strict=True)}


def _bootstrapped(train: Train, logs: Floats, value: Floats) -> Floats:
    """Half the width of each interval."""
    random = np.random.default_rng(0)
    rank = np.maximum(np.cumsum(train.weights == 1) - 1, 0)
    blocks = min(_BLOCKS, rank[-1] + 1)
    weights = random.exponential(size=(_DRAWS, blocks))[:, rank * blocks // (rank[-1] + 1)]
    means, fs = train.mean(weights * train.weights), train.pulses.fs
    centres = poles.USUAL + poles.DOUBT * random.standard_normal((_DRAWS, 4))
    found = poles.fit(list(means[:, train.blurred :]), fs, logs, centres, search=False)
    pairs = zip(means, found, strict=True)
    misses = np.array([_values(poles.formula_for(m, fs, p.logs)[0]) for m, p in pairs]) - value
    misses[:, -1] = np.angle(np.exp(1j * misses[:, -1]))
    factor = special.stdtrit(blocks - 1, (1 + LEVEL) / 2) * math.sqrt((blocks + 1) / (blocks - 1))
    return np.asarray(factor * np.sqrt(np.mean(misses**2, axis=0)))


def _values(formula: Formula) -> Floats:
    values = np.array([getattr(formula, name) for name in PARAMETERS])
    values[_BY_RATIO] = np.log(values[_BY_RATIO] + 1e-300)
    return values


def undetermined(spans: Mapping[str, Interval]) -> list[str]:
    """Those that span over a factor of 2 or a quarter turn of phase, or rest on one that does."""

    def is_wide(name: str, low: float, high: float) -> bool:
        if name == "phi":
            return high - low > WIDEST_PHASE
        return (low < 0) != (high < 0) or max(high, -low) > WIDEST_RATIO * max(low, -high)

    wide = {name for name, span in spans.items() if is_wide(name, *span)}
    return [name for name in spans if wide & {name, *_RESTS_ON.get(name, ())}]
