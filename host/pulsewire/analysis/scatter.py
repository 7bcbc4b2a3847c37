"""The scatter ellipse: each pulse's extreme against the next one's, and which points stray."""

from dataclasses import dataclass

import numpy as np

from pulsewire.analysis.samples import Flags
from pulsewire.recordings.series import Floats

_MAD_TO_SIGMA = 1.4826
_DIAGONALS = np.array([[1.0, 1.0], [-1.0, 1.0]]) / np.sqrt(2)  # along y = x, and across it


@dataclass(frozen=True)
class Ellipse:
    """Centred on (centre, centre), with half-axes along the line y = x and across it."""

    centre: float
    along: float
    across: float

    def contains(self, points: Floats) -> Flags:
        """Whether each [x, y] row lies inside."""
        offsets = (points - self.centre) @ _DIAGONALS.T / (self.along, self.across)
        return np.asarray(np.hypot(*offsets.T) <= 1)

    def outline(self, count: int = 121) -> Floats:
        """[x, y] rows of a closed curve, for drawing."""
        angles = np.linspace(0, 2 * np.pi, count)
        offsets = np.column_stack([self.along * np.cos(angles), self.across * np.sin(angles)])
        return np.asarray(self.centre + offsets @ _DIAGONALS)


@dataclass(frozen=True, eq=False)
class Scatter:
    """One plot, in the PPG's unit: an [own, next] row for every pulse, and each pass's ellipse."""

    points: Floats
    ellipses: tuple[Ellipse, ...]

    @property
    def inside(self) -> Flags:
        """Whether each point lies inside every ellipse."""
        inside = np.ones(len(self.points), bool)
        for ellipse in self.ellipses:
            inside &= ellipse.contains(self.points)
        return inside

    def refined(self, among: Flags, size: float, least_sigma: float) -> "Scatter":
        """With one more ellipse, ``size`` standard deviations of the points ``among`` wide.

        The deviations come from medians, because the artefacts would inflate a plain one until
        the ellipse held them. ``least_sigma`` keeps it open when the pulses are all alike.
        """
        centre = float(np.median(self.points[among]))
        offsets = (self.points[among] - centre) @ _DIAGONALS.T
        sigmas = np.maximum(_MAD_TO_SIGMA * np.median(np.abs(offsets), axis=0), least_sigma)
        return Scatter(self.points, (*self.ellipses, Ellipse(centre, *(size * sigmas).tolist())))
