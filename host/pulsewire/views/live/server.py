"""Serves the page and its news, to this computer only."""

import errno
import json
import os
import re
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePath
from typing import Any
from urllib.parse import parse_qsl

from pulsewire.errors import InputError
from pulsewire.views.live.scene import Scene

_ADDRESS = "127.0.0.1"
# A web site can point its own name at 127.0.0.1, but its requests then still carry that name.
# The port may be any, since a tunnel changes it.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_MAX_PORT = 65535
_STOP_POLL_S = 0.1


def _static_files() -> dict[str, tuple[str, bytes]]:
    """Each file's type and content by its URL path. No request ever names a file on the disk."""
    found = {
        f"/{file.name}": (_TYPES[suffix], file.read_bytes())
        for file in (files("pulsewire.views.live") / "static").iterdir()
        if (suffix := PurePath(file.name).suffix) in _TYPES
    }
    return found | {"/": found["/index.html"]}


class PageServer(socketserver.ThreadingTCPServer):
    """Takes its port at once, and answers from ``start`` until ``close``."""

    daemon_threads = True
    request_queue_size = 64
    allow_reuse_address = os.name != "nt"  # there it would share a port that is in use

    def __init__(self, port: int = 0) -> None:
        if not isinstance(port, int) or not 0 <= port <= _MAX_PORT:
            raise InputError(f"the HTTP port must be from 0 to {_MAX_PORT}, not {port}")
        self.files = _static_files()
        self.scene: Scene | None = None
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            why = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise InputError(
                f"cannot listen on HTTP port {port}: {why}; give another --http-port, or none"
            ) from error
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/"
        self._thread = threading.Thread(target=self.serve_forever, args=[_STOP_POLL_S], daemon=True)

    def start(self, scene: Scene) -> None:
        """Answer on other threads."""
        self.scene = scene
        self._thread.start()

    def close(self) -> None:
        """Stop answering, and free the port."""
        self.scene = None
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser may go away at any moment."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10  # seconds, after which a stalled browser loses its thread

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if (scene := self.server.scene) is None:
            self.close_connection = True  # one that was kept alive past the end
        elif not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url} instead")
        elif path == "/news":
            self._send_news(scene, dict(parse_qsl(query)))
        elif path in self.server.files:
            self._send(*self.server.files[path])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send_news(self, scene: Scene, asked: dict[str, str]) -> None:
        try:
            after = int(asked.get("after", 0))
        except ValueError:
            self.send_error(HTTPStatus.BAD_REQUEST, explain="after must be a whole number")
            return
        news = scene.news(asked.get("run", ""), after)
        text = json.dumps(news, separators=(",", ":"), allow_nan=False)
        self._send("application/json", text.encode())

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """A page asks ten times a second, which is no news to the user."""
