"""Step 7: a row for each R peak and columns for each PPG site, with pulse wave velocity."""

import csv
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, TextIO

import numpy as np

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.sites import Site
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, spreadsheet_text, writing
from pulsewire.recordings.names import without_transit
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import TRUSTED_QUALITY

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT_VERSION = 1
LANDMARKS = {"upslope": "time_s", "foot": "foot_s", "accel": "accel_s", "peak": "peak_s"}
_LONGEST_M = 3.0
_PLAUSIBLE_M_S = (2.0, 30.0)

Distances = Mapping[str, float] | Sequence[float] | float | None


def path_lengths(distances_m: Distances, sites: Sequence[str]) -> Floats:
    """How much further the pulse travels to each site than to the first; NaN where not given."""
    if distances_m is None:
        return np.full(len(sites), np.nan)
    if len(sites) < 2:
        raise InputError(
            f"pulse wave velocity needs two PPG sites, and the recording has {len(sites)}"
        )
    if not isinstance(distances_m, Mapping):
        values = np.atleast_1d(np.asarray(distances_m, object)).tolist()
        if len(values) not in (len(sites) - 1, len(sites)):
            raise InputError(
                f"there are {len(values)} distances for {len(sites)} PPG sites: give one for "
                "each, or for each after the first, or name them"
            )
        distances_m = dict(zip(sites[-len(values) :], values, strict=True))
    lengths_m = np.append(0.0, np.full(len(sites) - 1, np.nan))
    folded = [site.casefold() for site in sites]
    for name, metres in distances_m.items():
        if str(name).casefold() not in folded:
            raise InputError(
                f"a distance is given for {name!r}, but the PPG sites are "
                f"{', '.join(map(repr, sites))}"
            )
        if not (isinstance(metres, Real) and 0 <= float(metres) <= _LONGEST_M):
            raise InputError(
                f"the distance of {name!r} must be in metres, from 0 to {_LONGEST_M:g}, "
                f"not {metres!r}"
            )
        lengths_m[sites.index(name) if name in sites else folded.index(name.casefold())] = metres
    paths_m = np.append(np.nan, lengths_m[1:] - lengths_m[0])
    if np.isnan(paths_m).all() or (paths_m == 0).any():
        raise InputError(f"give a further site a distance that differs from that of {sites[0]!r}")
    return paths_m


def _velocity(path_m: Floats | float, ptt_ms: Floats) -> Floats:
    """NaN where the further site does not come later."""
    unknown = np.full(ptt_ms.shape, np.nan)
    return np.asarray(np.divide(1000 * path_m, ptt_ms, out=unknown, where=path_m * ptt_ms > 0))


@dataclass(frozen=True, eq=False, repr=False)
class TimingTable:
    """A row for each R peak or, without any, for each pulse at the first site.

    The two-dimensional arrays have a column for each of ``sites``. NaN is unknown.
    """

    sites: tuple[str, ...]
    landmark: str  # which point of each pulse is timed
    has_r: bool
    time_s: Floats
    interval_ms: Floats
    quality: Floats
    pulse_s: Floats  # [rows, sites]
    pulse_quality: Floats
    ambiguous: Flags
    path_m: Floats  # [sites]
    pressures: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)  # by site and name

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<TimingTable of {len(self)} heartbeats at {len(self.sites)} sites>"

    def to_dataframe(self) -> "DataFrame":
        """The columns of TABLE.csv."""
        import pandas

        return pandas.DataFrame(self.columns())

    @property
    def pat_ms(self) -> Floats:
        """From the R peak to the landmark."""
        return 1000 * (self.pulse_s - (self.time_s[:, None] if self.has_r else np.nan))

    @property
    def ptt_ms(self) -> Floats:
        """From the landmark at the first site, whose own columns, in any colour, are NaN."""
        ptt_ms = 1000 * (self.pulse_s - self.pulse_s[:, :1])
        beside_first = without_transit(self.sites)
        ptt_ms[:, [not n or site in beside_first for n, site in enumerate(self.sites)]] = np.nan
        return ptt_ms

    @property
    def pwv_m_s(self) -> Floats:
        """Path length over PTT."""
        return _velocity(self.path_m, self.ptt_ms)

    def median_ptt_ms(self) -> Floats:
        """For each site, from the beats that are trusted both there and at the first site."""
        good = np.minimum(self.pulse_quality, self.pulse_quality[:, :1]) >= TRUSTED_QUALITY
        columns = np.where(good, self.ptt_ms, np.nan).T
        return np.array([np.nan if np.isnan(c).all() else np.nanmedian(c) for c in columns])

    def median_pwv_m_s(self) -> Floats:
        """For each site, its path length over its median PTT."""
        return _velocity(self.path_m, self.median_ptt_ms())

    def velocity_lines(self) -> Iterator[str]:
        """A readable line for each site that has a distance."""
        figures = zip(
            self.sites, self.path_m, self.median_ptt_ms(), self.median_pwv_m_s(), strict=True
        )
        for site, path_m, ptt_ms, pwv_m_s in figures:
            if math.isnan(path_m):
                continue
            text = (
                f"pulse wave velocity {pwv_m_s:.2f} m/s ({abs(path_m):g} m in {abs(ptt_ms):.1f} ms)"
            )
            if site in without_transit(self.sites):
                text = "no pulse wave velocity: this is the first site, in another colour"
            elif math.isnan(ptt_ms):
                text = "no pulse wave velocity: no beat is trusted both here and at the first site"
            elif math.isnan(pwv_m_s):
                text = (
                    f"no pulse wave velocity: the further site is not later (PTT {ptt_ms:.1f} ms)"
                )
            elif not _PLAUSIBLE_M_S[0] <= pwv_m_s <= _PLAUSIBLE_M_S[1]:
                text += "; that is implausible, so check the distance and the sensors' delays"
            yield f"{printable(site)}: {text}"

    def columns(self) -> dict[str, Floats]:
        """The columns of TABLE.csv by name, as ``pandas.DataFrame`` takes them."""
        columns = {"time_s": self.time_s, "interval_ms": self.interval_ms, "quality": self.quality}
        pat_ms, ptt_ms, pwv_m_s = self.pat_ms, self.ptt_ms, self.pwv_m_s
        ambiguous = np.where(np.isnan(pat_ms), np.nan, self.ambiguous)
        for number, site in enumerate(self.sites):
            for name, values, wanted in (
                (f"{self.landmark}_s", self.pulse_s, True),
                ("pat_ms", pat_ms, self.has_r),
                ("pat_ambiguous", ambiguous, self.has_r),
                ("ptt_ms", ptt_ms, number > 0),
                ("pwv_m_s", pwv_m_s, not math.isnan(self.path_m[number])),
                ("quality", self.pulse_quality, True),
            ):
                if wanted:
                    columns[f"{site}_{name}"] = values[:, number]
            columns |= {f"{site}_{name}": v for name, v in self.pressures.get(site, {}).items()}
        return columns

    def write(self, file: TextIO, name: StrPath = "the table") -> None:
        """Write TABLE.csv to an open file."""
        columns = self.columns()
        digits = [
            2 if c.endswith(("_ms", "_m_s", "_mmhg")) else 5 * c.endswith("_s") for c in columns
        ]
        writer = csv.writer(file, lineterminator="\n")
        with writing(name):
            writer.writerow([*map(spreadsheet_text, columns), "format_version"])
            for row in np.column_stack(list(columns.values())):
                values = zip(row.tolist(), digits, strict=True)
                cells = ["" if math.isnan(value) else f"{value:.{n}f}" for value, n in values]
                writer.writerow([*cells, FORMAT_VERSION])


def make_table(
    ecg: Track | None,
    sites: Sequence[Site],
    landmark: str,
    path_m: Floats,
    pressures_of: Callable[[str], dict[str, Floats]],
) -> TimingTable:
    """Lay out the paired beats. An ECG with no trusted beat gives the rows only if it is alone."""
    has_r = ecg is not None and bool(ecg.trusted.any() or not sites)
    leader = ecg if ecg is not None and has_r else sites[0].track
    pulse_s, quality = np.full((2, len(leader), len(sites)), np.nan)
    ambiguous = np.zeros(pulse_s.shape, bool)
    pressures: dict[str, dict[str, Floats]] = {}
    for number, site in enumerate(sites):
        rows: Indices = site.r.index if has_r else site.first.index
        if not has_r and not number:
            rows = np.arange(len(leader))
        paired = rows >= 0
        pulse_s[rows[paired], number] = getattr(site.track, LANDMARKS[landmark])[paired]
        quality[rows[paired], number] = site.track.quality[paired]
        ambiguous[rows[paired], number] = site.r.ambiguous[paired]
        for name, values in pressures_of(site.track.name).items():
            column = np.full(len(leader), np.nan)
            column[rows[paired]] = values[paired]
            pressures.setdefault(site.track.name, {})[name] = column
    names = tuple(site.track.name for site in sites)
    return TimingTable(
        names,
        landmark,
        has_r,
        leader.time_s,
        leader.interval_ms,
        leader.quality,
        pulse_s,
        quality,
        ambiguous,
        path_m,
        pressures,
    )
