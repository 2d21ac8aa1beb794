"""The one place that decides what a piece of input means for the site.

Every reading, and every other line or message, ends in exactly one `Outcome`. The harmless kinds
each need a positive reason. Whatever has none is a `BREAK`, so a fault that nobody has thought of
gives "maybe" by itself.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache, partial
from typing import NamedTuple

from zonoveil.errors import InputError
from zonoveil.logs.markers import NO_ANSWER, is_marker, is_word_for_nothing, proves_no_answer
from zonoveil.logs.options import AT_ANCHOR_ADVICE
from zonoveil.logs.positions import CarriedPositions
from zonoveil.logs.readers.exchanges import COPY, CopyFinder
from zonoveil.logs.readers.messages import AMBIGUOUS
from zonoveil.logs.readers.tags import UNLISTED, second_tag_error
from zonoveil.logs.records import GARBLED, NO_TAG, Range, RangeRecord
from zonoveil.logs.text.headings import anchor_matcher, match_name, match_spelling
from zonoveil.logs.text.lookalikes import Lookalikes, may_be_damaged
from zonoveil.models import RangeModel
from zonoveil.models.tags import UNTAGGED
from zonoveil.models.window import HEARD_ONLY
from zonoveil_services.feeding.forms import Context

UNKNOWN_ANCHOR = "the anchor is not in the scenario"
_UNKNOWN_PAIR = "neither the tag nor the anchor is in the scenario"
_LOOKALIKE = "the tag is spelt like a listed one, but not the same"
_MAY_BE_MARKER = "the range may mean no answer, so its tag is only heard (see --no-answer)"

_SIGHTINGS = 2  # earlier ones, after which a name is taken to be spelt on purpose
_MEMORY = 60.0  # seconds for which a sighting counts
_MAX_REMEMBERED = 4096  # names
_MAX_REMARKS = 20


class Kind(Enum):
    USED = auto()  # a listed tag's range at one of our anchors
    HEARD = auto()  # a listed tag may be there, but the range cannot be used
    UNLISTED = auto()  # clearly another tag, at one of our anchors
    NO_ANSWER = auto()  # the device's own word for that
    NOTHING = auto()  # small talk of a known form, a copy, or an anchor of another feed
    BREAK = auto()  # anything else: a reading may have been lost


class Outcome(NamedTuple):
    """`cause` says why a range is not used. `anchor` is set only if it is one of ours.

    `tags` are the listed ones that it is about, and `stranger` is a name that is not listed.
    """

    kind: Kind
    cause: str = ""
    anchor: str = ""
    tags: tuple[str, ...] = ()
    metres: float = HEARD_ONLY
    stranger: str = ""

    @property
    def shows_a_working_source(self) -> bool:
        return self.kind is Kind.NO_ANSWER or bool(self.anchor)


class Scope(NamedTuple):
    """The site's `model`, and the anchors whose sensors this feed serves."""

    model: RangeModel
    ours: Sequence[str]


def outcome_of_break(cause: str) -> Outcome:
    return Outcome(Kind.BREAK, cause)


class Sorter:
    """Sorts records into outcomes, under one version of the settings."""

    def __init__(self, scope: Scope, context: Context) -> None:
        model = scope.model
        self._model = model
        self._ours = frozenset(scope.ours)
        self._context = context
        self._listed = model.tags + model.beacons
        self._anchor_named = anchor_matcher(model.sensors)
        self._tag_named = lru_cache(4096)(partial(match_spelling, known=self._listed))
        self._lookalikes = lru_cache(4096)(Lookalikes(self._listed).of)
        self._may_be_damaged = lru_cache(4096)(may_be_damaged)

        self._positions = CarriedPositions()
        self._copies = CopyFinder()
        self._last_stated: dict[tuple[str | None, str], tuple[float, float]] = {}
        self._sightings: dict[str, list[float]] = {}
        self._name_of_only_tag: str | None = None  # as the lines have given it
        self._remarks: set[str] = set()

    def outcomes(self, record: RangeRecord, stated_time: float | None, now: float) -> list[Outcome]:
        """Return an outcome for each of a record's ranges, and a break if it has a fault."""
        if not self._positions.agree_with(record, self._anchor_named, self._context.source):
            return [outcome_of_break(GARBLED)]
        outcomes = [outcome_of_break(record.fault)] if record.fault else []
        if not record.ranges and not record.strays:
            return outcomes or [Outcome(Kind.NO_ANSWER)]

        turned = record.mutual and self._names_anchor_first(record)
        if turned:
            far, metres, _ = record.ranges[0]
            record = record._replace(tag=far, ranges=[Range(record.tag or "", metres)])
        elif record.mutual and self._is_between_anchors(record):
            return outcomes or [Outcome(Kind.NOTHING, "not between a tag and an anchor")]

        owner = self._owner(record, now)
        for name, metres, _ in record.ranges:
            outcome = self._of_range(owner, name, metres, now)
            if outcome.kind is Kind.USED and self._is_copy(stated_time, outcome, turned):
                outcome = Outcome(Kind.NOTHING, COPY)
            outcomes.append(outcome)
        # A number under an unknown key may be the range of an anchor that has been renamed.
        if record.strays and not any(outcome.tags or outcome.stranger for outcome in outcomes):
            outcomes.append(self._at_unknown_anchor(owner, record.strays[0], now))
        return outcomes

    # Whose it is

    def _owner(self, record: RangeRecord, now: float) -> Outcome:
        """Return the outcome of a good range of this record's tag, at one of our anchors."""
        name = record.tag
        if self._listed == UNTAGGED:
            return self._only_target(record, now)
        named_beside = {self._tag_named(alias) for alias in record.aliases} - {None}
        if name is None:
            return self._nameless(is_named_beside=bool(named_beside))

        tag = self._tag_named(name)
        if named_beside - {tag}:
            return outcome_of_break(AMBIGUOUS)
        if tag is not None:
            self._name_of_only_tag = tag
            return Outcome(Kind.USED, tags=(tag,))
        if not name.strip() or is_word_for_nothing(name):
            return outcome_of_break(NO_TAG)
        if not name.isprintable() or "\ufffd" in name:
            return outcome_of_break(GARBLED)

        if lookalikes := tuple(self._lookalikes(name)):
            self._remark(
                f'"{name:.100}" may be the listed "{lookalikes[0]}", so that counts as heard, and '
                "the range is not used. If they are one, list it as the lines spell it."
            )
            return Outcome(Kind.HEARD, _LOOKALIKE, tags=lookalikes, stranger=name)
        if self._may_be_damaged(name, self._listed) and not self._recurs(name, now):
            return outcome_of_break(UNLISTED)
        self._remark(f'left out the tag "{name:.100}", which is not listed.')
        return Outcome(Kind.UNLISTED, UNLISTED, stranger=name)

    def _nameless(self, is_named_beside: bool) -> Outcome:
        """A line without a tag is the only tag's, unless that tag's lines are known to name it."""
        if len(self._listed) > 1:
            self._remark(f"several tags are listed, so each line must name one. {AT_ANCHOR_ADVICE}")
            return outcome_of_break(NO_TAG)
        if is_named_beside:
            self._name_of_only_tag = self._listed[0]
        elif self._name_of_only_tag is not None:
            return outcome_of_break(NO_TAG)
        return Outcome(Kind.USED, tags=self._listed)

    def _only_target(self, record: RangeRecord, now: float) -> Outcome:
        """Without a list of tags, any one name will do. With two, nobody knows which is meant."""
        name = record.tag
        first = self._name_of_only_tag = self._name_of_only_tag or name
        if not name or not first or match_name(name, [first]):
            return Outcome(Kind.USED, tags=UNTAGGED)
        if self._recurs(name, now):
            raise InputError.at(self._context.source, record.line, second_tag_error(first, name))
        return outcome_of_break(UNLISTED)

    def _names_anchor_first(self, record: RangeRecord) -> bool:
        near = record.tag or ""
        far = record.ranges[0].anchor
        if not self._anchor_named(near) or self._tag_named(near):
            return False
        return not self._anchor_named(far) or self._tag_named(far) is not None

    def _is_between_anchors(self, record: RangeRecord) -> bool:
        """Tags may have numbers of their own, so a listed one is no anchor."""
        near = record.tag or ""
        are_anchors = self._anchor_named(near) and self._anchor_named(record.ranges[0].anchor)
        if self._listed == UNTAGGED:
            return bool(are_anchors and self._name_of_only_tag not in (None, near))
        return bool(are_anchors and not self._lookalikes(near))

    # What it says

    def _of_range(self, owner: Outcome, name: str, metres: float, now: float) -> Outcome:
        anchor = self._anchor_named(name)
        if anchor is not None and anchor not in self._ours:
            return Outcome(Kind.NOTHING)
        if self._is_no_answer(anchor, metres):
            return Outcome(Kind.NOTHING if anchor is None else Kind.NO_ANSWER, NO_ANSWER)
        if anchor is None:
            return self._at_unknown_anchor(owner, name, now)

        if owner.kind is Kind.BREAK:
            return owner
        if owner.kind is not Kind.USED:
            return owner._replace(anchor=anchor)
        if is_marker(metres, ()):
            cause = "" if metres == HEARD_ONLY else _MAY_BE_MARKER
            return owner._replace(kind=Kind.HEARD, cause=cause, anchor=anchor)
        return owner._replace(anchor=anchor, metres=metres)

    def _is_no_answer(self, anchor: str | None, metres: float) -> bool:
        named = self._context.options.no_answer
        if math.isnan(metres):
            return True
        if not is_marker(metres, named):
            return False
        is_possible = metres == 0 if anchor is None else self._model.possible(anchor, metres)
        return proves_no_answer(metres, named, bool(is_possible))

    def _at_unknown_anchor(self, owner: Outcome, name: str, now: float) -> Outcome:
        advice = f" {AT_ANCHOR_ADVICE}" if self._context.options.at_anchor is None else ""
        self._remark(f'"{name:.100}" is no anchor of the scenario.{advice}')
        if owner.kind is Kind.BREAK:
            return owner
        if not owner.tags:
            return outcome_of_break(_UNKNOWN_PAIR)
        # If it is one of ours with a byte lost, that anchor's readings have a gap.
        if self._may_be_damaged(name, self._model.sensors) and not self._recurs(name, now):
            return outcome_of_break(UNKNOWN_ANCHOR)
        return owner._replace(kind=Kind.HEARD, cause=UNKNOWN_ANCHOR)

    def _is_copy(self, stated_time: float | None, outcome: Outcome, turned: bool) -> bool:
        """Used twice, one outlier would count as two."""
        if stated_time is None:
            return False
        pair = outcome.tags[0], outcome.anchor
        is_repeated = self._last_stated.get(pair) == (stated_time, outcome.metres)
        self._last_stated[pair] = stated_time, outcome.metres
        if is_repeated and not stated_time.is_integer():  # a whole second may hold two alike
            return True
        return self._copies.is_copy(stated_time, *pair, outcome.metres, turned)

    def _recurs(self, name: str, now: float) -> bool:
        """Note a sighting of an unknown name, and tell whether there were enough just before it."""
        earlier = [at for at in self._sightings.pop(name, []) if at > now - _MEMORY]
        self._sightings[name] = [*earlier, now][-_SIGHTINGS:]
        if len(self._sightings) > _MAX_REMEMBERED:
            del self._sightings[next(iter(self._sightings))]
        return len(earlier) >= _SIGHTINGS

    def _remark(self, sentence: str) -> None:
        if sentence not in self._remarks and len(self._remarks) < _MAX_REMARKS:
            self._remarks.add(sentence)
            self._context.report.guess(self._context.source, sentence)
