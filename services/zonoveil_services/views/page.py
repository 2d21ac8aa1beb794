"""The live page's server. It is a viewer: it reads estimates from the query node."""

import ipaddress
import json
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from zonoveil.errors import InputError
from zonoveil.logs.truth import Truths
from zonoveil_services.errors import Failure, Stopped
from zonoveil_services.network.folder import Folder
from zonoveil_services.views.metrics import metrics
from zonoveil_services.views.scene import Scene

_FILES = {
    "/": ("page.html", "text/html"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "map", "shapes")},
}
_POLICY = "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class LivePage:
    """Serves at `url` until closed. If it cannot go on, it sets `stopping` and `failure`."""

    def __init__(
        self, viewer: Folder, truths: Truths, listen: str, stopping: threading.Event
    ) -> None:
        host, _, port = listen.rpartition(":")
        try:
            self._server = _Server((host or "127.0.0.1", int(port)), _Handler)
        except (ValueError, OverflowError):
            raise InputError(f'Cannot listen on "{listen}": give HOST:PORT.') from None
        except OSError as error:
            raise Failure(f"Cannot listen on {listen}: {error.strerror}.") from None
        self.url = f"http://{host or '127.0.0.1'}:{self._server.server_port}/"

        self.failure: InputError | None = None
        self._stopping = stopping
        self._scene = self._server.scene = Scene(viewer, truths)
        for work in (self._follow, self._server.serve_forever):
            threading.Thread(target=work, daemon=True).start()

    def close(self) -> None:
        self._scene.close()
        self._server.shutdown()
        self._server.server_close()

    def _follow(self) -> None:
        try:
            self._scene.follow()
        except InputError as error:
            self.failure = error
            self._stopping.set()
        except Stopped:
            pass


class _Server(ThreadingHTTPServer):
    scene: Scene

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        (_, _, path, query, _), scene = urlsplit(self.path), self.server.scene
        answers: dict[str, Callable[[], object]] = {
            "/scene": scene.room,
            "/state": lambda: scene.state(dict(parse_qsl(query)).get("tag")),
        }
        if path == "/metrics":  # Prometheus comes by name, and gets no estimate
            self._send(metrics(scene.health()), "text/plain; version=0.0.4")
        elif not _is_direct(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost, or by IP address")
        elif path in answers:
            self._send(json.dumps(answers[path]()).encode(), "application/json")
        elif path in _FILES:
            self._send(Path(__file__).with_name(_FILES[path][0]).read_bytes(), _FILES[path][1])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Several requests a second would drown the log."""


def _is_direct(host: str) -> bool:
    """Refuse other names, or a web site could point its own at loopback and read the estimates."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name) is not None
    except ValueError:
        return False
