"""The roles' messages as protobuf. Whatever is read here is checked.

The wire has one form for both families: a ballot travels as a Report, and a sum of votes as a
Delivery without matrices.
"""

from typing import Any, TypeVar

from zonoveil.arrays import Vector
from zonoveil.crypto.codec import Packed
from zonoveil.crypto.vector import Ciphertexts
from zonoveil.errors import Malformed
from zonoveil.roles.exchange import CatchUp, Reply, StepRequest, Submission
from zonoveil.roles.paper.messages import (
    Contribution,
    Delivery,
    Prior,
    PriorReply,
    PublicSetPart,
    Report,
    ReportPart,
)
from zonoveil.roles.voting.ballots import Ballot
from zonoveil.roles.voting.joint import Round, RoundReply
from zonoveil.roles.voting.shuffled import VoteSum
from zonoveil.variants.split_set import SplitSet
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.votes import VotingVariant
from zonoveil_services.network.wire import (
    read_ciphertexts,
    read_matrix,
    read_step,
    read_vector,
    write_ciphertexts,
    write_matrix,
)
from zonoveil_services.v1 import zonoveil_pb2 as pb

M = TypeVar("M", pb.Report, pb.Contribution, pb.Delivery)


def write(message: object) -> Any:
    """Convert any message that passes between the roles."""
    match message:
        case Report():
            return write_report(message)
        case Ballot():
            return _write_ballot(message)
        case Contribution():
            return write_contribution(message)
        case CatchUp():
            return pb.PriorRequest()
        case Delivery():
            return _write_delivery(message)
        case VoteSum():
            return _write_vote_sum(message)
        case Round():
            return pb.Round(**vars(message))
        case RoundReply():
            return pb.RoundReply(last_step=message.last_step, parts=message.parts)
        case PriorReply():
            return write_prior(message.prior, message.last_step)
        case Reply():
            return pb.Prior(last_step=message.last_step)
        case Prior():
            return write_prior(message, None)
    raise TypeError(f"a {type(message).__name__} is never sent")


def read_submission(message: pb.Report | pb.Contribution, variant: Variant) -> Submission:
    if isinstance(message, pb.Contribution):
        return _read_contribution(message, variant.setup.first_step)
    if isinstance(variant, VotingVariant):
        return _read_ballot(message)
    return read_report(message, variant.setup.first_step)


def read_request(message: pb.Delivery | pb.Round, variant: Variant) -> StepRequest:
    read_vector([message.waited_s])
    if isinstance(message, pb.Round):
        return _read_round(message)
    if isinstance(variant, VotingVariant):
        return _read_vote_sum(message)
    return _read_delivery(message, variant.setup.first_step)


def read_reply(message: pb.Prior | pb.RoundReply) -> Reply:
    last_step = message.last_step if message.HasField("last_step") else None
    if isinstance(message, pb.RoundReply):
        return RoundReply(last_step, list(message.parts))
    prior = read_prior(message)
    return Reply(last_step) if prior is None else PriorReply(last_step, prior)


def _packed_delivery(request: StepRequest, packed: Packed) -> pb.Delivery:
    return pb.Delivery(
        step=request.step,
        heard=request.heard,
        encrypted=write_ciphertexts(packed.ciphertexts),
        widths=packed.widths,
        shifts=packed.shifts,
        errors=packed.errors.tolist(),
        padded_rows=[pb.Rows(first=rows.start, count=len(rows)) for rows in packed.padded_rows],
    )


def _read_packed(message: pb.Delivery) -> Packed:
    return Packed(
        read_ciphertexts(message.encrypted),
        tuple(message.widths),
        tuple(message.shifts),
        read_vector(message.errors),
        tuple(range(rows.first, rows.first + rows.count) for rows in message.padded_rows),
    )


# The voting sets


def _write_ballot(ballot: Ballot) -> pb.Report:
    votes = write_ciphertexts(ballot.votes)
    return pb.Report(
        step=ballot.step, sender=ballot.sender, encrypted=votes, shuffle=ballot.shuffle
    )


def _read_ballot(message: pb.Report) -> Ballot:
    if not message.HasField("encrypted") or message.values:
        raise Malformed("the aggregator takes ciphertexts, not clear values")
    if message.radii or message.others:
        raise Malformed("a report of votes has neither radii nor further parts")
    votes = read_ciphertexts(message.encrypted)
    return Ballot(read_step(message.step), message.sender, votes, message.shuffle)


def _read_round(message: pb.Round) -> Round:
    return Round(
        step=read_step(message.step),
        heard=tuple(message.heard),
        key=message.key,
        epoch=message.epoch,
        is_new_epoch=message.is_new_epoch,
        number=message.number,
        parts=list(message.parts),
    )


def _write_vote_sum(request: VoteSum) -> pb.Delivery:
    message = _packed_delivery(request, request.sums)
    message.silent.extend(request.abstained)
    return message


def _read_vote_sum(message: pb.Delivery) -> VoteSum:
    if message.generators.values or message.constraints.values or message.others:
        raise Malformed("a sum of votes has neither matrices nor further parts")
    step = read_step(message.step)
    return VoteSum(step, tuple(message.heard), _read_packed(message), tuple(message.silent))


# The paper's sets


def _read_secret(message: pb.Report | pb.Set) -> Ciphertexts | Vector:
    if not message.HasField("encrypted"):
        return read_vector(message.values)
    if message.values:
        raise Malformed("the message has both clear and encrypted values")
    return read_ciphertexts(message.encrypted)


def _write_secret(secret: Ciphertexts | Vector, message: pb.Report | pb.Set) -> None:
    if isinstance(secret, Ciphertexts):
        message.encrypted.CopyFrom(write_ciphertexts(secret))
    else:
        message.values.extend(secret.tolist())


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
    message = pb.Report(step=report.step, sender=report.sender, start_step=report.start_step)
    for part, batch in zip(_add_batch_parts(message, len(report.tag_batches)), report.tag_batches):
        part.radii.extend(batch.radii.tolist())
        _write_secret(batch.values, part)
    return message


def read_report(message: pb.Report, first_step: int) -> Report:
    tag_batches = [
        ReportPart(_read_secret(part), read_vector(part.radii)) for part in _batch_parts(message)
    ]
    start_step = _read_start(message, first_step)
    return Report(read_step(message.step), message.sender, tag_batches, start_step)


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


def _read_contribution(message: pb.Contribution, first_step: int) -> Contribution:
    regions = [_read_set(part.set) for part in _batch_parts(message)]
    silent = [tuple(part.silent) for part in _batch_parts(message)]
    step = read_step(message.step)
    heard = tuple(message.heard)
    start_step = _read_start(message, first_step)
    return Contribution(step, message.sender, regions, heard, silent, start_step)


def write_prior(prior: Prior, last_step: int | None) -> pb.Prior:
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


def _write_delivery(delivery: Delivery) -> pb.Delivery:
    message = _packed_delivery(delivery, delivery.secret)
    if delivery.start_step is not None:
        message.start_step = delivery.start_step
    for part, shape in zip(_add_batch_parts(message, len(delivery.shapes)), delivery.shapes):
        part.generators.CopyFrom(write_matrix(shape.generators))
        part.constraints.CopyFrom(write_matrix(shape.constraints))
        part.silent.extend(shape.silent)
    return message


def _read_delivery(message: pb.Delivery, first_step: int) -> Delivery:
    shapes = [
        PublicSetPart(
            read_matrix(part.generators), read_matrix(part.constraints), tuple(part.silent)
        )
        for part in _batch_parts(message)
    ]
    start_step = _read_start(message, first_step)
    return Delivery(
        read_step(message.step), tuple(message.heard), shapes, _read_packed(message), start_step
    )
