"""Between the roles' messages and protobuf. Whatever is read here is checked."""

from collections.abc import Iterable

import numpy as np

from zonoveil.arrays import Matrix, Vector
from zonoveil.crypto.fixed_point import Packed
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.models.limits import LAST_STEP
from zonoveil.models.window import Reading
from zonoveil.roles import Estimate
from zonoveil.roles.estimate import Status
from zonoveil.roles.messages import Contribution, Delivery, Prior, Report, SealedSet
from zonoveil.sets import Box
from zonoveil.variants.parts import Parts
from zonoveil_services.v1 import zonoveil_pb2 as pb

_LARGEST = 1e30  # far above any magnitude, and far below where products overflow
_LONGEST_SIDE = 2**16
_STATUSES: dict[Status, "pb.Estimate.Status.ValueType"] = {
    "ok": pb.Estimate.STATUS_OK,
    "inconsistent": pb.Estimate.STATUS_INCONSISTENT,
    "lost": pb.Estimate.STATUS_LOST,
}


def read_step(step: int) -> int:
    if abs(step) > LAST_STEP:
        raise Malformed("the step is beyond ±2^52")
    return step


def _read_vector(values: Iterable[float]) -> Vector:
    vector = np.array(values, dtype=float)
    if not (np.abs(vector) <= _LARGEST).all():
        raise Malformed("a number is not finite, or is too large")
    return vector


def write_matrix(matrix: Matrix) -> pb.Matrix:
    return pb.Matrix(rows=len(matrix), columns=matrix.shape[1], values=matrix.ravel().tolist())


def read_matrix(message: pb.Matrix) -> Matrix:
    rows, columns = message.rows, message.columns
    if max(rows, columns) > _LONGEST_SIDE or rows * columns != len(message.values):
        raise Malformed(f"a matrix of {rows} by {columns} has {len(message.values)} values")
    return _read_vector(message.values).reshape(rows, columns)


def _write_ciphertexts(ciphertexts: Ciphertexts) -> pb.Ciphertexts:
    return pb.Ciphertexts(key=ciphertexts.key, items=ciphertexts.items, counts=ciphertexts.counts)


def _read_ciphertexts(message: pb.Ciphertexts) -> Ciphertexts:
    if sum(message.counts) > _LONGEST_SIDE:
        raise Malformed(f"the ciphertexts claim over {_LONGEST_SIDE} values")
    return Ciphertexts(message.key, tuple(message.items), tuple(message.counts))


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
    written = [pb.Reading(time_s=reading.time, values=reading.values) for reading in readings]
    return pb.Readings(readings=written, first_step=steps[0], last_step=steps[-1])


def read_readings(message: pb.Readings) -> list[Reading]:
    """Return the readings in order of time. A range that is not finite is merely impossible."""
    if not all(abs(reading.time_s) <= _LARGEST for reading in message.readings):
        raise Malformed("a time is not finite")
    readings = (Reading(reading.time_s, tuple(reading.values)) for reading in message.readings)
    return sorted(readings, key=lambda reading: reading.time)


def write_report(report: Report) -> pb.Report:
    message = pb.Report(step=report.step, sender=report.sender, radii=report.radii.tolist())
    _write_secret(report.values, message)
    return message


def read_report(message: pb.Report) -> Report:
    radii = _read_vector(message.radii)
    return Report(read_step(message.step), message.sender, _read_secret(message), radii)


def _write_set(region: SealedSet | Parts[Vector]) -> pb.Set:
    message = pb.Set(
        generators=write_matrix(region.generators), constraints=write_matrix(region.constraints)
    )
    _write_secret(region.secret, message)
    return message


def _read_set(message: pb.Set) -> SealedSet | Parts[Vector]:
    matrices = read_matrix(message.generators), read_matrix(message.constraints)
    secret = _read_secret(message)
    return (
        SealedSet(*matrices, secret)
        if isinstance(secret, Ciphertexts)
        else Parts(*matrices, secret)
    )


def write_contribution(contribution: Contribution) -> pb.Contribution:
    return pb.Contribution(
        step=contribution.step,
        sender=contribution.sender,
        set=_write_set(contribution.region),
        heard=contribution.heard,
        silent=contribution.silent,
    )


def read_contribution(message: pb.Contribution) -> Contribution:
    if not isinstance(region := _read_set(message.set), SealedSet):
        raise Malformed("a group's set must be encrypted")
    return Contribution(
        read_step(message.step), message.sender, region, tuple(message.heard), tuple(message.silent)
    )


def write_prior(prior: Prior | None, last_step: int | None) -> pb.Prior:
    if prior is None:
        return pb.Prior(last_step=last_step)
    return pb.Prior(step=prior.step, set=_write_set(prior.region), last_step=last_step)


def read_prior(message: pb.Prior) -> Prior | None:
    if not message.HasField("set"):
        return None
    return Prior(
        read_step(message.step) if message.HasField("step") else None, _read_set(message.set)
    )


def write_delivery(delivery: Delivery) -> pb.Delivery:
    return pb.Delivery(
        step=delivery.step,
        generators=write_matrix(delivery.generators),
        constraints=write_matrix(delivery.constraints),
        encrypted=_write_ciphertexts(delivery.secret.ciphertexts),
        widths=delivery.secret.widths,
        shifts=delivery.secret.shifts,
        errors=delivery.secret.errors.tolist(),
        heard=delivery.heard,
        silent=delivery.silent,
    )


def read_delivery(message: pb.Delivery) -> Delivery:
    _read_vector([message.waited_s])
    packed = Packed(
        _read_ciphertexts(message.encrypted),
        tuple(message.widths),
        tuple(message.shifts),
        _read_vector(message.errors),
    )
    matrices = read_matrix(message.generators), read_matrix(message.constraints)
    return Delivery(
        read_step(message.step), *matrices, packed, tuple(message.heard), tuple(message.silent)
    )


def write_estimate(estimate: Estimate) -> pb.Estimate:
    message = pb.Estimate(
        step=estimate.step,
        time_s=estimate.time,
        status=_STATUSES[estimate.status],
        restarted=estimate.restarted,
        heard=estimate.heard,
        disagreeing=estimate.disagreeing,
    )
    if estimate.bounds is not None and estimate.point is not None:
        message.point.extend(estimate.point.tolist())
        message.lower.extend(estimate.bounds.lower.tolist())
        message.upper.extend(estimate.bounds.upper.tolist())
    return message


def read_estimate(message: pb.Estimate) -> Estimate:
    status = next(name for name, value in _STATUSES.items() if value == message.status)
    bounded = status == "ok"
    return Estimate(
        step=message.step,
        time=message.time_s,
        status=status,
        bounds=Box(np.array(message.lower), np.array(message.upper)) if bounded else None,
        point=np.array(message.point) if bounded else None,
        restarted=message.restarted,
        heard=tuple(message.heard),
        disagreeing=tuple(message.disagreeing),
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
