"""Each zone's use by the hours or the days of this machine's clock."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.models.clock import is_date
from zonoveil_services.errors import Failure
from zonoveil_services.network.link import Link
from zonoveil_services.store import usage as tally
from zonoveil_services.store.eras import Period
from zonoveil_services.store.usage import QUARTER, Tally, combined
from zonoveil_services.v1 import zonoveil_pb2 as pb

By = Literal["hour", "day"]

_MAX_QUARTERS = 400_000  # over eleven years
_HELD_TALLIES = 200  # of a zone, before they are put together


class Use(NamedTuple):
    """One zone in one span of time. A figure is NaN if it is unknown.

    `covered` is the share of the span that has results. The three `occupied` are the shares of
    those results whose lower, likely and upper count is above 0. `mean` is that of the likely one.
    """

    covered: float
    occupied_lower: float
    occupied: float
    occupied_upper: float
    mean: float
    peak_lower: float
    peak: float
    peak_upper: float


class Span(NamedTuple):
    """The `quarters` of one hour or day. Where the times are no dates, `start` is as if in UTC."""

    start: datetime
    quarters: range


@dataclass(frozen=True)
class Usage:
    """Each zone's tally. `quarters` are those that were asked for, with results or without."""

    tallies: dict[str, Tally]
    quarters: range
    has_dates: bool

    @classmethod
    def of(cls, tallies: Iterable[Tally], period: Period, now: float) -> "Usage | None":
        """Return None if there is no result. With a start, a live site's period ends `now`."""
        held: dict[str, list[Tally]] = {}
        for new in tallies:
            of_zone = held.setdefault(new.zone, [])
            of_zone.append(new)
            if len(of_zone) > _HELD_TALLIES:
                of_zone[:] = [_merged(of_zone)]
        if not held:
            return None
        merged = {zone: _merged(of_zone) for zone, of_zone in held.items()}

        first = min(int(zone_tally.numbers[0]) for zone_tally in merged.values())
        last = max(int(zone_tally.numbers[-1]) for zone_tally in merged.values())
        has_dates = is_date(last * QUARTER)
        if last - first > _MAX_QUARTERS:
            raise InputError("The results span over eleven years. Give --since or --until.")
        since, until = period
        if since is not None and has_dates:
            until = now if until is None else min(until, now)
        if until is not None and until / QUARTER < first + _MAX_QUARTERS:
            last = max(last, math.floor(until / QUARTER))
        if since is not None and since / QUARTER > last - _MAX_QUARTERS:
            first = min(first, math.floor(since / QUARTER))
        return cls(merged, range(first, last + 1), has_dates)

    def moment(self, quarter: int) -> datetime:
        start = datetime.fromtimestamp(quarter * QUARTER, UTC)
        return start.astimezone() if self.has_dates else start

    def spans(self, by: By) -> list[Span]:
        """Return the whole hours or days that hold the quarters. A day may have 23 hours, or 25."""

        def span_of(moment: datetime) -> object:
            if by == "day":
                return moment.date()
            return moment.date(), moment.hour, moment.utcoffset()

        a_day_more = 26 * 3600 // QUARTER
        around = range(self.quarters.start - a_day_more, self.quarters.stop + a_day_more)
        return [
            span
            for span in self.grouped(around, span_of)
            if span.quarters.stop > self.quarters.start and span.quarters.start < self.quarters.stop
        ]

    def grouped(self, quarters: range, key: Callable[[datetime], object]) -> list[Span]:
        """Return the runs of these quarters whose moments have the same key."""
        spans = []
        for _, group in groupby(quarters, lambda quarter: key(self.moment(quarter))):
            first, *others = group
            spans.append(Span(self.moment(first), range(first, first + len(others) + 1)))
        return spans

    def uses(self, zone: str, spans: Sequence[range]) -> Matrix:
        """Return the fields of a `Use` for each of these runs of quarters, which follow on."""
        zone_tally = self.tallies[zone]
        is_within = (spans[0].start <= zone_tally.numbers) & (zone_tally.numbers < spans[-1].stop)
        sums = np.full((len(spans), tally.WIDTH), np.nan)
        sums[:, tally.SECONDS] = 0
        if is_within.any():
            rows = np.searchsorted(
                [span.stop for span in spans], zone_tally.numbers[is_within], "right"
            )
            filled, totals = combined(rows.astype(float), zone_tally.sums[is_within])
            sums[filled.astype(int)] = totals
        covered = sums[:, tally.SECONDS] / [len(span) * QUARTER for span in spans]
        results = sums[:, tally.RESULTS, None]
        shares = sums[:, tally.OCCUPIED] / results
        means = sums[:, tally.LIKELY_SUM, None] / results
        return np.column_stack([np.minimum(covered, 1), shares, means, sums[:, tally.PEAKS]])


def _merged(tallies: Sequence[Tally]) -> Tally:
    numbers = np.concatenate([zone_tally.numbers for zone_tally in tallies])
    return Tally(
        tallies[0].zone, *combined(numbers, np.vstack([zone_tally.sums for zone_tally in tallies]))
    )


def ask_for_tallies(link: Link, period: Period, damage: list[str]) -> Iterator[Tally]:
    """Have the query node add up its rows. `damage` fills with a sentence on each damaged file."""
    request = pb.HistoryRequest(since_s=period.since, until_s=period.until)
    pieces = link.stream_once("ReadUsage", request)
    if next(pieces, None) is None:
        raise Failure("The query node is too old for this. Upgrade it, or name its own folder.")
    for piece in pieces:
        if piece.damage:
            damage.append(piece.damage)
        else:
            yield Tally(
                piece.zone, np.array(piece.quarters), np.reshape(piece.sums, (-1, tally.WIDTH))
            )
