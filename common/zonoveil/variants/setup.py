"""Everything that the entities of one deployment must agree on. All of it is public."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from zonoveil.checks import check_function, real_number, whole_number
from zonoveil.errors import InputError, concerning
from zonoveil.models import LinearPlant, RangeModel, limits
from zonoveil.sets.gains import GAINS, Gain
from zonoveil.sets.reduction import Reduction

COUNTING_SET = "occupancy"
VOTING_SETS = ("zones", COUNTING_SET, "grid")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How tight, how large and how blurred the sets are. None picks the variant's default.

    `gain` is "frobenius", "hull", "random" or "zero". Reduction keeps `order` generators for each
    state and, on a linear plant, the newest `constraints`. `blur` is the size of the noise that
    the aggregator adds to a zonotope or a box. A plant's box or constrained set looks back over
    `horizon` steps. `cell` is the width of the cells of the sets grid and occupancy, in metres.

    `gain` may also be a function from the generators (n, e), the strips' normals (m, n) and their
    radii (m) to any gain (n, m). `reduction` is a function from the generators and the order to
    those of a zonotope that holds the first. Both get only what the aggregator has in the clear.
    """

    gain: str | Gain | None = None
    order: int | None = None
    constraints: int | None = None
    blur: float | None = None
    horizon: int | None = None
    cell: float | None = None
    reduction: Reduction | None = None

    def __post_init__(self) -> None:
        if self.reduction is not None:
            check_function("reduction", self.reduction, "generators", "order")
        if callable(self.gain):
            check_function("gain", self.gain, "generators", "normals", "radii")
        elif not isinstance(self.gain, str | None):
            raise InputError.about("gain", "must be a name, or a function that returns the matrix.")
        elif self.gain not in (None, *GAINS):
            raise InputError.about("gain", f'must be one of {", ".join(GAINS)}, not "{self.gain}".')
        for name, check, low, high in (
            ("order", whole_number, 1, limits.MAX_GENERATORS),
            ("constraints", whole_number, 0, limits.MAX_ROWS),
            ("horizon", whole_number, 1, limits.MAX_HORIZON),
            ("blur", real_number, 0, int(limits.MAX_MAGNITUDE)),
            ("cell", real_number, limits.MIN_CELL, limits.MAX_ARENA),
        ):
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, check(name, value, low, high))


@dataclass(frozen=True, eq=False)
class Setup:
    """A model, a protocol and a kind of set. A linear plant's initial set is for `first_step`.

    `shuffle` is the fingerprint of the secret that the sensors share, if the set needs one.
    `owners` has the anchors of each owner who has any.
    """

    model: RangeModel | LinearPlant
    protocol: int = 1
    set_kind: str = "constrained"
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    tuning: Tuning = field(default_factory=Tuning)
    first_step: int = 0
    shuffle: str = ""
    cipher: str = "paillier"
    owners: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "cipher", cipher_for(self.set_kind, self.cipher))
        if self.protocol not in (1, 2):
            raise InputError(f"The protocol must be 1 or 2, not {self.protocol!r}.")
        if (self.tuning.order or 0) * self.model.dimension > limits.MAX_GENERATORS:
            raise InputError(f"order × states must be at most {limits.MAX_GENERATORS}.")

    @property
    def counts_tags(self) -> bool:
        """Whether the set counts the tags, and gives nothing of any one by name."""
        return self.set_kind == COUNTING_SET

    @cached_property
    def sensors(self) -> Mapping[str, tuple[str, ...]]:
        """The anchors that each sensor serves. Votes can be added, so an owner's need only one."""
        if self.owners and self.set_kind in VOTING_SETS:
            return self.owners
        return {anchor: (anchor,) for anchor in self.model.sensors}

    @property
    def senders(self) -> tuple[str, ...]:
        """Those who send to the aggregator."""
        return tuple(self.sensors if self.protocol == 1 else self.groups)

    def anchors_of(self, sensors: Iterable[str]) -> tuple[str, ...]:
        return tuple(anchor for sensor in sensors for anchor in self.sensors[sensor])

    def sensors_of(self, anchors: Iterable[str]) -> list[str]:
        """Return the sensors that serve any of these anchors."""
        given = set(anchors)
        return [sensor for sensor, served in self.sensors.items() if given.intersection(served)]


def cipher_for(set_kind: str, chosen: str) -> str:
    """Votes on the whole arena are too many for Paillier alone, so counting has no choice."""
    if set_kind == COUNTING_SET and chosen == "paillier":
        return "hybrid"
    return chosen


def check_groups(
    groups: Mapping[str, Sequence[str]], sensors: Sequence[str], complete: bool = True
) -> None:
    """Refuse groups that overlap or, if they must be `complete`, leave a sensor out."""
    limits.check_names("groups", groups, limits.MAX_GROUPS)
    group_of: dict[str, str] = {}
    for group, members in groups.items():
        with concerning("groups", group):
            _check_members(group, members, sensors, group_of)
    for sensor in sensors:
        if complete and sensor not in group_of:
            raise InputError(f'groups: sensor "{sensor}" is in no group. Add it to one.')


def _check_members(
    group: str, members: Sequence[str], sensors: Sequence[str], group_of: dict[str, str]
) -> None:
    """Note each member in `group_of`, which has those of the groups before."""
    if isinstance(members, str) or not isinstance(members, Collection) or not len(members):
        raise InputError(f'groups: "{group}" must be a list of one or more sensors.')
    for sensor in members:
        if sensor not in sensors:
            known = ", ".join(sensors)
            raise InputError(f'groups: "{group}" names "{sensor}", not a sensor ({known}).')
        if sensor in group_of:
            raise InputError(
                f'groups: sensor "{sensor}" is in both "{group_of[sensor]}" and "{group}". '
                "Each sensor belongs to exactly one group."
            )
        group_of[sensor] = group
