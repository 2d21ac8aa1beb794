"""Everything that the entities of one deployment must agree on. All of it is public."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from zonoveil.errors import InputError
from zonoveil.models import LinearPlant, RangeModel, limits
from zonoveil.sets.gains import GAINS

SETS = ("constrained", "zonotope", "box")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How tight, how large and how blurred the sets are. None picks the variant's default.

    `gain` is "frobenius", "hull", "random" or "zero". Reduction keeps `order` generators for each
    state and, on a linear plant, the newest `constraints`. `blur` is the size of the noise that
    the aggregator adds to a zonotope or a box.
    """

    gain: str | None = None
    order: int | None = None
    constraints: int | None = None
    blur: float | None = None

    def __post_init__(self) -> None:
        if self.gain is not None and self.gain not in GAINS:
            raise InputError(f'gain must be one of {", ".join(GAINS)}, not "{self.gain}".')
        if self.order is not None and self.order < 1:
            raise InputError("order must be at least 1.")
        if self.constraints is not None and not 0 <= self.constraints <= limits.MOST_ROWS:
            raise InputError(f"constraints must be between 0 and {limits.MOST_ROWS}.")
        if self.blur is not None and not 0 <= self.blur <= limits.LARGEST_MAGNITUDE:
            raise InputError("blur must be at least 0, and finite.")


@dataclass(frozen=True, eq=False)
class Setup:
    """A model, a protocol and a kind of set. A linear plant's initial set is for `first_step`."""

    model: RangeModel | LinearPlant
    protocol: int = 1
    set_kind: str = "constrained"
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    tuning: Tuning = field(default_factory=Tuning)
    first_step: int = 0

    def __post_init__(self) -> None:
        model = self.model
        if self.protocol not in (1, 2):
            raise InputError(f"The protocol must be 1 or 2, not {self.protocol}.")
        if self.set_kind not in SETS:
            raise InputError(f'The set must be one of {", ".join(SETS)}, not "{self.set_kind}".')
        if self.set_kind == "box" and (self.protocol == 2 or isinstance(model, LinearPlant)):
            raise InputError(
                "The box works for ranges in Protocol 1 only. For Protocol 2 or a linear plant, "
                "use the set constrained or zonotope."
            )
        if self.set_kind == "zonotope" and self.tuning.gain == "zero":
            raise InputError('With gain = "zero" a zonotope ignores every reading. Use another.')
        voting = isinstance(model, RangeModel) and model.window <= 2 * model.outliers
        if self.set_kind == "zonotope" and voting:
            raise InputError(
                "A zonotope needs window above 2 × outliers, or no sensor could ever speak. "
                "Widen the window, or use the set constrained."
            )
        if (self.tuning.order or 0) * model.dimension > limits.MOST_GENERATORS:
            raise InputError(f"order × states must be at most {limits.MOST_GENERATORS}.")
        if self.protocol == 2 and not self.groups:
            raise InputError(
                'Protocol 2 needs groups. Add a [groups] table, such as a = ["sensor", ...], or '
                "use Protocol 1."
            )
        if self.protocol == 2:
            check_groups(self.groups, model.sensors)


def check_groups(
    groups: Mapping[str, Sequence[str]], sensors: Sequence[str], complete: bool = True
) -> None:
    """Refuse groups that overlap or, if they must be `complete`, leave a sensor out."""
    limits.check_names("groups", groups, limits.MOST_GROUPS)
    home: dict[str, str] = {}
    for group, members in groups.items():
        if not members or isinstance(members, str):
            raise InputError(f'groups: "{group}" must be a list of one or more sensors.')
        for sensor in members:
            if sensor not in sensors:
                known = ", ".join(sensors)
                raise InputError(f'groups: "{group}" names "{sensor}", not a sensor ({known}).')
            if sensor in home:
                raise InputError(
                    f'groups: sensor "{sensor}" is in both "{home[sensor]}" and "{group}". '
                    "Each sensor belongs to exactly one group."
                )
            home[sensor] = group
    for sensor in sensors:
        if complete and sensor not in home:
            raise InputError(f'groups: sensor "{sensor}" is in no group. Add it to one.')
