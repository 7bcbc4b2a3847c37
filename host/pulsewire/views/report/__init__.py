"""One self-contained HTML page of a recording's beats, pulse shape and model."""

from contextlib import ExitStack
from typing import Unpack

from pulsewire.analysis.many import for_each
from pulsewire.outputs import StrPath, open_result, writing
from pulsewire.progress import Progress
from pulsewire.recordings import Recording
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.opening import Reading, Source
from pulsewire.targets import Target
from pulsewire.views.report.evidence import Evidence, gather
from pulsewire.views.report.sections import compose

__all__ = ["report"]


@for_each(needs_waveform=False, output=".report.html")
def report(
    source: Source | None = None,
    output: StrPath | None = None,
    *,
    target: str | Target | None = None,
    progress: Progress | None = None,
    offline: bool | None = None,
    **reading: Unpack[Reading],
) -> str:
    """Make a recording's report, and return its HTML.

    It shows the offline beats of a plain recording, and the board's own beats of a board's,
    unless it has edits.

    Parameters
    ----------
    source
        A file, a Recording, a DataFrame, or a result of ``analyze`` or ``replay``, whose beats are
        then shown. Leave it out to give arrays.
    output
        Where to save the page.
    target
        Show the beats of the firmware, replayed there.
    offline
        True shows the offline beats, even with a ``target``. False shows the board's own if there
        are any, and otherwise the firmware's.
    progress, reading
        As for ``replay``.

    Raises
    ------
    InputError
        If every channel is too short, flat or all noise.
    """
    recording = as_beats_or_recording(source, **reading)
    return page_of(source, recording, output, target, offline, progress)[0]


def page_of(
    source: Source | None,
    recording: Recording,
    output: StrPath | None,
    target: str | Target | None,
    offline: bool | None,
    progress: Progress | None,
) -> tuple[str, Evidence]:
    """As ``report``, for a recording that has been read, and with what the page shows."""
    with ExitStack() as stack:
        if output is not None:
            file = stack.enter_context(open_result(output, recording.files))
        evidence = gather(source, recording, target, offline, progress)
        html = str(compose(evidence))
        if output is not None:
            with writing(output):
                file.write(html)
    return html, evidence
