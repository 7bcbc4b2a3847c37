"""A recording as a WFDB record, with R peaks in NAME.qrs and pulses in NAME.ppg.

The ``wfdb`` library writes the annotations. It writes signals only from memory, so they and their
header are written here, a block at a time.
"""

import math
import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats import Beat
from pulsewire.errors import InputError
from pulsewire.recordings.annotations import ascii_text, remark_on
from pulsewire.recordings.layout import Layout, Rules
from pulsewire.recordings.scale import ON_GRID, measure_extent
from pulsewire.recordings.series import Floats, Series
from pulsewire_fw import VERSION

# Other rates would need long frames, and most programs average each frame to one sample.
RULES = Rules(name_width=60, only_ascii=True, any_rates=False)

_ANNOTATORS = {"r": ".qrs", "pulse": ".ppg"}  # not .atr, which stands for reference labels
_NO_ANNOTATIONS = bytes(2)
_MAX_SHORT = (1 << 15) - 1
_MAX_DIGIT = 1 << 30
_FINE_STEPS = 1 << 24  # more would only be noise


def parts(path: Path, has_beats: bool) -> list[Path]:
    """The signals, any annotations, and last the header that makes them a record."""
    if not re.fullmatch("[A-Za-z0-9_-]+", path.stem):
        raise InputError(
            f"a WFDB record's name has only letters, digits, - and _, not {path.stem!r}"
        )
    suffixes = (".dat", *(_ANNOTATORS.values() if has_beats else ()), ".hea")
    return [path.with_suffix(suffix) for suffix in suffixes]


@dataclass(frozen=True)
class _Scale:
    """value = step * (digit - baseline). The lowest digit of the word marks a missing sample."""

    step: float
    baseline: int
    bits: int  # the fewest that will do

    def digits(self, values: Floats, bits: int) -> NDArray[np.int32]:
        digits = np.rint(values / self.step) + self.baseline
        return np.where(np.isnan(values), -(1 << bits - 1), digits).astype(np.int32)


def _scale(series: Series) -> _Scale:
    """The recording's own steps if zero is one of them, since the baseline is a whole digit."""
    extent = measure_extent(series)
    step, peak = extent.step, max(-extent.low, extent.high)
    if not (
        step and peak / step < _MAX_DIGIT and abs(math.remainder(extent.low, step)) < ON_GRID * step
    ):
        step = max((extent.high - extent.low) / _FINE_STEPS, peak / _MAX_DIGIT)
    low, high = round(extent.low / step), round(extent.high / step)
    bits = 16 if high - low <= 2 * _MAX_SHORT else 32
    # Zero stays at digit 0 where it can, so that the digits are the converter's own.
    baseline = -((low + high) // 2) if bits == 16 and max(-low, high) > _MAX_SHORT else 0
    return _Scale(step, baseline, bits)


def write(path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]) -> None:
    """Fill the drafts of ``parts``."""
    scales = [_scale(layout.closed(channel)) for channel in layout.channels]
    if layout.jumps:
        layout.notes.append(
            "WFDB cannot skip the jumps of the clock, so they are filled with invalid samples; "
            "a .csv, .edf or .bdf file leaves them out."
        )
    bits = max(scale.bits for scale in scales)
    firsts, sums = [0] * len(scales), [0] * len(scales)
    with drafts[0].open("wb") as file:
        for start, blocks in layout.blocks(filled=True):
            digits = [one.digits(block, bits) for one, block in zip(scales, blocks, strict=True)]
            firsts = firsts if start else [int(part[0, 0]) for part in digits]
            sums = [
                old + int(part.sum(dtype=np.int64)) for old, part in zip(sums, digits, strict=True)
            ]
            file.write(np.hstack(digits).astype(f"<i{bits // 8}").tobytes())
    lines = [f"{path.stem} {len(scales)} {layout.frame_hz:.12g} {layout.frame_count}"]
    rows = zip(layout.channels, layout.per_frame, scales, firsts, sums, strict=True)
    for channel, count, scale, first, total in rows:
        unit = re.sub(r"[^\w^?%/-]", "_", ascii_text(channel.unit)) or "NU"
        gain = np.format_float_positional(1 / scale.step, 12, fractional=False, trim="-")
        lines.append(
            f"{path.stem}.dat {bits}{f'x{count}' if count > 1 else ''} "
            f"{gain}({scale.baseline})/{unit} {bits} 0 {first} "
            f"{(total + 0x8000) % 0x10000 - 0x8000} 0 {channel.name}"
        )
    lines.append(f"# Written by pulsewire {VERSION}")
    drafts[-1].write_text("\n".join(lines) + "\n", "ascii", newline="\n")
    for kind, draft in zip(_ANNOTATORS, drafts[1:-1], strict=False):
        _annotate(draft, layout, [beat for beat in beats if beat.kind == kind])


def _annotate(draft: Path, layout: Layout, beats: list[Beat]) -> None:
    import wfdb  # slow to import, so only when needed

    beats = sorted(beats, key=lambda beat: beat.time_s)
    numbers = {channel.name: number for number, channel in enumerate(layout.channels)}
    if not beats:
        draft.write_bytes(_NO_ANNOTATIONS)
        return
    rate_hz = float(f"{layout.frame_hz * max(layout.per_frame):.12g}")
    with tempfile.TemporaryDirectory() as folder:  # the library chooses the file's name
        wfdb.wrann(
            "beats",
            "ann",
            np.array([round(beat.time_s * rate_hz) for beat in beats]),
            symbol=["N"] * len(beats),
            chan=np.array([numbers[beat.channel] for beat in beats]),
            num=np.array([beat.quality or 0 for beat in beats]),
            aux_note=[remark_on(beat) for beat in beats],
            fs=rate_hz,
            write_dir=folder,
        )
        shutil.copyfile(Path(folder, "beats.ann"), draft)
