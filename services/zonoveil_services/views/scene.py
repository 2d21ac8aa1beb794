"""What the live page shows. It follows the query node's estimates."""

import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.logs.truth import Truths
from zonoveil.roles import Estimate
from zonoveil_services.errors import Stopped
from zonoveil_services.network import wire
from zonoveil_services.network.folder import Folder
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import behind_step
from zonoveil_services.network.watch import watch
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.views.health import Health, ask, current_for, judge

_HISTORY = 300  # steps on the page


class Scene:
    def __init__(self, viewer: Folder, truths: Truths) -> None:
        self._viewer, self._truths, self._model = viewer, truths, viewer.scenario.model
        self._closed = threading.Event()
        self._link = Link(viewer, "query", self._closed)
        # For each step: the zones that may hold any tag, and each tag's estimate, kept as bytes.
        self._history = deque[tuple[list[str], dict[str, bytes]]](maxlen=_HISTORY)
        self._newest: list[pb.Estimate] = []
        self._newest_at = 0.0
        self._outlined: dict[str, tuple[float, pb.Estimate]] = {}
        self._health = 0.0, judge(viewer, None)
        self._asking = threading.Lock()

    def close(self) -> None:
        self._closed.set()
        self._link.close()

    def follow(self) -> None:
        last = self._link.greet()
        for step in watch(self._link, self._model.tags, last and last - _HISTORY):
            clear = pb.Estimate.VERDICT_CLEAR
            occupied = [z for z in self._model.zones if any(e.zones.get(z) != clear for e in step)]
            self._history.append((occupied, {e.tag: e.SerializeToString() for e in step}))
            self._newest, self._newest_at = step, time.monotonic()

    def room(self) -> dict[str, Any]:
        """Return what never changes."""
        scenario, options, model = self._viewer.scenario, self._viewer.options, self._model
        target, ranges = (scenario.public.get(table, {}) for table in ("target", "ranges"))
        key = "no encryption" if options.plain else f"{options.key_bits}-bit Paillier"
        return {
            "title": f"Protocol {options.protocol} · {options.set} · {key}"
            + " · simulated data" * scenario.simulated,
            "states": model.states,
            "axes": scenario.top_view,
            "arena": [target["arena_min"], target["arena_max"]] if target else None,
            "anchors": list(ranges.get("anchors", {}).items()),
            "zones": [
                [n, z.box.lower.tolist(), z.box.upper.tolist()] for n, z in model.zones.items()
            ],
            "tags": model.tags,
            "outputs": list(model.outputs),
            "step": model.step,
            "span": _HISTORY * model.step,
        }

    def state(self, tag: str | None) -> dict[str, Any]:
        """Return one tag's recent steps, every tag's newest, and who is alive."""
        tag = tag if tag in self._model.tags else self._model.tags[0]
        latest, newest = self._latest(tag), self._newest
        steps = [
            (zones, pb.Estimate.FromString(own[tag]))
            for zones, own in list(self._history)
            if tag in own
        ]
        steps = [step for step in steps if step[1].step <= latest.step]
        rows = self._rows(tag, [estimate for _, estimate in steps])
        sightings = newest[0].sightings if newest else []
        return {
            "tag": tag,
            "history": [row | {"occupied": zones} for row, (zones, _) in zip(rows, steps)],
            "tags": [row for one in newest for row in self._rows(one.tag, [one])],
            "outline": wire.read_matrix(latest.outline).tolist(),
            "latency": latest.latency_s,
            "sightings": [[s.sender, s.ciphertexts, s.bytes, s.digest] for s in sightings],
        } | self._standing()

    def health(self) -> Health:
        """Ask at most twice a second."""
        with self._asking, suppress(Stopped):
            if time.monotonic() > self._health[0] + 0.5:
                status = ask(self._link) or (self._own_status() if self._link.up else None)
                self._health = time.monotonic(), judge(self._viewer, status)
        return self._health[1]

    def _own_status(self) -> pb.Status | None:
        """A query node of the first release gives none, but its estimates tell much the same."""
        if (
            not self._newest
            or self._link.call("GetPublicKey", pb.PublicKeyRequest(), retry=False) is None
        ):
            return None
        newest, age = self._newest[0], time.monotonic() - self._newest_at
        alive = behind_step(self._viewer, newest)
        return pb.Status(
            pulses=[pb.Pulse(entity=e, age_s=age) for e in alive], last_step=newest.step, age_s=age
        )

    def _standing(self) -> dict[str, Any]:
        health, roster = self.health(), self._viewer.roster
        age = max(health.age_s or 0, time.monotonic() - self._newest_at)
        return {
            "current": health.current and age < current_for(self._viewer),
            "age": age,
            "troubles": [one for one in health.problems if not one.startswith(health.staleness)],
            "entities": [
                {"role": roster[entity].role, "name": roster[entity].name, "state": state}
                for entity, state in health.entities.items()
            ],
        }

    def _rows(self, tag: str, messages: list[pb.Estimate]) -> list[dict[str, Any]]:
        times = np.array([message.time_s for message in messages])
        truths = self._truths[tag].at(times) if tag in self._truths else np.nan * times[:, None]
        return [
            {
                "tag": tag,
                "step": estimate.step,
                "time": estimate.time,
                "status": "unheard" if estimate.unheard else estimate.status,
                # With no reading, the point only drifts to the middle of the room.
                "point": [] if estimate.unheard else message.point[:],
                "lower": message.lower[:],
                "upper": message.upper[:],
                "truth": [] if np.isnan(truth[0]) else truth.tolist(),
                "clear": [zone for zone, verdict in estimate.zones.items() if verdict == "clear"],
                "disagreeing": estimate.disagreeing,
                "outputs": self._outputs(estimate, truth),
            }
            for message, estimate, truth in zip(messages, map(wire.read_estimate, messages), truths)
        ]

    def _outputs(self, estimate: Estimate, truth: Vector) -> dict[str, list[float]]:
        rows = self._model.outputs
        own = [estimate.outputs[name] for name in rows if estimate.outputs]
        return {
            "lower": [output.lower for output in own],
            "upper": [output.upper for output in own],
            "truth": [] if np.isnan(truth[0]) else [float(row @ truth) for row in rows.values()],
        }

    def _latest(self, tag: str) -> pb.Estimate:
        """Ask for a tag's outline at most five times a second, however many pages are open."""
        newest = next((one for one in self._newest if one.tag == tag), pb.Estimate())
        with self._asking, suppress(Stopped):
            asked_at, known = self._outlined.get(tag, (0.0, pb.Estimate()))
            behind = known.step != newest.step or not known.status
            if behind and time.monotonic() > asked_at + 0.2:
                answer = self._link.call("GetLatest", pb.LatestRequest(tag=tag), retry=False)
                self._outlined[tag] = time.monotonic(), answer or newest
        return self._outlined.get(tag, (0.0, newest))[1]
