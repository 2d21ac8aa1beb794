"""Numbers, ciphertexts, readings and estimates as protobuf. Whatever is read here is checked."""

from collections.abc import Iterable, Sequence

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.models.limits import MAX_STEP
from zonoveil.models.window import Reading
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Output, Status, verdicts
from zonoveil.sets import Box
from zonoveil.variants.results import Count
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_VALUE = 1e30  # far above any magnitude, and far below where products overflow
_MAX_SIDE = 2**16
_STATUSES: dict[Status, "pb.Estimate.Status.ValueType"] = {
    "ok": pb.Estimate.STATUS_OK,
    "inconsistent": pb.Estimate.STATUS_INCONSISTENT,
    "lost": pb.Estimate.STATUS_LOST,
    "absent": pb.Estimate.STATUS_ABSENT,
    "missing": pb.Estimate.STATUS_MISSING,
}
_VERDICTS = {"clear": pb.Estimate.VERDICT_CLEAR, "maybe": pb.Estimate.VERDICT_MAYBE}


def read_step(step: int) -> int:
    if abs(step) > MAX_STEP:
        raise Malformed("the step is beyond ±2^52")
    return step


def read_vector(values: Iterable[float]) -> Vector:
    vector = np.array(values, dtype=float)
    if not (np.abs(vector) <= _MAX_VALUE).all():
        raise Malformed("a number is not finite, or is too large")
    return vector


def write_matrix(matrix: Matrix) -> pb.Matrix:
    return pb.Matrix(rows=len(matrix), columns=matrix.shape[1], values=matrix.ravel().tolist())


def read_matrix(message: pb.Matrix) -> Matrix:
    rows = message.rows
    columns = message.columns
    if max(rows, columns) > _MAX_SIDE or rows * columns != len(message.values):
        raise Malformed(f"a matrix of {rows} by {columns} has {len(message.values)} values")
    return read_vector(message.values).reshape(rows, columns)


def write_ciphertexts(ciphertexts: Ciphertexts) -> pb.Ciphertexts:
    return pb.Ciphertexts(
        key=ciphertexts.key,
        items=ciphertexts.items,
        counts=ciphertexts.counts,
        padded=ciphertexts.padded,
    )


def read_ciphertexts(message: pb.Ciphertexts) -> Ciphertexts:
    padded = message.padded  # each access copies it
    max_count = max(_MAX_SIDE, len(padded))
    if sum(message.counts) > max_count:
        raise Malformed(f"the ciphertexts claim over {max_count} values")
    return Ciphertexts(message.key, tuple(message.items), tuple(message.counts), padded)


def write_readings(readings: Iterable[tuple[str, Reading]], steps: range) -> pb.Readings:
    """Write readings, each with the name of its anchor."""
    message = pb.Readings(first_step=steps[0], last_step=steps[-1])
    for anchor, (time, values, tag) in readings:
        message.readings.add(time_s=time, values=values, tag=tag, anchor=anchor)
    return message


def read_readings(message: pb.Readings, anchors: Sequence[str]) -> list[tuple[str, Reading]]:
    """Return the readings of these anchors in order of time, each with its anchor.

    A range that is not finite is merely impossible.
    """
    if_unnamed = anchors[0] if len(anchors) == 1 else ""
    readings = [
        (entry.anchor or if_unnamed, Reading(entry.time_s, tuple(entry.values[:]), entry.tag))
        for entry in message.readings
    ]
    if not {anchor for anchor, _ in readings}.issubset(anchors):
        raise Malformed(f"each reading must name one of the anchors {', '.join(anchors):.300}")
    if not all(abs(reading.time) <= _MAX_VALUE for _, reading in readings):
        raise Malformed("a time is not finite")
    return sorted(readings, key=lambda entry: entry[1].time)


def write_estimate(estimate: Estimate) -> pb.Estimate:
    message = pb.Estimate(
        step=estimate.step,
        time_s=estimate.time,
        status=_STATUSES[estimate.status],
        restarted=estimate.restarted,
        heard=estimate.heard,
        disagreeing=estimate.disagreeing,
        silent=estimate.silent,
        tag=estimate.tag,
        zones={name: _VERDICTS[verdict] for name, verdict in estimate.zones.items()},
        outputs={name: pb.Output(**output._asdict()) for name, output in estimate.outputs.items()},
        counts={name: pb.Count(**count._asdict()) for name, count in estimate.counts.items()},
        absent=estimate.absent,
        unplaced=estimate.unplaced,
        missing=estimate.missing,
    )
    if estimate.bounds is not None and estimate.point is not None:
        message.point.extend(estimate.point.tolist())
        message.lower.extend(estimate.bounds.lower.tolist())
        message.upper.extend(estimate.bounds.upper.tolist())
    return message


def read_estimate(message: pb.Estimate) -> Estimate:
    clear = [name for name, verdict in message.zones.items() if verdict == _VERDICTS["clear"]]
    return Estimate(
        step=message.step,
        time=message.time_s,
        status=next(name for name, value in _STATUSES.items() if value == message.status),
        bounds=Box(np.array(message.lower), np.array(message.upper)) if message.point else None,
        point=np.array(message.point) if message.point else None,
        restarted=message.restarted,
        heard=tuple(message.heard),
        disagreeing=tuple(message.disagreeing),
        silent=tuple(message.silent),
        tag=message.tag,
        zones=verdicts(message.zones, clear),
        outputs={name: Output(o.point, o.lower, o.upper) for name, o in message.outputs.items()},
        counts={name: Count(n.likely, n.lower, n.upper) for name, n in message.counts.items()},
        absent=message.absent if message.HasField("absent") else None,
        unplaced=message.unplaced if message.HasField("unplaced") else None,
        missing=message.missing if message.HasField("missing") else None,
    )
