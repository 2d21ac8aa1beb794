"""One plain page on what an owner holds and can learn, for readers who do not know zonoveil."""

import math
import textwrap
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from zonoveil.analysis import placing
from zonoveil.analysis.disclosure import what_the_answer_shows
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.owners import owner_of
from zonoveil.variants.choice import variant_for
from zonoveil.variants.setup import Setup
from zonoveil.variants.voting.shuffled import ShuffledVariant
from zonoveil.variants.voting.votes import VotingVariant
from zonoveil_services.views.wording import columns

_WIDTH = 88
_MAX_PAIRED = 6  # owners of anchors, up to which each pair is measured

_TERMS = """\
A tag is a badge that somebody carries. An anchor is a fixed radio that measures its distance to the
tags in its reach. Two servers turn those distances into the site's answer: the aggregator and the
query node. The viewer shows that answer."""
_TERMS_OF_A_PLANT = """\
Sensors measure a plant. Two servers turn their readings into an estimate of its state: the
aggregator and the query node. The viewer shows that estimate."""
_ASSUMPTION = """\
All this assumes that every owner runs the software unchanged, with keys of their own making. Nobody
outside the project has reviewed it."""


class OwnerPages:
    """Writes the pages of one scenario. Each set of anchors is measured only once."""

    def __init__(self, scenario: Scenario, setup: Setup) -> None:
        self._scenario = scenario
        self._setup = setup
        self._variant = variant_for(setup)
        self._anchors = _Anchors(scenario) if isinstance(scenario.model, RangeModel) else None

    def page(self, owner: str) -> str:
        scenario = self._scenario
        setup = self._setup
        title = f"What {owner} can learn"
        site = f"{scenario.name} (simulated)" if scenario.simulated else scenario.name
        parts = [
            f"{title}\n{'=' * len(title)}",
            _wrapped(
                f"This is about the site {site}, run with the set {setup.set_kind} and the cipher "
                f"{setup.cipher}, in Protocol {setup.protocol}."
            ),
            _wrapped(_TERMS if self._anchors else _TERMS_OF_A_PLANT),
            _section("What they hold", self._holds(owner)),
            _section("What they can work out alone", self._alone(owner)),
        ]
        own_anchors = scenario.owners[owner].anchors
        if self._anchors and own_anchors:
            parts += self._anchors.table(own_anchors)
        parts.append(_section("What they can work out with help", self._with_help(owner)))
        if self._anchors and own_anchors:
            parts.append(_section("How to let them learn less", self._anchors.advice(own_anchors)))
        if self._anchors:
            parts.append(_wrapped(self._anchors.method()))
        return "\n\n".join([*parts, _wrapped(_ASSUMPTION)]) + "\n"

    def _holds(self, name: str) -> Iterator[str]:
        owner = self._scenario.owners[name]
        listed = textwrap.shorten(", ".join(owner.anchors), 300, placeholder=" and more")
        how_many = f"{len(owner.anchors)} of the {len(self._scenario.model.sensors)}"
        if owner.anchors and self._anchors:
            yield (
                f"{how_many} anchors: {listed}. They get every distance that these measure, with "
                "the tag's name and the time, before anything is encrypted."
            )
        elif owner.anchors:
            yield f"{how_many} sensors, with all that these read: {listed}."
        if "aggregator" in owner.runs:
            yield "The aggregator. It gets what every owner sends, encrypted, and has no key to it."
        if "query" in owner.runs:
            yield "The query node. It has the key, gets every answer, and stores the answers."
        if "viewer" in owner.runs:
            yield "The viewer. It can read the present answer, and all that are stored."
        yield "The scenario, as every owner does. It has the site's plan, and the tags' names."

    def _alone(self, name: str) -> Iterator[str]:
        owner = self._scenario.owners[name]
        learned = self._variant.learned()
        if "aggregator" in owner.runs:
            yield f"The aggregator learns only this: {learned.aggregator}."
        if "query" in owner.runs:
            yield f"The query node learns this: {learned.query}."
        if "query" in owner.runs or "viewer" in owner.runs:
            yield f"They see the answer. {what_the_answer_shows(self._setup)}"
        elif owner.anchors and self._setup.protocol == 2:
            yield f"They manage their own group, and so learn this: {learned.managers}."
        else:
            yield "They do not see the answer."
        if owner.anchors and "query" in owner.runs and isinstance(self._variant, ShuffledVariant):
            yield (
                "With this cipher, their sensor's secret lets their query node follow every tag by "
                "name, through everybody's anchors. The joint cipher ends that."
            )
        if self._anchors and owner.anchors:
            yield (
                f"Their own anchors {self._anchors.in_words(owner.anchors)}. That takes only their "
                "radios, and no encryption can prevent it."
            )

    def _with_help(self, name: str) -> Iterator[str]:
        owners = self._scenario.owners
        servers = [owner_of(service, owners) for service in ("aggregator", "query")]
        everything = "every owner's readings can be worked out"
        if self._anchors and isinstance(self._variant, VotingVariant):
            everything = "each tag can be followed by name, through everybody's anchors"
        needed = " and ".join(f"{other}" for other in servers if other != name)
        yield f"With {needed}, the two servers are in one hand. Then {everything}."

        sees_it = {"query", "viewer"}.intersection(owners[name].runs)
        if not sees_it:
            yield f"{servers[1]} can show them the answer. {what_the_answer_shows(self._setup)}"
        if isinstance(self._variant, ShuffledVariant):
            yield f"With this cipher, {servers[1]} and any owner of anchors can follow every tag."
        if self._anchors is None:
            return
        others = [other for other in self._setup.owners if other != name]
        for other in others if len(self._setup.owners) <= _MAX_PAIRED else ():
            anchors = owners[name].anchors + owners[other].anchors
            whose = "the anchors of both" if owners[name].anchors else "those anchors"
            yield f"If {other} hands over its distances, {whose} {self._anchors.in_words(anchors)}."
        if len(others) > 1:
            yield f"All anchors together {self._anchors.in_words(self._setup.model.sensors)}."


class _Anchors:
    """Says how well some of the anchors place a tag."""

    def __init__(self, scenario: Scenario) -> None:
        assert isinstance(scenario.model, RangeModel)
        self._model = scenario.model
        recording = scenario.recording(ParseReport()) if scenario.readings_file else None
        self._moments = placing.moments_of(self._model, recording, scenario.truth(ParseReport()))
        self._reach_of = cache(partial(placing.reach_of, self._model, self._moments))

    def in_words(self, anchors: tuple[str, ...]) -> str:
        overall = self._reach_of(frozenset(anchors)).overall
        if overall is None:
            return "heard no tag in this recording"
        return (
            f"hear a tag {100 * overall.share:.0f} % of the time. They then place it, by name, to "
            f"within {_metres(overall.median)} as a rule, and {_metres(overall.worst)} nine times "
            "in ten"
        )

    def table(self, anchors: tuple[str, ...]) -> list[str]:
        enough = placing.enough_anchors(self._model)
        rows = [("  Their anchors that hear the tag", "share of the time", "usual error")]
        for count, reach in self._reach_of(frozenset(anchors)).by_count.items():
            name = f"{count} or more" if count == enough else str(count)
            rows.append((f"  {name}", f"{100 * reach.share:.0f} %", _metres(reach.median)))
        return [columns(rows, right=True)] if len(rows) > 1 else []

    def advice(self, anchors: tuple[str, ...]) -> Iterator[str]:
        enough = placing.enough_anchors(self._model)
        in_reach = int(np.median((~np.isnan(self._moments.distances)).sum(axis=1)))
        owner_count = max(math.ceil(in_reach / (enough - 1)), 1)
        yield (
            f"{enough} anchors that hear a tag fix its position. Fewer leave two places or a ring. "
            "So give neighbouring anchors to different owners, and spread each owner's far apart. "
            f"Here {in_reach} usually hear a tag, so it takes {owner_count} "
            f"owners to keep each below {enough}."
        )
        for count in range(min(enough, len(anchors)) - 1, 0, -1):
            if thinned := self._reach_of(frozenset(anchors), count).overall:
                yield (
                    f"If no more than {count} of theirs heard a tag at a time, the usual error "
                    f"would be {_metres(thinned.median)}."
                )
        yield "Or keep their anchors together in one part of the site. They see only that part."
        yield (
            "Anchors in one line cannot tell its two sides apart. That helps only if people are on "
            "both, as with a line down the middle of a building."
        )
        yield "Even one anchor shows who is near it. An owner who must not know that needs none."

    def method(self) -> str:
        return (
            f"The errors are from {len(self._moments.positions):,} moments at which some anchor "
            "hears a tag: "
            f"{self._moments.basis.value}. Guessing without any anchor is usually off by "
            f"{_metres(placing.blind_error(self._moments))}. Somebody who follows a tag over time, "
            "or uses the walls, does better than these figures."
        )


def _metres(length: float) -> str:
    return f"{length:.0f} m" if length >= 10 else f"{length:.2g} m"


def _section(heading: str, points: Iterator[str]) -> str:
    bullets = [_wrapped(point, initial_indent="- ", subsequent_indent="  ") for point in points]
    return "\n".join([heading, "-" * len(heading), *bullets])


def _wrapped(text: str, initial_indent: str = "", subsequent_indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=initial_indent, subsequent_indent=subsequent_indent
    )
