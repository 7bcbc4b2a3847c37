"""One self-contained HTML page of a recording's beats, pulse shape and model."""

from contextlib import ExitStack
from typing import Unpack

from pulsewire.outputs import StrPath, open_result, writing
from pulsewire.progress import Progress
from pulsewire.recordings import Recording, as_recording
from pulsewire.recordings.opening import Reading
from pulsewire.targets import Target
from pulsewire.views.report.evidence import gather
from pulsewire.views.report.sections import compose

__all__ = ["report"]


def report(
    source: Recording | StrPath | None = None,
    output: StrPath | None = None,
    *,
    target: str | Target = "python",
    progress: Progress | None = None,
    offline: bool = False,
    **reading: Unpack[Reading],
) -> str:
    """Make a recording's report, and return its HTML.

    Parameters
    ----------
    source
        A file or a Recording. Leave it out to give arrays.
    output
        Where to save the page.
    target, progress, reading
        As for ``replay``, which finds the beats.
    offline
        Show the beats of ``analyze`` instead, which sees the whole recording.

    Raises
    ------
    InputError
        If every channel is too short, flat or all noise.
    """
    recording = as_recording(source, **reading)
    with ExitStack() as stack:
        if output is not None:
            file = stack.enter_context(open_result(output, recording.files))
        html = str(compose(gather(recording, target, progress, offline)))
        if output is not None:
            with writing(output):
                file.write(html)
    return html
