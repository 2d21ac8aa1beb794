"""Gives each entity the role that goes with a variant."""

from typing import Any

from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.roles.exchange import Aggregator, QueryNode
from zonoveil.roles.paper.aggregator import GroupAggregator, StripAggregator
from zonoveil.roles.paper.query import SetQueryNode
from zonoveil.roles.paper.sensor import StripSensor
from zonoveil.roles.sensor import Sensor
from zonoveil.roles.voting.joint import JointAggregator, JointQueryNode, JointSensor
from zonoveil.roles.voting.muster import Muster
from zonoveil.roles.voting.shuffled import ShufflingSensor, VoteAggregator, VoteQueryNode
from zonoveil.variants.paper import PaperVariant
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.joint import JointVariant
from zonoveil.variants.voting.shuffled import ShuffledVariant


def sensor_for(variant: Variant, name: str, shuffle: Shuffle | None = None) -> Sensor[Any]:
    """A sensor that shuffles its votes needs the `shuffle` that all sensors share."""
    if isinstance(variant, JointVariant):
        return JointSensor(variant, name)
    if isinstance(variant, ShuffledVariant):
        assert shuffle is not None
        return ShufflingSensor(variant, name, shuffle)
    assert isinstance(variant, PaperVariant)
    return StripSensor(variant, name)


def aggregator_for(variant: Variant, cipher: Cipher, is_resumed: bool = False) -> Aggregator:
    """It `is_resumed` if the deployment has closed steps already."""
    if isinstance(variant, JointVariant):
        return JointAggregator(variant, cipher)
    if isinstance(variant, ShuffledVariant):
        return VoteAggregator(variant, cipher)
    assert isinstance(variant, PaperVariant)
    if variant.setup.protocol == 2:
        return GroupAggregator(variant, cipher)
    return StripAggregator(variant, cipher, is_resumed)


def query_node_for(
    variant: Variant, key: Key, last_step: int | None = None, muster: Muster | None = None
) -> QueryNode:
    """`last_step` is where an earlier life left off. It keeps the `muster` up to date."""
    if isinstance(variant, JointVariant):
        return JointQueryNode(variant, key, last_step, muster or Muster(variant.setup))
    if isinstance(variant, ShuffledVariant):
        return VoteQueryNode(variant, key, last_step)
    assert isinstance(variant, PaperVariant)
    return SetQueryNode(variant, key, last_step)
