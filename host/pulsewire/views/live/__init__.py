"""The live view: a web page on this computer, fed by a board, a recording or the demo."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from pulsewire.link.stream import LiveStream
from pulsewire.outputs import StrPath
from pulsewire.targets.playing import Playback
from pulsewire.views.live.scene import Scene
from pulsewire.views.live.sources import Read, Source, open_source
from pulsewire.views.server import Answer, BadRequest, LocalServer, open_browser

__all__ = ["View", "open_view", "view"]


@dataclass(frozen=True)
class View:
    """A page that is being served. It shows whatever is read from ``live``."""

    url: str
    live: LiveStream
    scene: Scene
    _source: ExitStack

    def open_browser(self) -> None:
        """Open the page in the user's browser, if there is a desktop to show one."""
        open_browser(self.url)

    def play(self) -> None:
        """Read the source to its end, if it has one. Then free the port and close the recording."""
        for _ in self.live.updates():
            pass
        self.scene.end()
        self._source.close()

    def hold(self) -> None:
        """Keep serving the last picture until KeyboardInterrupt."""
        while True:
            time.sleep(1)


def _answers(scene: Scene) -> dict[str, Answer]:
    def news(asked: Mapping[str, Any]) -> object:
        try:
            after = int(asked.get("after", 0))
        except ValueError:
            raise BadRequest("after must be a whole number") from None
        return scene.news(asked.get("run", ""), after)

    def pause(asked: Mapping[str, Any]) -> object:
        if not isinstance(paused := asked.get("paused"), bool):
            raise BadRequest("paused must be true or false")
        scene.pause(paused)
        return {"paused": paused}

    return {"GET /news": news, "POST /pause": pause}


@contextmanager
def open_view(
    source: Source = None,
    *,
    speed: float | None = None,
    seconds: float | None = None,
    start: float | None = None,
    http_port: int = 0,
    record: StrPath | None = None,
    force: bool = False,
    read: Read | None = None,
    on_note: Callable[[str], None] = warnings.warn,
) -> Iterator[View]:
    """Serve the page for the length of a ``with`` block. The arguments are those of ``view``.

    ``read`` opens the source if that is a file, in place of ``open_recording``. ``on_note`` is
    as for ``stream``.

    Examples
    --------
    ::

        with open_view("demo", seconds=60) as shown:
            shown.open_browser()
            for beat in shown.live:
                print(beat.time_s)
    """
    # The HTTP port is taken first, so that a busy one disturbs no board and starts no file.
    with closing(LocalServer(http_port, __name__)) as server, ExitStack() as opened:
        live, caption = opened.enter_context(
            open_source(source, speed, seconds, record, force, read, on_note, start)
        )
        scene = Scene(live, caption)
        live.listeners.append(scene.add)
        if isinstance(live, Playback):
            live.lead_in()
        server.serve(_answers(scene))
        yield View(server.url, live, scene, opened)


def view(
    source: Source = None,
    *,
    speed: float | None = None,
    seconds: float | None = None,
    start: float | None = None,
    http_port: int = 0,
    browser: bool = True,
    record: StrPath | None = None,
    force: bool = False,
) -> None:
    """Show scrolling ECG and PPG on a local web page. Prints its address, and returns on Ctrl-C.

    Parameters
    ----------
    source
        A file or a Recording; a serial port, a pyserial URL, ``"ble"`` or an open session; or
        ``"demo"`` for a simulated wearer. None finds the one attached board.
    speed
        Play a recording or the demo this many times as fast as life, from 0.1 to 100.
    seconds
        Stop after this much signal. The last picture stays.
    start
        Play a recording from this time on, with the beats that a replay of all of it gives.
    http_port
        The port on 127.0.0.1. 0 takes any free one.
    browser
        Open the page in the user's browser.
    record, force
        Also save a board or the demo, as ``stream`` does.
    """
    with (
        suppress(KeyboardInterrupt),
        open_view(
            source,
            speed=speed,
            seconds=seconds,
            start=start,
            http_port=http_port,
            record=record,
            force=force,
        ) as shown,
    ):
        print(shown.url, flush=True)
        if browser:
            shown.open_browser()
        shown.play()
        shown.hold()
