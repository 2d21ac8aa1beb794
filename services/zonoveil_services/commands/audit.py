"""`zonoveil audit`."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Collection

from zonoveil.analysis.disclosure import who_learns_what
from zonoveil.analysis.exposure import Exposure
from zonoveil.errors import InputError
from zonoveil.logs.text import Notes
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import locate
from zonoveil.variants.choice import variant_for
from zonoveil_services.commands.arguments import SCENARIO, positive, variant_flags
from zonoveil_services.network.folder import Options
from zonoveil_services.running.plan import Plan
from zonoveil_services.views.wording import columns

_LEGEND = """\
exposed    that share of the sensor's readings follows from what the party receives
ambiguous  to first order, other readings would give the party the same values, within the blur;
           the test ignores the error bounds and the arena, which may rule those readings out
unproven   the rank test recovers none, but nothing protects them: see docs/privacy.md
Whoever has the estimate knows each true distance to within the set's size."""


def audit_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    variant_flags(command, keyed=False)
    add("--collude", nargs="+", default=[], metavar="NAME", help="sensors or groups that collude")
    add("--steps", type=positive(int), default=5000, metavar="N", help="default: %(default)s")


def audit(arguments: Namespace) -> None:
    scenario = load_scenario(locate(arguments.scenario))
    coalition = _members(scenario, arguments.collude)
    plan = Plan.of(scenario, Options(arguments.protocol, arguments.set), Notes(), arguments.steps)
    setup, sensors = plan.setup, scenario.model.sensors
    learned = who_learns_what(setup)
    if coalition:
        learned["coalition"] = (
            f"alone or with the aggregator, only the readings of {', '.join(coalition)}"
        )
    exposure = Exposure(setup, plan.batches())
    verdicts = {"query node": _column(exposure, sensors, ())}
    if setup.protocol == 2:
        for group, members in setup.groups.items():
            verdicts[f"manager {group}"] = _column(exposure, sensors, members, manager=True)
    if coalition:
        verdicts["coalition + query node"] = _column(exposure, sensors, coalition)
    print(
        f"{scenario.name}, Protocol {setup.protocol}, {setup.set_kind}, {len(plan.steps):,} steps\n"
    )
    print("By the design's rule, which this audit does not test:")
    print(columns([("Party", "Learns"), *learned.items()]), end="\n\n")
    print("By the rank test, on this recording:")
    rows = [(sensor, *(column[sensor] for column in verdicts.values())) for sensor in sensors]
    print(columns([("Sensor", *verdicts), *rows]), _LEGEND, *variant_for(setup).notes(), sep="\n\n")


def _members(scenario: Scenario, names: list[str]) -> list[str]:
    known = {**scenario.groups, **{sensor: [sensor] for sensor in scenario.model.sensors}}
    names = [part for name in names for part in ([name] if name in known else name.split(","))]
    for name in names:
        if name not in known:
            raise InputError(
                f'--collude: "{name}" is no sensor or group (known: {", ".join(known)}).'
            )
    return list(dict.fromkeys(sensor for name in names for sensor in known[name]))


def _column(
    exposure: Exposure, sensors: Collection[str], known: Collection[str], manager: bool = False
) -> dict[str, str]:
    """Give each sensor the worst verdict among its readings."""
    counts = Counter(
        (v.sensor, verdict) for v, verdict in exposure.verdicts(known, manager).items()
    )
    column = {}
    for sensor in sensors:
        exposed, unproven, ambiguous = (
            counts[sensor, v] for v in ("exposed", "unproven", "ambiguous")
        )
        column[sensor] = "own" if sensor in known else "unproven" if unproven else "ambiguous"
        if exposed:
            column[sensor] = (
                f"exposed {max(1, 100 * exposed // (exposed + unproven + ambiguous))} %"
            )
    return column
