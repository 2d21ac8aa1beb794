"""The live page's server. It is a viewer: it reads estimates from the query node."""

import ipaddress
import json
import threading
import time
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from zonoveil.errors import InputError
from zonoveil.logs.truth import Truth
from zonoveil_services.errors import Failure, Stopped
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.roster import SERVERS
from zonoveil_services.v1 import zonoveil_pb2 as pb

_HISTORY = 300  # steps on the page
_FILES = {"/": ("page.html", "text/html"), "/page.js": ("page.js", "text/javascript")}
_POLICY = "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class LivePage:
    """Serves at `url` until closed. If it cannot go on, it sets `stopping` and `failure`."""

    def __init__(
        self, viewer: Folder, truth: Truth | None, listen: str, stopping: threading.Event
    ) -> None:
        self.failure: InputError | None = None
        self._viewer, self._truth, self._stopping = viewer, truth, stopping
        self._closed = threading.Event()
        self._link = Link(viewer, "query", self._closed)
        self._history: deque[dict[str, Any]] = deque(maxlen=_HISTORY)
        self._newest, self._newest_at = pb.Estimate(), 0.0
        self._outlined, self._outlined_at = pb.Estimate(), 0.0
        self._asking = threading.Lock()
        host, _, port = listen.rpartition(":")
        try:
            self._server = _Server((host or "127.0.0.1", int(port)), _Handler)
        except (ValueError, OverflowError):
            raise InputError(f'Cannot listen on "{listen}": give HOST:PORT.') from None
        except OSError as error:
            raise Failure(f"Cannot listen on {listen}: {error.strerror}.") from None
        self._server.page = self
        self.url = f"http://{host or '127.0.0.1'}:{self._server.server_port}/"
        for work in (self._follow, self._server.serve_forever):
            threading.Thread(target=work, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._link.close()
        self._server.shutdown()
        self._server.server_close()

    def scene(self) -> dict[str, Any]:
        """Return what never changes."""
        scenario, options = self._viewer.scenario, self._viewer.options
        target, ranges = (scenario.public.get(table, {}) for table in ("target", "ranges"))
        key = "no encryption" if options.plain else f"{options.key_bits}-bit Paillier"
        return {
            "title": f"Protocol {options.protocol} · {options.set} · {key}"
            + " · simulated data" * scenario.simulated,
            "states": scenario.model.states,
            "axes": scenario.top_view,
            "arena": [target["arena_min"], target["arena_max"]] if target else None,
            "anchors": list(ranges.get("anchors", {}).items()),
            "step": scenario.model.step,
            "span": _HISTORY * scenario.model.step,
        }

    def state(self) -> dict[str, Any]:
        """Return the recent steps, and who is alive."""
        latest, scenario = self._latest(), self._viewer.scenario
        silence = time.monotonic() - self._newest_at
        flowing = self._link.up and silence < 1 + 2 * (scenario.deadline + scenario.model.step)
        heard, senders = set(latest.heard), {sighting.sender for sighting in latest.sightings}
        alive = {"sensor": heard.__contains__, "manager": senders.__contains__}
        return {
            "history": [row for row in list(self._history) if row["step"] <= latest.step],
            "outline": wire.read_matrix(latest.outline).tolist(),
            "flowing": flowing,
            "latency": latest.latency_s,
            "entities": [
                {
                    "role": entity.role,
                    "name": entity.name,
                    "alive": self._link.up
                    if entity.role == "query"
                    else flowing and alive.get(entity.role, lambda _: True)(entity.name),
                }
                for entity in self._viewer.roster.values()
                if entity.role in SERVERS
            ],
            "sightings": [[s.sender, s.ciphertexts, s.bytes, s.digest] for s in latest.sightings],
        }

    def _latest(self) -> pb.Estimate:
        """Ask for an outline at most five times a second, however many pages are open."""
        with self._asking, suppress(Stopped):
            behind = self._outlined.step != self._newest.step or not self._outlined.status
            if behind and time.monotonic() > self._outlined_at + 0.2:
                answer = self._link.call("GetLatest", pb.LatestRequest(), retry=False)
                self._outlined, self._outlined_at = answer or self._newest, time.monotonic()
        return self._outlined

    def _follow(self) -> None:
        try:
            last = self._link.greet()

            def request() -> pb.WatchRequest:
                oldest = None if last is None else last - _HISTORY
                return pb.WatchRequest(from_step=self._newest.step + 1 if self._history else oldest)

            for estimate in self._link.stream("Watch", request):
                truth = self._truth.at(np.array([estimate.time_s]))[0] if self._truth else [np.nan]
                row = {"step": estimate.step, "time": estimate.time_s}
                row |= {name: list(getattr(estimate, name)) for name in ("point", "lower", "upper")}
                row["status"] = wire.read_estimate(estimate).status
                row["disagreeing"] = list(estimate.disagreeing)
                row["truth"] = [] if np.isnan(truth[0]) else list(truth)
                self._history.append(row)
                self._newest, self._newest_at = estimate, time.monotonic()
        except InputError as error:
            self.failure = error
            self._stopping.set()
        except Stopped:
            pass


class _Server(ThreadingHTTPServer):
    page: LivePage

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path, page = urlsplit(self.path).path, self.server.page
        answers = {"/scene": page.scene, "/state": page.state}
        if not _is_direct(self.headers.get("Host", "")):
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
