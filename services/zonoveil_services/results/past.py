"""A viewer's way to the history: its steps as snapshots, or as one table across all its eras."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from zonoveil.models.zones import Zone, zones_of
from zonoveil.roles import Estimate
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.network import wire
from zonoveil_services.network.link import Link
from zonoveil_services.network.watch import Watch
from zonoveil_services.results.snapshot import Snapshot, past_snapshot
from zonoveil_services.store.columns import CsvColumns, csv_lines
from zonoveil_services.store.eras import Period, tags_in
from zonoveil_services.store.reading import ALL_STEPS, clipped, steps_between
from zonoveil_services.store.settings import shape_of
from zonoveil_services.v1 import zonoveil_pb2 as pb

_ENDS = ("", "_lower", "_upper")


class Legend:
    """What an era's rows mean. `public` is its scenario, or None if that was not stored.

    Its rows were set aside under the `mark`, if it has one.
    """

    def __init__(self, columns: CsvColumns, public: Mapping[str, Any] | None, mark: str) -> None:
        self.columns = columns
        self.public = public
        self.mark = mark
        self.tags = tags_in(public)

    def snapshot(self, estimates: Sequence[Estimate]) -> Snapshot:
        return past_snapshot(self._zones, self.tags, estimates, "exits" in (self.public or ()))

    def meanings(self) -> list[object]:
        """Return for each column what it is about, beyond its heading."""
        meaning_of: dict[str, object] = {}
        public = self.public
        for zone in self.columns.zones:
            shape = shape_of(public["zones"][zone], public) if public else self.mark
            for heading in (f"zone_{zone}", *(f"count_{zone}{end}" for end in _ENDS)):
                meaning_of[heading] = shape
        for output in self.columns.outputs:
            weights = public["outputs"][output] if public else self.mark
            meaning_of |= {output + end: weights for end in _ENDS}
        return [meaning_of.get(heading) for heading in self.columns.headings]

    @cached_property
    def _zones(self) -> Mapping[str, Zone | None]:
        if self.public is None or not self.columns.zones:
            return dict.fromkeys(self.columns.zones)
        return zones_of(self.public)


class Past:
    """The steps of a period. `damage` fills with a sentence on each file that is not whole."""

    def __init__(self, viewer: EntityConfig, link: Link, period: Period) -> None:
        scenario = viewer.scenario
        columns = CsvColumns(scenario.model.states, scenario.public, viewer.rows.counted)
        self.today = Legend(columns, json.loads(json.dumps(scenario.public)), mark="")
        self.legends: list[Legend] = []
        self.damage: list[str] = []
        self.last_step = link.greet()
        self._link = link
        self._period = period
        self._tags = viewer.rows.tags
        self._unread = steps_between(period.since, period.until, scenario.model.step)
        self._pieces: Iterator[pb.HistoryPiece] | None = None

    def ask_for_stored(self) -> None:
        """Fill in the `legends`. A query node of an earlier release has only today's rows."""
        request = pb.HistoryRequest(since_s=self._period.since, until_s=self._period.until)
        pieces = self._link.stream_once("ReadHistory", request)
        first = next(pieces, None)
        if first is not None:
            self.legends = [_legend_of(era) for era in first.eras]
            self._pieces = pieces

    def skip_to_newest(self) -> None:
        self._unread = clipped(self._unread, self.last_step, None)

    def steps(self, follow: bool) -> Iterator[tuple[Legend, list[Estimate]]]:
        """Yield what is stored and then, to `follow`, each new step of the period."""
        for piece in self._pieces or ():
            if piece.damage:
                self.damage.append(piece.damage)
                continue
            legend = self.legends[piece.era]
            if not legend.mark:
                self._unread = clipped(self._unread, piece.estimates[0].step + 1, None)
            yield legend, [wire.read_estimate(message) for message in piece.estimates]

        if not follow:
            if self._pieces is not None or self.last_step is None:
                return
            self._unread = clipped(self._unread, None, self.last_step + 1)
        for estimates in self._watch(self._unread):
            yield self.today, estimates

    def _watch(self, steps: range) -> Iterator[list[Estimate]]:
        if not steps:
            return
        first = None
        if self.last_step is not None and steps.start > ALL_STEPS.start:
            first = min(steps.start, self.last_step)
        for messages in Watch(self._link, self._tags, first):
            step = messages[0].step
            if step in steps:
                yield [wire.read_estimate(message) for message in messages]
            if step >= steps[-1]:
                return


def _legend_of(era: pb.Era) -> Legend:
    public = json.loads(era.scenario) if era.scenario else None
    return Legend(CsvColumns.of_header(era.header), public, era.set_aside_as)


class PastTable:
    """One table for all eras. It begins with today's columns, and those that are gone follow.

    A cell is empty where its era had no such column. If an era's zone or output had today's name
    and another shape, its heading ends in that era's mark, as in `zone_door.old1`.
    """

    def __init__(self, today: Legend, legends: Sequence[Legend]) -> None:
        self._headings: list[str] = []
        self._columns: list[tuple[str, object]] = []
        self._places = {legend: self._place(legend) for legend in (today, *reversed(legends))}
        self.header = csv_lines([self._headings])

    def lines(self, legend: Legend, estimates: Sequence[Estimate]) -> str:
        rows = []
        for estimate in estimates:
            row: list[object] = [""] * len(self._headings)
            for place, cell in zip(self._places[legend], legend.columns.cells(estimate, "")):
                row[place] = cell
            rows.append(row)
        return csv_lines(rows)

    def _place(self, legend: Legend) -> list[int]:
        """Return where each of an era's columns stands, and add those that are new."""
        places = []
        for column in zip(legend.columns.headings, legend.meanings()):
            if column not in self._columns:
                heading, _ = column
                if heading in self._headings:
                    heading += f".{legend.mark or 'old'}"
                self._columns.append(column)
                self._headings.append(heading)
            places.append(self._columns.index(column))
        return places
