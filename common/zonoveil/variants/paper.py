"""The paper's sets: sensors send strips, and the query node gets a zonotope or a box.

A step passes through three parts:

1. The sensor's part turns readings into an observation: secret values, and perhaps public radii.
2. The aggregator's part fuses the observations into a set. It only applies public matrices to the
   values, so the same code runs on ciphertexts.
3. The query node's part concludes from the decrypted set, and may make the next step's prior.

In Protocol 2, the groups' part takes the place of the second.

The tags that the aggregator treats alike form a tag batch. It does their arithmetic once, and their
values share ciphertexts. In a batch's vector, each row has a value for each tag, side by side.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from zonoveil.arrays import Matrix, V, Vector
from zonoveil.variants.readings import RecentReadings
from zonoveil.variants.results import TagResult
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet
from zonoveil.variants.variant import Variant


class Encoding(NamedTuple):
    """How values are encrypted: up to `magnitude`, with `fraction_bits` after the point.

    If the aggregator only scales a sender's vector as a whole, its values can share ciphertexts.
    `bundle_shift` then gives the bits of those weights, which are 0 for a plain copy. It is None if
    the aggregator treats each value differently.
    """

    magnitude: float
    fraction_bits: int
    bundle_shift: int | None = None


class Observation(NamedTuple):
    """What a sensor says of a batch at a step: secret `values` (rows, tags), and public `radii`."""

    values: Matrix
    radii: Vector


@dataclass(frozen=True, eq=False)
class Observations(Generic[V]):
    """The observations of the `sensors` that spoke at `step`, end to end."""

    step: int
    sensors: Sequence[str]
    values: V
    radii: Vector


@dataclass(frozen=True, eq=False)
class PriorSet(Generic[V]):
    """The set that a step goes on from. It held the state at the step `since`, or else always."""

    parts: SplitSet[V]
    since: int | None


@dataclass(frozen=True, eq=False)
class DecryptedSet:
    """A tag batch's set as the query node has it, from the `sensors` that spoke.

    Rounding and blur may have moved each row of its secret by up to that row's entry in `errors`.
    """

    step: int
    sensors: Sequence[str]
    parts: SplitSet[Vector]
    errors: Vector


class Conclusion(NamedTuple):
    """A tag's result. Without a `next_prior`, the next step starts from what always holds."""

    result: TagResult
    next_prior: SplitSet[Vector] | None = None


class SensorPart(ABC):
    @abstractmethod
    def observe(self, recent: RecentReadings) -> Observation | None:
        """Turn the readings of a batch's tags into what the sensor says. None is silence."""


class ServerPart:
    """What the parts of the aggregator and of the query node share."""

    def start_at(self, step: int | None) -> None:
        """Take a plant's initial set to hold at this step or, with None, at no known step.

        Only a part that remembers the initial set by itself has anything to do.
        """


class AggregatorPart(ServerPart, ABC):
    @abstractmethod
    def fuse(self, prior: PriorSet[Any] | None, observations: Observations[Any]) -> SplitSet[Any]:
        """Do the time update, the measurement update and the reduction."""


class GroupsPart(ABC):
    """Protocol 2. It remembers nothing, so the managers and the aggregator each use their half."""

    @abstractmethod
    def contribute(
        self, prior: PriorSet[Vector], observations: Observations[Vector]
    ) -> SplitSet[Vector]:
        """Update in the clear, and return the group's set. Its secret fits the magnitude."""

    @abstractmethod
    def merge(self, groups: Sequence[SplitSet[V]]) -> SplitSet[V]:
        """Intersect the groups' sets."""


class QueryPart(ServerPart, ABC):
    @abstractmethod
    def conclude(self, fused: DecryptedSet) -> list[Conclusion]:
        """Conclude for each tag of the batch. The steps come in order."""


class PaperVariant(Variant):
    """`dimension` is that of its sets, and `magnitude` bounds every value that is encrypted."""

    batches_all_tags = False  # else each tag is a batch of its own
    has_initial_set = False  # whether it matters at which step the readings began
    is_smooth = True  # whether the fused set is a smooth function of the readings
    blur: Vector | float = 0.0  # the size of the secret noise that the aggregator adds to a value

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.dimension = setup.model.dimension
        self.magnitude = setup.model.magnitude
        tag_count = len(setup.model.tags)
        self.batch_size = tag_count if self.batches_all_tags else 1
        self.batch_count = tag_count // self.batch_size

    @abstractmethod
    def encoding(self) -> Encoding: ...

    @abstractmethod
    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        """Return how many rows and how many radii this sensor's observation has."""

    @abstractmethod
    def check_fused(self, parts: SplitSet[Any]) -> None:
        """Raise `Malformed` unless a fused set has the right shape."""

    @abstractmethod
    def sensor_part(self, sensor: str) -> SensorPart: ...

    def aggregator_part(self) -> AggregatorPart:
        raise NotImplementedError("Protocol 1 is not among its `protocols`")

    def groups_part(self) -> GroupsPart:
        raise NotImplementedError("Protocol 2 is not among its `protocols`")

    @abstractmethod
    def query_part(self) -> QueryPart: ...
