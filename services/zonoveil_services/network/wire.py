"""Between the roles' messages and protobuf. Whatever is read here is checked."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.codec import Packed
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.models.limits import MAX_STEP
from zonoveil.models.window import Reading
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Output, Status, verdicts
from zonoveil.roles.paper.messages import (
    Contribution,
    Delivery,
    Prior,
    PublicSetPart,
    Report,
    ReportPart,
)
from zonoveil.sets import Box
from zonoveil.variants.split_set import SplitSet
from zonoveil.variants.variant import Count
from zonoveil_services.v1 import zonoveil_pb2 as pb

_MAX_VALUE = 1e30  # far above any magnitude, and far below where products overflow
_MAX_SIDE = 2**16
_STATUSES: dict[Status, "pb.Estimate.Status.ValueType"] = {
    "ok": pb.Estimate.STATUS_OK,
    "inconsistent": pb.Estimate.STATUS_INCONSISTENT,
    "lost": pb.Estimate.STATUS_LOST,
    "absent": pb.Estimate.STATUS_ABSENT,
}
_VERDICTS = {"clear": pb.Estimate.VERDICT_CLEAR, "maybe": pb.Estimate.VERDICT_MAYBE}

M = TypeVar("M", pb.Report, pb.Contribution, pb.Delivery)


def read_step(step: int) -> int:
    if abs(step) > MAX_STEP:
        raise Malformed("the step is beyond ±2^52")
    return step


def _read_vector(values: Iterable[float]) -> Vector:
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
    return _read_vector(message.values).reshape(rows, columns)


def _write_ciphertexts(ciphertexts: Ciphertexts) -> pb.Ciphertexts:
    return pb.Ciphertexts(
        key=ciphertexts.key,
        items=ciphertexts.items,
        counts=ciphertexts.counts,
        padded=ciphertexts.padded,
    )


def _read_ciphertexts(message: pb.Ciphertexts) -> Ciphertexts:
    padded = message.padded  # each access copies it
    max_count = max(_MAX_SIDE, len(padded))
    if sum(message.counts) > max_count:
        raise Malformed(f"the ciphertexts claim over {max_count} values")
    return Ciphertexts(message.key, tuple(message.items), tuple(message.counts), padded)


def _read_secret(message: pb.Report | pb.Set) -> Ciphertexts | Vector:
    if not message.HasField("encrypted"):
        return _read_vector(message.values)
    if message.values:
        raise Malformed("the message has both clear and encrypted values")
    return _read_ciphertexts(message.encrypted)


def _write_secret(secret: Ciphertexts | Vector, message: pb.Report | pb.Set) -> None:
    if isinstance(secret, Ciphertexts):
        message.encrypted.CopyFrom(_write_ciphertexts(secret))
    else:
        message.values.extend(secret.tolist())


def write_readings(readings: Iterable[Reading], steps: range) -> pb.Readings:
    message = pb.Readings(first_step=steps[0], last_step=steps[-1])
    for time, values, tag in readings:
        message.readings.add(time_s=time, values=values, tag=tag)
    return message


def read_readings(message: pb.Readings) -> list[Reading]:
    """Return the readings in order of time. A range that is not finite is merely impossible."""
    readings = [
        Reading(entry.time_s, tuple(entry.values[:]), entry.tag) for entry in message.readings
    ]
    if not all(abs(reading.time) <= _MAX_VALUE for reading in readings):
        raise Malformed("a time is not finite")
    return sorted(readings, key=lambda reading: reading.time)


def _batch_parts(message: M) -> list[M]:
    """Return the message's part for each tag batch."""
    return [message, *message.others]


def _add_batch_parts(message: M, count: int) -> list[M]:
    for _ in range(count - 1):
        message.others.add()
    return _batch_parts(message)


def _read_start(message: pb.Report | pb.Contribution | pb.Delivery, first_step: int) -> int | None:
    """Return a plant's start. A sender without a layout predates that, and means `first_step`."""
    if message.HasField("start_step"):
        return read_step(message.start_step)
    if not message.layout:
        return first_step
    return None


def write_report(report: Report) -> pb.Report:
    message = pb.Report(
        step=report.step, sender=report.sender, shuffle=report.shuffle, start_step=report.start_step
    )
    for part, batch in zip(_add_batch_parts(message, len(report.tag_batches)), report.tag_batches):
        part.radii.extend(batch.radii.tolist())
        _write_secret(batch.values, part)
    return message


def read_report(message: pb.Report, first_step: int) -> Report:
    tag_batches = [
        ReportPart(_read_secret(part), _read_vector(part.radii)) for part in _batch_parts(message)
    ]
    start_step = _read_start(message, first_step)
    return Report(read_step(message.step), message.sender, tag_batches, message.shuffle, start_step)


def _write_set(region: SplitSet[Any]) -> pb.Set:
    message = pb.Set(
        generators=write_matrix(region.generators), constraints=write_matrix(region.constraints)
    )
    _write_secret(region.secret, message)
    return message


def _read_set(message: pb.Set) -> SplitSet[Any]:
    matrices = read_matrix(message.generators), read_matrix(message.constraints)
    return SplitSet(*matrices, _read_secret(message))


def write_contribution(group: Contribution) -> pb.Contribution:
    message = pb.Contribution(
        step=group.step, sender=group.sender, heard=group.heard, start_step=group.start_step
    )
    parts = _add_batch_parts(message, len(group.regions))
    for part, region, silent in zip(parts, group.regions, group.silent):
        part.set.CopyFrom(_write_set(region))
        part.silent.extend(silent)
    return message


def read_contribution(message: pb.Contribution, first_step: int) -> Contribution:
    regions = [_read_set(part.set) for part in _batch_parts(message)]
    silent = [tuple(part.silent) for part in _batch_parts(message)]
    step = read_step(message.step)
    heard = tuple(message.heard)
    start_step = _read_start(message, first_step)
    return Contribution(step, message.sender, regions, heard, silent, start_step)


def write_prior(prior: Prior | None, last_step: int | None) -> pb.Prior:
    if prior is None:
        return pb.Prior(last_step=last_step)
    first, *others = map(_write_set, prior.regions)
    return pb.Prior(
        step=prior.step, set=first, others=others, last_step=last_step, is_initial=prior.is_initial
    )


def read_prior(message: pb.Prior) -> Prior | None:
    if not message.HasField("set"):
        return None
    step = read_step(message.step) if message.HasField("step") else None
    regions = [_read_set(part) for part in (message.set, *message.others)]
    return Prior(step, regions, message.is_initial)


def write_delivery(delivery: Delivery) -> pb.Delivery:
    message = pb.Delivery(
        step=delivery.step,
        encrypted=_write_ciphertexts(delivery.secret.ciphertexts),
        widths=delivery.secret.widths,
        shifts=delivery.secret.shifts,
        errors=delivery.secret.errors.tolist(),
        heard=delivery.heard,
        start_step=delivery.start_step,
        padded_rows=[pb.Rows(first=r.start, count=len(r)) for r in delivery.secret.padded_rows],
    )
    for part, shape in zip(_add_batch_parts(message, len(delivery.shapes)), delivery.shapes):
        part.generators.CopyFrom(write_matrix(shape.generators))
        part.constraints.CopyFrom(write_matrix(shape.constraints))
        part.silent.extend(shape.silent)
    return message


def read_delivery(message: pb.Delivery, first_step: int) -> Delivery:
    _read_vector([message.waited_s])
    packed = Packed(
        _read_ciphertexts(message.encrypted),
        tuple(message.widths),
        tuple(message.shifts),
        _read_vector(message.errors),
        tuple(range(rows.first, rows.first + rows.count) for rows in message.padded_rows),
    )
    shapes = [
        PublicSetPart(
            read_matrix(part.generators), read_matrix(part.constraints), tuple(part.silent)
        )
        for part in _batch_parts(message)
    ]
    start_step = _read_start(message, first_step)
    return Delivery(read_step(message.step), shapes, packed, tuple(message.heard), start_step)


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
        absent=message.absent if message.counts else None,
        unplaced=message.unplaced if message.counts else None,
    )


def write(
    message: Report | Contribution | Prior | Delivery,
) -> pb.Report | pb.Contribution | pb.Prior | pb.Delivery:
    """Convert any message that passes between the roles."""
    if isinstance(message, Prior):
        return write_prior(message, None)
    if isinstance(message, Delivery):
        return write_delivery(message)
    return write_report(message) if isinstance(message, Report) else write_contribution(message)
