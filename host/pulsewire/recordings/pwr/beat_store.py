"""Very many beats, kept as numbers in a temporary file so that memory stays flat."""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any, overload

import numpy as np

from pulsewire.beats.events import Beat
from pulsewire.recordings.series import Floats, Spool

_FIELDS = [field.name for field in fields(Beat)]
_CHANNEL, _TIME = _FIELDS.index("channel"), _FIELDS.index("time_s")
_WORDS = ("kind", "channel", "rhythm")
_WHOLE = {"irregular": bool, "pat_ambiguous": bool, "after_gap": bool, "quality": int}
_BATCH = 1024


class BeatStore(Sequence[Beat]):
    """A sequence of beats that can only grow."""

    def __init__(self, beats: Iterable[Beat] = ()) -> None:
        self._spool = Spool()
        self._waiting: list[list[float]] = []
        self._words: dict[str, int] = {}
        for beat in beats:
            self.append(beat)

    def append(self, beat: Beat) -> None:
        """Raises ValueError or TypeError if a number is not one."""
        self._waiting.append([self._packed(name, getattr(beat, name)) for name in _FIELDS])
        if len(self._waiting) >= _BATCH:
            self._flush()

    def only(
        self, channels: Container[str], until_s: float, from_s: float = -math.inf
    ) -> "BeatStore":
        """The beats of these channels between two times, copied as the numbers they are kept as."""
        self._flush()
        kept = BeatStore()
        kept._words = dict(self._words)
        codes = [code for word, code in self._words.items() if word in channels]
        for start in range(0, len(self), _BATCH):
            rows = self._rows(start, start + _BATCH)
            wanted = np.isin(rows[:, _CHANNEL], codes) & (rows[:, _TIME] <= until_s)
            kept._spool.append(rows[wanted & (rows[:, _TIME] >= from_s)].ravel())
        return kept

    def __len__(self) -> int:
        return len(self._spool) // len(_FIELDS) + len(self._waiting)

    def __iter__(self) -> Iterator[Beat]:
        for start in range(0, len(self), _BATCH):
            yield from self._read(start, start + _BATCH)

    @overload
    def __getitem__(self, index: int) -> Beat: ...
    @overload
    def __getitem__(self, index: slice) -> list[Beat]: ...
    def __getitem__(self, index: int | slice) -> Beat | list[Beat]:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[at] for at in place]
        return self._read(place, place + 1)[0]

    def _packed(self, name: str, value: Any) -> float:
        if name in _WORDS:
            return self._words.setdefault(str(value), len(self._words))
        if value is not None and not math.isfinite(value):
            raise ValueError(f"{name} is {value}")
        return math.nan if value is None else float(value)

    def _flush(self) -> None:
        self._spool.append(np.array(self._waiting, np.float64).ravel())
        self._waiting.clear()

    def _rows(self, start: int, stop: int) -> Floats:
        return self._spool[start * len(_FIELDS) : stop * len(_FIELDS)].reshape(-1, len(_FIELDS))

    def _read(self, start: int, stop: int) -> list[Beat]:
        self._flush()
        words = list(self._words)

        def unpacked(name: str, value: float) -> Any:
            if name in _WORDS:
                return words[int(value)]
            return None if math.isnan(value) else _WHOLE.get(name, float)(value)

        return [Beat(*map(unpacked, _FIELDS, row)) for row in self._rows(start, stop).tolist()]
