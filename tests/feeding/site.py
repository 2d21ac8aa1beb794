"""A feed and the roles behind it, on a made-up clock."""

import math

from zonoveil import RangeModel
from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.options import ParseOptions
from zonoveil.logs.readers.topics import TopicPattern
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import Line
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.setup import Setup
from zonoveil_services.feeding.clocks import Now
from zonoveil_services.feeding.events import Arrival, Connected, Lost, Policy, Watched
from zonoveil_services.feeding.feed import Feed
from zonoveil_services.feeding.forms import Context
from zonoveil_services.feeding.outcomes import Scope
from zonoveil_services.feeding.readers import LineReader, TopicReader
from zonoveil_services.feeding.sources import LineSplitter

START = 1_798_000_000.0  # Unix time, when the steady clock says 0
TICK = 0.125
CORNERS = [(0, 0), (12, 0), (12, 8), (0, 8)]
AT_PRESS = (2, 2)
AT_DOOR = (10, 6)

PIPE = Policy("pipe")
PORT = Policy("port", is_live=True, restarts_radio=True)
BUS = Policy("bus", is_live=True, has_many_clocks=True, max_pause=0.35)


def hall(anchors="ABCD", **changes):
    """A hall of 12 m by 8 m. `anchors` names its corners, or maps names to places."""
    settings = {
        "anchors": anchors if isinstance(anchors, dict) else dict(zip(anchors, CORNERS)),
        "arena_min": (0, 0),
        "arena_max": (12, 8),
        "max_speed": 1,
        "error": (-0.2, 0.2),
        "step": 0.5,
        "tags": ["ann"],
        "absent_after": 2,
        "zones": {"press": {"min": (1, 1), "max": (3, 3), "cells": 4}},
    }
    return RangeModel(**settings | changes)


def ranges_to(place):
    return [round(math.dist(corner, place), 2) for corner in CORNERS]


class Site:
    """`verdicts` has the press's at each step, and `readings` all that the sensors were given.

    With a `topic` among the options, the source is a broker.
    """

    def __init__(self, model, policy=PIPE, ours=None, **options):
        self.seconds = 0.0
        self.verdicts = []
        self.readings = []
        self.steps = []
        self.report = ParseReport()
        self._options = ParseOptions(**options)
        self._policy = BUS if self._options.topic else policy
        self._ours = ours
        self._message_count = 0
        self._is_away = False
        self._splitter = LineSplitter()

        context, scope = self._adopt(model)
        reader = LineReader(self._policy, context)
        if self._options.topic:
            reader = TopicReader(TopicPattern(self._options.topic), context)
        self.feed = Feed(self._policy, reader, context, scope, self.now)
        self._watch()

    @property
    def now(self):
        return Now(self.seconds, START + self.seconds)

    def change(self, model):
        self.feed.on_settings(*self._adopt(model), self.now)

    def write(self, content):
        """Let bytes, or the text of lines, reach a pipe or a port."""
        if isinstance(content, str):
            content = f"{content}\n".encode()
        self._tell(*self._splitter.on_chunk(content, self.seconds))

    def publish(self, topic, payload, is_retained=False, waited=False):
        self._message_count += 1
        line = Line(self._message_count, payload, True)
        self._tell(Arrival(line, self.seconds, waited, topic, is_retained))

    def unplug(self):
        self._is_away = True
        self._tell(Lost())

    def plug(self):
        self._is_away = False
        self._splitter = LineSplitter(True, self._splitter.line_count)
        self._tell(Connected())
        self._watch()

    def tick(self):
        """Let a moment pass, in which the source is watched and the due steps are played."""
        self._watch()
        self.seconds += TICK
        self._watch()
        for step in self.feed.on_tick(self.now):
            self._play(step)

    def run(self, seconds, say=lambda: None):
        """Call `say` four times a second, and return the verdicts of that time."""
        count = len(self.verdicts)
        for _ in range(round(seconds / TICK / 2)):
            say()
            self.tick()
            self.tick()
        return self.verdicts[count:]

    def _adopt(self, model):
        self.model = model
        self.protocol = InProcessProtocol(Setup(model, 1, "zones", cipher="hybrid"), NoEncryption())
        context = Context(self._policy.name, model.sensors, self._options, self.report)
        return context, Scope(model, self._ours or model.sensors)

    def _watch(self):
        if self._is_away:
            return
        if self._options.topic:
            self._tell(Watched(self.seconds))
        else:
            self._tell(*self._splitter.on_chunk(b"", self.seconds))

    def _tell(self, *events):
        for event in events:
            self.feed.on_event(event, self.now)

    def _play(self, step):
        for name in self._ours or self.model.sensors:
            self.protocol.sensors[name].note_break(step.listening_since)
            self.protocol.sensors[name].note_deafness(step.deaf_until)
            self.readings += [(r.tag, name, *r.values) for r in step.readings.get(name, ())]
        self.steps.append(step)
        estimates = self.protocol.estimates(step.step, step.readings)
        is_clear = all(estimate.zones["press"] == "clear" for estimate in estimates)
        self.verdicts.append("clear" if is_clear else "maybe")
