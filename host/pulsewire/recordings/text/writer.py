"""A recording as CSV: a time column, and a blank cell wherever a channel has no sample."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pulsewire.beats import Beat, BeatWriter
from pulsewire.outputs import spreadsheet_text
from pulsewire.recordings.layout import Layout, Rules
from pulsewire.recordings.names import unit_in

BEATS_SUFFIX = ".beats.csv"
RULES = Rules(name_width=200, only_ascii=False, any_rates=False)


def parts(path: Path, has_beats: bool) -> list[Path]:
    """The samples' file, and the beats table."""
    return [path, path.with_suffix(BEATS_SUFFIX)][: 1 + has_beats]


def write(path: Path, drafts: Sequence[Path], layout: Layout, beats: Sequence[Beat]) -> None:
    """Fill the drafts of ``parts``."""
    rows_per_frame = max(layout.per_frame)
    row_hz = layout.frame_hz * rows_per_frame
    row_count = max(round(channel.duration_s * row_hz) for channel in layout.channels)
    names = [
        f"{c.name} ({c.unit})" if c.unit not in ("", unit_in(c.name)) else c.name
        for c in layout.channels
    ]
    with drafts[0].open("w", encoding="utf-8", newline="") as file:
        # Quoted where a spreadsheet that splits at semicolons could find a formula inside.
        risky = ";" in "".join(names)
        header = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        )
        header.writerow(["time_s", *map(spreadsheet_text, names)])
        line = "%.6f" + ",%.10g" * len(names) + "\n"
        for start, blocks in layout.blocks():
            table = np.full((len(blocks[0]) * rows_per_frame, 1 + len(blocks)), np.nan)
            first = start * rows_per_frame
            table[:, 0] = (first + np.arange(len(table))) / row_hz
            for column, block in enumerate(blocks, 1):
                table[:: rows_per_frame // block.shape[1], column] = block.ravel()
            table = table[: row_count - first]
            file.write((line * len(table) % tuple(table.ravel().tolist())).replace("nan", ""))
    for draft in drafts[1:]:
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = BeatWriter(file, name=str(path.with_suffix(BEATS_SUFFIX)))
            for beat in beats:
                writer.write(beat)
