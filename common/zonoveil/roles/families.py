"""Gives each entity the role that goes with a variant's family."""

from zonoveil.crypto.cipher import Cipher, Key
from zonoveil.crypto.shuffle import Shuffle
from zonoveil.roles.exchange import Aggregator, QueryNode
from zonoveil.roles.paper.aggregator import GroupAggregator, StripAggregator
from zonoveil.roles.paper.query import SetQueryNode
from zonoveil.roles.paper.sensor import StripSensor
from zonoveil.roles.sensor import Sensor
from zonoveil.roles.voting.shuffled import VoteAggregator, VoteQueryNode, VotingSensor
from zonoveil.variants.paper import PaperVariant
from zonoveil.variants.variant import Variant
from zonoveil.variants.voting.votes import VotingVariant


def sensor_for(variant: Variant, name: str, shuffle: Shuffle | None = None) -> Sensor:
    """A sensor that votes needs the `shuffle` that all sensors share."""
    if isinstance(variant, PaperVariant):
        return StripSensor(variant, name)
    assert isinstance(variant, VotingVariant) and shuffle is not None
    return VotingSensor(variant, name, shuffle)


def aggregator_for(variant: Variant, cipher: Cipher, is_resumed: bool = False) -> Aggregator:
    """It `is_resumed` if the deployment has closed steps already."""
    if isinstance(variant, VotingVariant):
        return VoteAggregator(variant, cipher)
    assert isinstance(variant, PaperVariant)
    if variant.setup.protocol == 2:
        return GroupAggregator(variant, cipher)
    return StripAggregator(variant, cipher, is_resumed)


def query_node_for(variant: Variant, key: Key, last_step: int | None = None) -> QueryNode:
    """`last_step` is where an earlier life left off."""
    if isinstance(variant, VotingVariant):
        return VoteQueryNode(variant, key, last_step)
    assert isinstance(variant, PaperVariant)
    return SetQueryNode(variant, key, last_step)
