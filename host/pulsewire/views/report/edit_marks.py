"""What the report says and draws of a person's edits."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pulsewire.analysis.timing.editing import Outcome
from pulsewire.recordings import Channel
from pulsewire.views.report.choosing import Shown
from pulsewire.views.report.drawing import GREEN, RED
from pulsewire.views.report.page import Page

_KINDS = {
    "add": ("beat", "added"),
    "remove": ("beat", "removed"),
    "normal": ("beat", "called normal"),
    "ectopic": ("beat", "called ectopic"),
    "exclude": ("span", "excluded"),
}
_MARKERS = {"added": "P", "removed": "o", "normal": "D", "ectopic": "*"}
_HEIGHT = 0.08  # of the panel, since R peaks and their marks are at its top


def tell(page: Page, edits: Outcome, shown: Shown) -> None:
    """How many were applied, by kind and from which file, and each one that was not."""
    count, *others = edits.lines() or ["No edits were applied."]
    counts = Counter(edit.action for edit in edits.applied)
    if kinds := [
        f"{counts[action]:,} {noun}{'s' * (counts[action] > 1)} {done}"
        for action, (noun, done) in _KINDS.items()
        if counts[action]
    ]:
        count = f"{count.removesuffix('.')}: {', '.join(kinds)}."
    if kinds and shown.whose in ("board", "firmware"):
        page.paragraph(
            f"The {shown.whose}'s beats and their figures are shown without edits. --offline shows "
            f"the edited beats, which any ensemble and model use. For those alone: {count}",
            notice=True,
        )
    else:
        page.paragraph(count)
    if not kinds and (marked := len(shown.edited_s)):
        page.paragraph(f"Beats that the table itself marks as edited: {marked:,}.")
    for line in others:
        page.paragraph(line, notice=True)


def draw(axes: Axes, shown: Shown, channels: Sequence[Channel], unit_s: float = 1.0) -> None:
    """Shade the channels' excluded spans, and mark their edited beats near the bottom."""
    across, (first, last) = axes.get_xaxis_transform(), axes.get_xlim()
    spans = {tuple(shown.excluded(one.name).flat) for one in channels}
    label = "excluded" if len(spans) == 1 else "excluded, in some channels"
    edges = np.unique(np.reshape([edge for own in spans for edge in own], (-1, 2)), axis=0) / unit_s
    if bars := [(start, end - start) for start, end in edges if start < last and end > first]:
        look: dict[str, Any] = {"color": RED, "alpha": 0.2, "linewidth": 0, "label": label}
        axes.broken_barh(bars, (0, 1), transform=across, **look)
    edited = [shown.edited[one.name] for one in channels if one.name in shown.edited]
    for kind, marker in _MARKERS.items():
        at = np.divide([time_s for own in edited for time_s in own[kind]], unit_s)
        if len(at := at[(first <= at) & (at <= last)]):
            look = {"color": GREEN, "mfc": "white", "ms": 7, "mew": 1.4, "label": f"edit: {kind}"}
            axes.plot(at, np.full(len(at), _HEIGHT), marker, transform=across, **look)
