"""The live view's one answer: the news since the page last asked."""

from collections.abc import Mapping
from typing import Any

from pulsewire.views.live.scene import Scene
from pulsewire.views.server import BadRequest, LocalServer


class PageServer(LocalServer):
    """The shared server, with the live page."""

    def __init__(self, port: int = 0) -> None:
        super().__init__(port, "pulsewire.views.live")

    def start(self, scene: Scene) -> None:
        """Answer on other threads."""

        def news(asked: Mapping[str, Any]) -> object:
            try:
                after = int(asked.get("after", 0))
            except ValueError:
                raise BadRequest("after must be a whole number") from None
            return scene.news(asked.get("run", ""), after)

        self.serve({"GET /news": news})
