"""What results share so that they suit a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pulsewire.beats.events import Beat
from pulsewire.beats.figures import MEASURED, OF_MODEL
from pulsewire.beats.table import COLUMNS
from pulsewire.plotting import Plottable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_NUMBERS = ("_s", "_ms", "_ms2", "_bpm", "_percent", "amplitude", "odd_shape", "pnn50", "lf_hf")


def frame(rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> "DataFrame":
    """The rows as a table, where a column of figures is numeric even if it is empty."""
    import pandas

    kept = [name for name in columns if name != "format_version"]
    table = pandas.DataFrame(list(rows), columns=kept)
    numbers = [name for name in kept if name.endswith(_NUMBERS) or name in MEASURED | OF_MODEL]
    return table.astype(dict.fromkeys(numbers, float))


def beats_frame(beats: Iterable[Beat]) -> "DataFrame":
    """The beats as a table."""
    names = (*COLUMNS[:-1], "trusted")
    rows = ({name: getattr(beat, name) for name in names} for beat in beats)
    flags = {"irregular": "boolean", "pat_ambiguous": "boolean", "trusted": "bool"}
    return frame(rows, names).astype(flags)


class BeatResult(Plottable):
    """Gives a result that has a ``summary`` and ``beats`` its table, figures and short repr."""

    def __repr__(self) -> str:
        result: Any = self
        rates = ((one.name, one.heart_rate_bpm) for one in result.summary.channels.values())
        listed = ", ".join(
            f"{name!r} {f'{bpm:.1f} bpm' if bpm else 'no rate'}" for name, bpm in rates
        )
        count = sum(one.beats for one in result.summary.channels.values())
        return f"<{type(self).__name__} of {result.recording.name!r}: {count} beats; {listed}>"

    def to_dataframe(self) -> "DataFrame":
        """A row for each beat, with the columns of BEATS.csv and ``trusted``."""
        result: Any = self
        return beats_frame(result.beats)

    def plot(self, kind: str = "signals", start_s: float | None = None) -> "Figure":
        """Ten seconds of ``signals`` with their beats, or a figure of the whole recording.

        Those are ``rate``, ``intervals``, ``variability``, ``delays`` and ``quality``.
        """
        return self._drawn(kind=kind, start_s=start_s)
