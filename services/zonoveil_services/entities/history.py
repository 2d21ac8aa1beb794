"""The query node's answers to ReadHistory and ReadUsage."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from zonoveil.errors import Malformed
from zonoveil_services.network import wire
from zonoveil_services.store.eras import Era, Period, eras_in
from zonoveil_services.store.reading import Damage
from zonoveil_services.store.usage import tallies_in
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_SECONDS = 1e12


def history_pieces(
    folder: Path, request: pb.HistoryRequest, today: Mapping[str, Any]
) -> Iterator[pb.HistoryPiece]:
    damage = Damage()
    eras = eras_in(folder, _period_of(request), today, damage)
    yield pb.HistoryPiece(eras=map(_write_era, eras))

    for index, era in enumerate(eras):
        try:
            for _, estimates in groupby(era.estimates(damage), key=lambda row: row.step):
                yield pb.HistoryPiece(era=index, estimates=map(wire.write_estimate, estimates))
        except OSError as error:
            yield pb.HistoryPiece(damage=f"{error.filename}: {error.strerror}.")
    for sentence in damage.sentences.values():
        yield pb.HistoryPiece(damage=sentence)


def usage_pieces(
    folder: Path, request: pb.HistoryRequest, today: Mapping[str, Any]
) -> Iterator[pb.UsagePiece]:
    period = _period_of(request)
    yield pb.UsagePiece()
    damage = Damage()
    try:
        for zone, numbers, sums in tallies_in(folder, period, today, damage):
            yield pb.UsagePiece(zone=zone, quarters=map(int, numbers), sums=sums.ravel().tolist())
    except OSError as error:
        yield pb.UsagePiece(damage=f"{error.filename}: {error.strerror}.")
    for sentence in damage.sentences.values():
        yield pb.UsagePiece(damage=sentence)


def _period_of(request: pb.HistoryRequest) -> Period:
    if not math.hypot(request.since_s, request.until_s) < _MAX_SECONDS:
        raise Malformed("a time is not finite, or is too large")
    since = request.since_s if request.HasField("since_s") else None
    return Period(since, request.until_s if request.HasField("until_s") else None)


def _write_era(era: Era) -> pb.Era:
    scenario = "" if era.public is None else json.dumps(era.public)
    return pb.Era(header=era.columns.header, scenario=scenario, set_aside_as=era.series.mark)
