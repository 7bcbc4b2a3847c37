"""The review: a web page on this computer in which a person checks beats and corrects them."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pulsewire.analysis.timing.heartbeats import earlier_or, heartbeats_of
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress
from pulsewire.recordings import Recording
from pulsewire.recordings.edit import names_file
from pulsewire.recordings.edits import edits_path, read_edits
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.opening import Source
from pulsewire.views.review.ledger import Ledger
from pulsewire.views.review.session import Session
from pulsewire.views.server import LocalServer


@dataclass(frozen=True)
class Review:
    """A page that is being served."""

    url: str
    session: Session

    def hold(self) -> None:
        """Keep serving until KeyboardInterrupt."""
        while True:
            time.sleep(1)


def _edits_file(edits: StrPath | None, recording: Recording) -> Path | None:
    """It need not exist. One that does must read as edits, so no other file is ever replaced."""
    if edits is None:
        file = edits_path(recording.files[0]) if recording.files else None
    else:
        file = Path(edits) if names_file(edits) else None
    if file is not None and os.path.exists(file):
        if not file.is_file():
            raise InputError(f"{file} cannot hold edits: it is not a regular file")
        if any(os.path.exists(one) and file.samefile(one) for one in recording.files):
            raise InputError(f"{file} is the recording; choose another name for the edits")
        read_edits(file)
    return file


@contextmanager
def open_review(
    source: Source | Callable[[], Recording],
    *,
    edits: StrPath | None = None,
    http_port: int = 0,
    progress: Progress | None = None,
) -> Iterator[Review]:
    """Serve the page for the length of a ``with`` block.

    ``source`` is as for ``analyze``, or a function that reads it. ``edits`` is their file, which
    is by default the one beside the recording, or "none" only to look.
    """
    # The HTTP port is taken first, so that a busy one wastes no work.
    with closing(LocalServer(http_port, __name__, plotly=True)) as server:
        source = source() if callable(source) else source
        recording = as_beats_or_recording(source)
        ledger = Ledger(_edits_file(edits, recording))
        try:
            found = heartbeats_of(earlier_or(source, recording), progress, edits="none")
        except InputError as error:
            raise InputError(f"there are no beats to review: {error}") from error
        session = Session(found, ledger)
        server.serve(session.answers)
        yield Review(server.url, session)
