"""How far the parameters of a train's mean pulse can be believed.

The fit is made again and again, with blocks of pulses weighted at random (a Bayesian bootstrap) and
with the usual poles moved by as much as they are in doubt. The first shows what noise, drift and
the choice of pulses decide. The second shows what the pull decides.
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
_DRAWS = 100
_BLOCKS = 20
_BY_RATIO = np.array([name not in ("k1", "k2", "phi") for name in PARAMETERS])  # all above 0


class Interval(NamedTuple):
    """The ends of a 90 % interval."""

    low: float
    high: float


def intervals(train: Train, logs: Floats, formula: Formula) -> dict[str, Interval]:
    """An interval about each parameter of the formula that was fitted to the train's mean."""
    random = np.random.default_rng(0)
    rank = np.maximum(np.cumsum(train.weights == 1) - 1, 0)
    blocks = min(_BLOCKS, rank[-1] + 1)
    weights = random.exponential(size=(_DRAWS, blocks))[:, rank * blocks // (rank[-1] + 1)]
    means, fs = train.mean(weights * train.weights), train.pulses.fs
    centres = poles.USUAL + poles.DOUBT * random.standard_normal((_DRAWS, 4))
    found = poles.fit(list(means[:, train.blurred :]), fs, logs, centres, search=False)
    pairs = zip(means, found, strict=True)
    value = _values(formula)
    misses = np.array([_values(poles.formula_for(m, fs, p.logs)[0]) for m, p in pairs]) - value
    misses[:, -1] = np.angle(np.exp(1j * misses[:, -1]))
    factor = special.stdtrit(blocks - 1, (1 + LEVEL) / 2) * math.sqrt((blocks + 1) / (blocks - 1))
    ends = value + factor * np.sqrt(np.mean(misses**2, axis=0)) * np.array([[-1], [1]])
    ends[:, _BY_RATIO] = np.exp(ends[:, _BY_RATIO])
    ends[:, PARAMETERS.index("zeta")] = np.minimum(ends[:, PARAMETERS.index("zeta")], 1)
    return {name: Interval(*pair) for name, pair in zip(PARAMETERS, ends.T.tolist(), strict=True)}


def _values(formula: Formula) -> Floats:
    values = np.array([getattr(formula, name) for name in PARAMETERS])
    values[_BY_RATIO] = np.log(values[_BY_RATIO])
    return values


def undetermined(spans: Mapping[str, Interval]) -> list[str]:
    """The parameters whose intervals span over a factor of 2, or a quarter turn of phase."""

    def is_wide(name: str, low: float, high: float) -> bool:
        if name == "phi":
            return high - low > WIDEST_PHASE
        return (low < 0) != (high < 0) or max(high, -low) > WIDEST_RATIO * max(low, -high)

    return [name for name, span in spans.items() if is_wide(name, *span)]
