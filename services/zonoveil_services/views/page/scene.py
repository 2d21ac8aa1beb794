"""What the live page shows. The subscription decides whether any of it is current."""

import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.logs.truth import Truths
from zonoveil.models import LinearPlant, RangeModel
from zonoveil.models.areas import Area
from zonoveil.roles import Estimate
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.storeys import storey_numbers, storeys_to_draw
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.config.roster import Entity
from zonoveil_services.errors import Stopped
from zonoveil_services.network import wire
from zonoveil_services.network.link import Link
from zonoveil_services.network.pulses import participants
from zonoveil_services.results.following import ReceivedStep
from zonoveil_services.results.health import Health, assess_health, check_health, missing_in_words
from zonoveil_services.results.snapshot import staleness, stored_stale_after
from zonoveil_services.results.subscription import Subscription
from zonoveil_services.v1 import zonoveil_pb2 as pb

_HISTORY = 300  # steps on the page
_HEALTH_EVERY = 0.5  # seconds
_OUTLINE_EVERY = 0.2  # seconds


def _drawn(name: str, area: Area) -> list[Any]:
    """Return an area's name, its outline, and those of its holes and islands."""
    return [name, area.outline().tolist(), *(ring.tolist() for ring in area.rings()[1:])]


def _storeys_of(scenario: Scenario) -> list[dict[str, Any]]:
    """Return what each top view has. A point is on the last storey whose `floor` is below it."""
    model = scenario.model
    if not isinstance(model, RangeModel):
        return []
    storeys = storeys_to_draw(scenario.storeys, model.places)
    positions = np.array([anchor.position for anchor in model.anchors.values()])
    numbers = storey_numbers(storeys, model.places.frame, positions)
    tables: dict[str, Mapping[str, Area]] = {
        "rooms": model.rooms,
        "doors": model.doors,
        "exits": model.exits,
    }
    described = []
    for number, storey in enumerate(storeys):
        anchors = zip(model.anchors, positions.tolist())
        outlines = {
            table: [_drawn(name, area) for name, area in areas.items() if storey.shows(area)]
            for table, areas in tables.items()
        }
        described.append(
            {
                "name": storey.name,
                "floor": storey.floor if number else None,
                "plan": [storey.plan.lower, storey.plan.upper] if storey.plan else None,
                "anchors": list(compress(anchors, numbers == number)),
                "zones": [name for name, zone in model.zones.items() if storey.shows(zone)],
                **outlines,
            }
        )
    return described


class _PastStep(NamedTuple):
    occupied: list[str]  # the zones that may have held any tag
    estimates: dict[str, bytes]  # by tag; as bytes they take far less memory


class LiveView:
    """Follows a deployment, and keeps a `Scene` of it under the present settings."""

    def __init__(self, viewer: Path, truths: Truths, stale_after: float | None) -> None:
        self._truths = truths
        self._subscription = Subscription(
            viewer, stale_after, _HISTORY, self._record, default=stored_stale_after
        )
        self.threads = self._subscription.threads
        self._scene = Scene(self._subscription, self._subscription.config, truths)
        self._replacing = threading.Lock()
        self._subscription.start()

    def scene(self) -> "Scene":
        with self._replacing:
            config = self._subscription.config
            if config is not self._scene.viewer:
                self._scene.close()
                self._scene = Scene(self._subscription, config, self._truths)
            return self._scene

    def close(self) -> None:
        self._subscription.close()
        self._scene.close()

    def _record(self, step: ReceivedStep) -> None:
        scene = self.scene()
        if step.config is scene.viewer:
            scene.add(step)


class Scene:
    def __init__(self, subscription: Subscription, viewer: EntityConfig, truths: Truths) -> None:
        self.viewer = viewer
        self._subscription = subscription
        self._truths = truths
        self._model: RangeModel | LinearPlant = viewer.scenario.model
        self._closed = threading.Event()
        self._link = Link(viewer, "query", self._closed)
        self._history = deque[_PastStep](maxlen=_HISTORY)
        self._newest: ReceivedStep | None = None
        self._missing = 0

        self._asking = threading.Lock()
        self._outlined: dict[str, tuple[float, pb.Estimate]] = {}
        self._health = Health({"query": "unknown"}, [])
        self._health_at = -math.inf

    def close(self) -> None:
        self._closed.set()
        self._link.close()

    def add(self, step: ReceivedStep) -> None:
        if self._newest is not None and step.estimates[0].step <= self._newest.estimates[0].step:
            self._history.clear()  # the query node has begun a new file
        clear = pb.Estimate.VERDICT_CLEAR
        occupied = [
            zone
            for zone in self._model.zones
            if any(estimate.zones.get(zone) != clear for estimate in step.estimates)
        ]
        as_bytes = {estimate.tag: estimate.SerializeToString() for estimate in step.estimates}
        self._history.append(_PastStep(occupied, as_bytes))
        self._newest = step

    def fixed_part(self) -> dict[str, Any]:
        """Return what only a change of the settings changes."""
        scenario = self.viewer.scenario
        options = self.viewer.options
        model = self._model
        target = scenario.public.get("target")
        key = "no encryption" if options.plain else f"{options.key_bits}-bit Paillier"
        if options.cipher != "paillier" and not options.plain:
            key += " and AES"
        title = f"Protocol {options.protocol} · {options.set} · {key}"
        if scenario.simulated:
            title += " · simulated data"
        return {
            "version": self.viewer.layout_fingerprint,
            "title": title,
            "states": model.states,
            "axes": scenario.top_view,
            "arena": [target["arena_min"], target["arena_max"]] if target else None,
            "zones": [_drawn(name, zone) for name, zone in model.zones.items()],
            "storeys": _storeys_of(scenario),
            "tags": self.viewer.rows.tags,
            "tag_count": len(model.tags),
            "outputs": list(model.outputs),
            "step": model.step,
            "span": _HISTORY * model.step,
        }

    def state(self, tag: str | None) -> dict[str, Any]:
        """Return one tag's recent steps, every tag's newest, and who is alive."""
        tags = self.viewer.rows.tags
        if tag is None or tag not in tags:
            tag = tags[0]
        latest = self._latest(tag)
        health = self.health()
        # The calls above may take long, so the snapshot comes after them.
        snapshot, time_left = self._subscription.newest()

        sightings = self._newest.estimates[0].sightings if self._newest else []
        roster = self.viewer.roster
        # While nobody can tell, the last number stays.
        numbers = snapshot.missing, health.missing, self._missing
        self._missing = next(number for number in numbers if number is not None)
        shown_elsewhere = health.staleness, missing_in_words(health.missing or 0)
        return {
            "version": self._subscription.config.layout_fingerprint,
            "current": snapshot.current,
            "current_for": time_left,
            "age": snapshot.age if math.isfinite(snapshot.age) else None,
            "staleness": staleness(snapshot.age, has_estimate=snapshot.time is not None),
            "verdicts": {name: zone.verdict for name, zone in snapshot.zones.items()},
            "counts": {name: asdict(zone) for name, zone in snapshot.zones.items()},
            "tags": [row for e in snapshot.estimates.values() for row in self._rows(e.tag, [e])],
            "unlisted_tags": snapshot.unlisted_tags,
            "missing": self._missing,
            "tag": tag,
            "history": self._history_of(tag, latest.step),
            "outline": wire.read_matrix(latest.outline).tolist(),
            "latency": latest.latency_s,
            "sightings": [[s.sender, s.ciphertexts, s.bytes, s.digest] for s in sightings],
            "troubles": [
                sentence
                for sentence in [*health.problems, *health.warnings]
                if not sentence.startswith(shown_elsewhere)
            ],
            "entities": [
                self._described(roster[entity]) | {"state": state}
                for entity, state in health.entities.items()
            ],
        }

    def _described(self, entity: Entity) -> dict[str, Any]:
        anchors = self.viewer.setup.sensors[entity.name] if entity.role == "sensor" else ()
        return {"role": entity.role, "name": entity.name, "anchors": anchors}

    def _history_of(self, tag: str, last_step: int) -> list[dict[str, Any]]:
        """Return a tag's rows up to the step whose outline the page has."""
        estimates = []
        occupied = []
        for past in list(self._history):
            if tag not in past.estimates:
                continue
            estimate = wire.read_estimate(pb.Estimate.FromString(past.estimates[tag]))
            if estimate.step <= last_step:
                estimates.append(estimate)
                occupied.append(past.occupied)
        rows = self._rows(tag, estimates)
        return [row | {"occupied": zones} for row, zones in zip(rows, occupied)]

    def health(self) -> Health:
        """Ask the query node, unless that was done just now."""
        with self._asking, suppress(Stopped):
            if time.monotonic() > self._health_at + _HEALTH_EVERY:
                health = check_health(self.viewer, self._link)
                self._health = health or assess_health(self.viewer, self._implied_status())
                self._health_at = time.monotonic()
        return self._health

    def _implied_status(self) -> pb.Status:
        """Make up for a query node of the first release, which gives no status."""
        if self._newest is None:
            return pb.Status()
        newest = self._newest.estimates[0]
        age = self._newest.age()
        pulses = [
            pb.Pulse(entity=entity, age_s=age) for entity in participants(self.viewer, newest)
        ]
        return pb.Status(pulses=pulses, last_step=newest.step, age_s=age, rows=len(self._history))

    def _rows(self, tag: str, estimates: list[Estimate]) -> list[dict[str, Any]]:
        times = np.array([estimate.time for estimate in estimates])
        if tag in self._truths:
            truths = self._truths[tag].at(times)
        else:
            truths = np.full((len(times), 1), np.nan)
        return [self._row(estimate, truth) for estimate, truth in zip(estimates, truths)]

    def _row(self, estimate: Estimate, truth: Vector) -> dict[str, Any]:
        point = estimate.point
        bounds = estimate.bounds
        return {
            "tag": estimate.tag,
            "step": estimate.step,
            "time": estimate.time,
            "status": "unheard" if estimate.unheard else estimate.status,
            # With no reading, the point only drifts to the middle of the room.
            "point": [] if point is None or estimate.unheard else point.tolist(),
            "lower": [] if bounds is None else bounds.lower.tolist(),
            "upper": [] if bounds is None else bounds.upper.tolist(),
            "truth": [] if np.isnan(truth[0]) else truth.tolist(),
            "clear": [zone for zone, verdict in estimate.zones.items() if verdict == "clear"],
            "absent": estimate.absent,
            "unplaced": estimate.unplaced,
            "disagreeing": estimate.disagreeing,
            "outputs": self._outputs(estimate, truth),
        }

    def _outputs(self, estimate: Estimate, truth: Vector) -> dict[str, list[float]]:
        rows = self._model.outputs
        outputs = [estimate.outputs[name] for name in rows if estimate.outputs]
        return {
            "lower": [output.lower for output in outputs],
            "upper": [output.upper for output in outputs],
            "truth": [] if np.isnan(truth[0]) else [float(row @ truth) for row in rows.values()],
        }

    def _latest(self, tag: str) -> pb.Estimate:
        """Ask for a tag's outline at most five times a second, however many pages are open."""
        estimates = self._newest.estimates if self._newest else []
        newest = next((estimate for estimate in estimates if estimate.tag == tag), pb.Estimate())
        with self._asking, suppress(Stopped):
            asked_at, known = self._outlined.get(tag, (0.0, pb.Estimate()))
            behind = known.step != newest.step or not known.status
            if behind and time.monotonic() > asked_at + _OUTLINE_EVERY:
                answer = self._link.call("GetLatest", pb.LatestRequest(tag=tag), retry=False)
                self._outlined[tag] = time.monotonic(), answer or newest
        return self._outlined.get(tag, (0.0, newest))[1]
