"""What each role asks of every variant. `recursive.py` adds priors and groups to that.

A variant is one pairing of a model with a kind of set, such as the box on ranges.

The tags that the aggregator treats alike form a tag batch. It does their arithmetic once, and their
values share ciphertexts. In a batch's vector, each row has a value for each tag, side by side.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

from numpy.typing import NDArray

from zonoveil.arrays import Mask, V, Vector
from zonoveil.models.window import Reading, Windows
from zonoveil.sets import Box, ConstrainedZonotope, Zonotope
from zonoveil.variants.encoding import Encoding
from zonoveil.variants.setup import Setup
from zonoveil.variants.split_set import SplitSet

Region = Zonotope[Vector] | ConstrainedZonotope[Vector]


class Observation(NamedTuple):
    """What a sensor says of a batch at a step: secret `values` (rows, tags), and public `radii`."""

    values: NDArray[Any]
    radii: Vector


@dataclass(frozen=True, eq=False)
class Observations(Generic[V]):
    """The observations of the `sensors` that spoke at `step`, end to end."""

    step: int
    sensors: Sequence[str]
    values: V
    radii: Vector


@dataclass(frozen=True, eq=False)
class DecryptedSet:
    """A tag batch's set as the query node has it, from the `sensors` that spoke.

    Rounding and blur may have moved each row of its secret by up to that row's entry in `errors`.
    """

    step: int
    sensors: Sequence[str]
    parts: SplitSet[Vector]
    errors: Vector


class Count(NamedTuple):
    """The number of tags in a zone lies from `lower` to `upper`. `likely` is the best guess."""

    likely: int
    lower: int
    upper: int


class Occupancy(NamedTuple):
    """Each zone's count, and how many tags are `absent`, or `unplaced` and so maybe anywhere."""

    counts: Mapping[str, Count]
    absent: int
    unplaced: int


@dataclass(frozen=True, eq=False, kw_only=True)
class TagResult:
    """What the query node concludes of one tag at one step.

    A result without `bounds` means that the readings contradict the promises, unless the variant
    has `withheld` the state on purpose. `silent` names the sensors whose values said nothing.
    Without a `next_prior`, the next step starts from what always holds. The `region` may be a
    function that makes it. A result with an `occupancy` is of all tags together.
    """

    bounds: Box | None = None
    point: Vector | None = None
    region: Region | Callable[[], Region] | None = None
    outputs: Box | None = None
    restarted: bool = False
    withheld: bool = False
    is_absent: bool = False
    occupancy: Occupancy | None = None
    clear_zones: tuple[str, ...] = ()
    silent: tuple[str, ...] = ()
    disagreeing: tuple[str, ...] = ()
    next_prior: SplitSet[Vector] | None = None


class Sensing(ABC):
    """What a sensor asks."""

    setup: Setup
    tag_batches: Sequence[Sequence[str]]
    readings_kept: int  # for each tag
    outvotes_outliers: bool  # whether consecutive readings vote, so that none may be missing
    has_initial_set: bool  # whether it matters at which step the readings began

    @abstractmethod
    def values_per_reading(self, sensor: str, step: int) -> int:
        """Return how many numbers this sensor reads at once."""

    @abstractmethod
    def check_reading(self, sensor: str, reading: Reading) -> None:
        """Raise `Malformed` if this sensor cannot have made the reading."""

    @abstractmethod
    def is_usable(self, sensor: str, reading: Reading) -> bool:
        """Tell whether a checked reading says anything. NaN does not, nor an impossible range."""

    @abstractmethod
    def error_widths(self, sensor: str, reading: Reading) -> Vector:
        """Return the width of the error bounds of each of a reading's values."""

    @abstractmethod
    def observe(self, sensor: str, step: int, windows: Windows) -> Observation | None:
        """Turn a sensor's readings of a batch's tags into what it says. None is silence."""

    @abstractmethod
    def observation_size(self, sensor: str, step: int) -> tuple[int, int]:
        """Return how many rows and how many radii this sensor's observation has."""


class TellsAbsence(ABC):
    """What a sensor also asks, if the model has `absent_after`. Not every variant can answer."""

    @abstractmethod
    def with_presence(self, sensor: str, observation: Observation, is_heard: Mask) -> Observation:
        """Put into an observation's secret values whether the sensor has heard each tag lately."""


class Fusing(ABC):
    """What the aggregator asks."""

    blur: Vector | float = 0.0  # the size of the secret noise that it adds to each value

    @abstractmethod
    def fuse(self, observations: Observations[Any]) -> SplitSet[Any]:
        """Combine one step's observations, with no prior."""


class Concluding(ABC):
    """What the query node asks. Nobody else does, and it asks in order, so these may remember."""

    @abstractmethod
    def check_fused(self, parts: SplitSet[Any]) -> None:
        """Raise `Malformed` unless a fused set has the right shape."""

    @abstractmethod
    def conclude(self, fused: DecryptedSet) -> list[TagResult]:
        """Return the result for each tag of the batch."""


class Learned(NamedTuple):
    """What each party learns, in words, and what the `encryption` adds to TLS."""

    aggregator: str
    query: str
    managers: str = ""
    encryption: str = (
        "the aggregator computes on ciphertexts; `zonoveil audit` shows what its result gives away"
    )


class Variant(Sensing, Fusing, Concluding):
    """One pairing of a model with a kind of set. It refuses a setup that it cannot serve.

    Whatever a method returns in the clear, the estimate aside, must follow from public inputs
    alone, because it reaches the aggregator.
    """

    tunable: tuple[str, ...]  # the fields of `Tuning` that have an effect
    batches_all_tags = False  # else each tag is a batch of its own
    reveals_silence = True  # whether the query node learns that a sensor had no reading
    is_smooth = True  # whether the fused set is a smooth function of the readings
    expects_every_step: bool  # whether a step without a reading is a sign of trouble

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.dimension = setup.model.dimension
        self.magnitude = setup.model.magnitude  # of every value that is encrypted
        if self.batches_all_tags:
            self.tag_batches = [setup.model.tags]
        else:
            self.tag_batches = [(tag,) for tag in setup.model.tags]
        self.batch_size = len(self.tag_batches[0])

    @abstractmethod
    def encoding(self) -> Encoding:
        """Say what kind of values the sensors send."""

    @abstractmethod
    def learned(self) -> Learned:
        """Say who learns what. docs/privacy.md gives the reasons."""

    def layout(self) -> dict[str, Any]:
        """Return, by name, all that gives a position in a message its meaning.

        Entities compare their settings key by key, which misses the order of a table. So whatever
        depends on such an order belongs here.
        """
        return {"the order of the tags": list(self.setup.model.tags)}

    def start_at(self, step: int | None) -> None:
        """Take the initial set to hold at this step or, with None, at no known step.

        Only a variant that remembers the initial set by itself has anything to do.
        """

    def notes(self) -> list[str]:
        """Return a sentence for each setting that will not do what its user may expect."""
        given = [name for name, value in vars(self.setup.tuning).items() if value is not None]
        ignored = [name for name in given if name not in self.tunable]
        return [f"`{name}` has no effect on the set {self.setup.set_kind}." for name in ignored]
