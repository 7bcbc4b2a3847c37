"""Serves a page and its JSON to this computer only, and lets only that page write."""

import errno
import json
import os
import re
import socketserver
import sys
import threading
import webbrowser
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import parse_qsl

from pulsewire.errors import InputError, PulsewireError

# Takes the fields of a query, or of a POST's body, and returns what goes back as JSON.
Answer = Callable[[Mapping[str, Any]], object]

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
_JSON = "application/json"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src {styles}; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with none at all, a browser may hide our own Origin
}
_PLOTLY = "/plotly.min.js"
_MAX_BODY_BYTES = 4096
_MAX_DRAINED_BYTES = 1 << 20
_MAX_PORT = 65535
_STOP_POLL_S = 0.1


class BadRequest(InputError):
    """A field is missing or makes no sense. Any other PulsewireError is answered as a conflict."""


def _static_files(package: str) -> dict[str, tuple[str, bytes]]:
    """Each file's type and content by its URL path. No request ever names a file on the disk."""
    found = {
        f"/{file.name}": (_TYPES[suffix], file.read_bytes())
        for owner in ("pulsewire.views", package)
        for file in (files(owner) / "static").iterdir()
        if (suffix := PurePath(file.name).suffix) in _TYPES
    }
    return found | {"/": found["/index.html"]}


def _plotly_js() -> bytes:
    """The copy in the plotly package, which is slow to import."""
    spec = find_spec("plotly")
    if spec and spec.origin:
        script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
        if script.is_file():
            return script.read_bytes()
    raise InputError("this page is drawn by plotly.js, which is missing: pip install plotly")


def open_browser(url: str) -> None:
    """Open a page in the user's browser, if there is a desktop to show one."""
    desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    # Without one, a text browser would take over the terminal.
    if desktop or sys.platform != "linux":
        # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


class LocalServer(socketserver.ThreadingTCPServer):
    """Takes its port at once, and answers from ``serve`` until ``close``.

    The page is the folder ``static`` of ``package``, with the files that all pages share.
    """

    daemon_threads = True
    request_queue_size = 64
    allow_reuse_address = os.name != "nt"  # there it would share a port that is in use

    def __init__(self, port: int, package: str, *, plotly: bool = False) -> None:
        if not isinstance(port, int) or not 0 <= port <= _MAX_PORT:
            raise InputError(f"the HTTP port must be from 0 to {_MAX_PORT}, not {port}")
        self.files = _static_files(package)
        if plotly:
            self.files[_PLOTLY] = _TYPES[".js"], _plotly_js()
        # plotly.js styles what it draws inline.
        self.policy = _POLICY.format(styles="'self' 'unsafe-inline'" if plotly else "'self'")
        self.answers: Mapping[str, Answer] | None = None
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            why = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise InputError(
                f"cannot listen on HTTP port {port}: {why}; give another --http-port, or none"
            ) from error
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/"
        self._thread = threading.Thread(target=self.serve_forever, args=[_STOP_POLL_S], daemon=True)

    def serve(self, answers: Mapping[str, Answer]) -> None:
        """Answer on other threads. Each key is a method and a path, as in "GET /news"."""
        self.answers = answers
        self._thread.start()

    def close(self) -> None:
        """Stop answering, and free the port."""
        self.answers = None
        if self._thread.is_alive():
            self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser may go away at any moment."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: LocalServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10  # seconds, after which a stalled browser loses its thread

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not (answers := self._admitted()):
            return
        if answer := answers.get(f"GET {path}"):
            self._answer(answer, dict(parse_qsl(query)))
        elif f"POST {path}" in answers:
            self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, "Only a POST can change anything.")
        elif path in self.server.files:
            self._send(HTTPStatus.OK, *self.server.files[path], lasting=path == _PLOTLY)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        size = int(length) if re.fullmatch(r"[0-9]{1,18}", length) else None
        # Closing on a body that is unread would reset the connection, and lose the refusal.
        body = self.rfile.read(min(size or 0, _MAX_DRAINED_BYTES))
        if not (answers := self._admitted()):
            return
        if not (answer := answers.get(f"POST {self.path}")):
            self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, "Nothing can be posted here.")
        elif self.headers.get("Origin", "").lower() != f"http://{self.headers['Host']}".lower():
            self._refuse(HTTPStatus.FORBIDDEN, "Only pulsewire's own page may write.")
        elif self.headers.get_content_type() != _JSON:
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"The body must be {_JSON}.")
        elif size is None:
            self._refuse(HTTPStatus.LENGTH_REQUIRED, "The body's length must be given.")
        elif size > _MAX_BODY_BYTES:
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The body is too long.")
        elif (fields := _json_object(body)) is None:
            self._refuse(HTTPStatus.BAD_REQUEST, "The body must be a JSON object.")
        else:
            self._answer(answer, fields)

    def _admitted(self) -> Mapping[str, Answer] | None:
        """The server's answers, unless this request gets none."""
        if (answers := self.server.answers) is None:
            self.close_connection = True  # one that was kept alive past the end
        elif not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self._refuse(HTTPStatus.FORBIDDEN, f"Open {self.server.url} instead.")
            return None
        return answers

    def _answer(self, answer: Answer, fields: Mapping[str, Any]) -> None:
        try:
            content = answer(fields)
        except BadRequest as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except PulsewireError as error:
            self._refuse(HTTPStatus.CONFLICT, str(error))
        else:
            self._send_json(HTTPStatus.OK, content)

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self.close_connection = True
        self._send_json(status, {"error": why})

    def _send_json(self, status: HTTPStatus, content: object) -> None:
        text = json.dumps(content, separators=(",", ":"), allow_nan=False)
        self._send(status, _JSON, text.encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes, *, lasting: bool = False) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "max-age=86400" if lasting else "no-store")
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def end_headers(self) -> None:
        self.send_header("Content-Security-Policy", self.server.policy)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """A page asks ten times a second, which is no news to the user."""


def _json_object(body: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None
