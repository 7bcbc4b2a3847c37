"""A recording as a WFDB record, with R peaks in NAME.qrs and pulses in NAME.ppg.

The ``wfdb`` library writes the annotations. It writes signals only from memory, so they and their
header are written here, a block at a time.
"""

import re
import shutil
import tempfile
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pulsewire.beats import Beat
from pulsewire.errors import InputError
from pulsewire.exports.layout import Layout
from pulsewire.exports.scale import Scale, fit_scale
from pulsewire.inputs.series import Series
from pulsewire_fw import VERSION

_ANNOTATORS = {"r": ".qrs", "pulse": ".ppg"}  # not .atr, which stands for reference labels
_NO_ANNOTATIONS = bytes(2)
_MAX_BASELINE = (1 << 31) - 1


def ascii_text(text: str) -> str:
    """The nearest printable ASCII, which is all that WFDB and EDF headers may hold."""
    letters = unicodedata.normalize("NFKD", re.sub("[µμ]", "u", text))
    return re.sub("[^ -~]", "?", "".join(c for c in letters if not unicodedata.combining(c)))


def parts(path: Path, has_beats: bool) -> list[Path]:
    """The signals, any annotations, and last the header that makes them a record."""
    if not re.fullmatch("[A-Za-z0-9_-]+", path.stem):
        raise InputError(
            f"a WFDB record's name has only letters, digits, - and _, not {path.stem!r}"
        )
    suffixes = (".dat", *(_ANNOTATORS.values() if has_beats else ()), ".hea")
    return [path.with_suffix(suffix) for suffix in suffixes]


def _scale(series: Series, bits: int) -> Scale:
    """A scale on which zero is a whole digit, as the header's baseline must be."""
    scale = fit_scale(series, bits)
    if not scale.exact and bits > 16:
        scale = fit_scale(series, 24)  # more would be noise, and would overflow the baseline
    step = max(scale.step, abs(scale.middle) / _MAX_BASELINE)
    middle = step * round(scale.middle / step)
    return Scale(middle, step, bits, scale.exact and abs(middle - scale.middle) < 1e-4 * step)


def write(path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]) -> None:
    """Fill the drafts of ``parts``."""
    scales = [_scale(channel.series, 16) for channel in layout.channels]
    if not all(scale.exact for scale in scales):
        scales = [_scale(channel.series, 32) for channel in layout.channels]
    bits = scales[0].bits
    firsts, sums = [0] * len(scales), [0] * len(scales)
    with drafts[0].open("wb") as file:
        for start, blocks in layout.blocks():
            digits = [scale.digits(block) for scale, block in zip(scales, blocks, strict=True)]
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
            f"{gain}({-round(scale.middle / scale.step)})/{unit} {bits} 0 {first} "
            f"{(total + 0x8000) % 0x10000 - 0x8000} 0 {ascii_text(channel.name)}"
        )
    lines.append(f"# Written by pulsewire {VERSION}")
    drafts[-1].write_text("\n".join(lines) + "\n", "ascii", newline="\n")
    for kind, draft in zip(_ANNOTATORS, drafts[1:-1], strict=False):
        _annotate(draft, layout, [beat for beat in beats if beat.kind == kind])


def remark_on(beat: Beat) -> str:
    """What sets a beat apart from a normal, trusted one; often nothing."""
    words = [beat.rhythm] if beat.rhythm in ("early", "late") else []
    return " ".join(words if beat.trusted else [*words, "untrusted"])


def _annotate(draft: Path, layout: Layout, beats: list[Beat]) -> None:
    import wfdb  # slow to import, so only when needed

    beats = sorted((beat for beat in beats if beat.time_s >= 0), key=lambda beat: beat.time_s)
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
            chan=np.array([layout.numbers[beat.channel] for beat in beats]),
            num=np.array([beat.quality or 0 for beat in beats]),
            aux_note=[remark_on(beat) for beat in beats],
            fs=rate_hz,
            write_dir=folder,
        )
        shutil.copyfile(Path(folder, "beats.ann"), draft)
