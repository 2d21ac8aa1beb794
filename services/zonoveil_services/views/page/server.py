"""The live page's server. It is a viewer: it reads estimates from the query node."""

import ipaddress
import json
import socket
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from zonoveil.errors import InputError
from zonoveil.logs.truth import Truths
from zonoveil_services.config.addresses import address_of
from zonoveil_services.errors import Failure
from zonoveil_services.views.page.metrics import metrics
from zonoveil_services.views.page.scene import LiveView

_FILES = {
    "/": ("page.html", "text/html"),
    **{
        f"/{name}.js": (f"{name}.js", "text/javascript")
        for name in ("page", "map", "shapes", "zones")
    },
}
_POLICY = (
    "default-src 'self'; style-src 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
)


class LivePage:
    """Serves at `url` until closed."""

    def __init__(
        self, viewer: Path, truths: Truths, listen: str, stale_after: float | None = None
    ) -> None:
        host, _, port = listen.rpartition(":")
        host = host.strip("[]") or "127.0.0.1"
        try:
            self._server = _Server(host, int(port))
        except (ValueError, OverflowError):
            raise InputError(f'Cannot listen on "{listen}": give HOST:PORT.') from None
        except OSError as error:
            raise Failure(f"Cannot listen on {listen}: {error.strerror}.") from None
        self.url = f"http://{address_of(host, self._server.server_port)}/"

        self._server.view = LiveView(viewer, truths, stale_after)
        self._threads = self._server.view.threads
        self._threads.start("page", self._server.serve_forever)

    def check(self) -> None:
        """Raise the reason why the page has stopped working, if it has."""
        self._threads.check()

    def close(self) -> None:
        self._server.view.close()
        self._server.shutdown()
        self._server.server_close()


class _Server(ThreadingHTTPServer):
    view: LiveView

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        _, _, path, query, _ = urlsplit(self.path)
        scene = self.server.view.scene()
        answers: dict[str, Callable[[], object]] = {
            "/scene": scene.fixed_part,
            "/state": lambda: scene.state(dict(parse_qsl(query)).get("tag")),
        }
        storeys = enumerate(scene.viewer.scenario.storeys)
        plans = {f"/plan-{n}" if n else "/plan": storey.plan for n, storey in storeys}
        if path == "/metrics":  # Prometheus comes by name, and gets no estimate
            self._send(metrics(scene.health()), "text/plain; version=0.0.4")
        elif not _is_direct(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost, or by IP address")
        elif path in answers:
            self._send(json.dumps(answers[path]()).encode(), "application/json")
        elif plan := plans.get(path):
            self._send(plan.path.read_bytes(), plan.media_type)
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
