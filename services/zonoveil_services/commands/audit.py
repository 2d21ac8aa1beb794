"""`zonoveil audit`."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from zonoveil.analysis import tracking
from zonoveil.analysis.disclosure import what_the_answer_shows, what_zones_show, who_learns_what
from zonoveil.analysis.exposure import Exposure
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.variants.choice import variant_for
from zonoveil.variants.voting.joint import JointVariant
from zonoveil.variants.voting.shuffled import ShuffledVariant
from zonoveil_services.commands.arguments import (
    SCENARIO,
    cipher_of,
    positive,
    scenario_path,
    variant_flags,
)
from zonoveil_services.config.entity import Options
from zonoveil_services.config.roster import lasting_words
from zonoveil_services.files import require_empty
from zonoveil_services.launching.plan import Plan
from zonoveil_services.views.owner_page import OwnerPages
from zonoveil_services.views.wording import columns

_LEGEND = """\
exposed    that share of the sensor's readings follows from what the party receives
ambiguous  to first order, other readings would give the party the same values, within the blur;
           the test ignores the error bounds and the arena, which may rule those readings out
unproven   the rank test recovers none, but nothing protects them: see docs/privacy.md
Whoever has the estimate knows each true distance to within the set's size."""
_ZONES = """\
No reading and no bounds reach the query node, so the rank test does not apply. With "clear" it
learns nothing else. With "maybe" it learns which tag is in or near the zone, and how many cells are
possible."""
_COUNTS = """\
No name, no reading and no bounds reach the query node, so the rank test does not apply. For each
unnamed tag, it learns how many cells of each zone are possible. With few tags on the site, or a
room that one person uses, a count is a name."""
_ONLY_THE_ANSWER = """\
The query node gets the answer and nothing else, even with the help of any sensors. So the rank test
does not apply."""
_OWN_ANCHORS = """\
Whatever the set, an owner of several anchors can place the tags that they hear, by name, with no
help from anyone. With [owners] in the scenario, `zonoveil audit --owners` measures how well."""
_PLACING = """\
From those numbers and a survey of the site, it places a tag to {error:.2g} m at the median.
The arena's middle is off by {blind_error:.2g} m."""
_FOLLOWING = """\
From a given moment, it follows an unnamed tag for {median:.0f} s at the median, and one in ten for
{longest_tenth:.0f} s or more. The recording's end cuts that short."""
_UNSHUFFLED = """\
With any one sensor's secret, the query node can undo the shuffle. It then learns which cells the
other sensors allow, and so where each tag is, by name, wherever there are cells."""


def audit_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    variant_flags(command, keyed=False)
    add("--collude", nargs="+", default=[], metavar="NAME", help="sensors, groups or owners")
    add("--owners", action="store_true", help="write a plain page on what each owner can learn")
    add("--out", type=Path, metavar="DIR", help="with --owners: a new folder, for a file each")
    add("--steps", type=positive(int), default=5000, metavar="N", help="default: %(default)s")


def audit(arguments: Namespace) -> None:
    scenario = load_scenario(scenario_path(arguments))
    options = Options(arguments.protocol, arguments.set, cipher=cipher_of(arguments, arguments.set))
    if arguments.owners:
        if arguments.collude:
            raise InputError("--owners says what any two can learn together. Leave out --collude.")
        _write_pages(scenario, options, arguments.out)
    elif arguments.out:
        raise InputError("--out goes with --owners.")
    else:
        coalition = _members(scenario, arguments.collude)
        _print_findings(Plan.of(scenario, options, ParseReport(), arguments.steps), coalition)


def _write_pages(scenario: Scenario, options: Options, out: Path | None) -> None:
    if not scenario.owners:
        example = 'works = { anchors = ["A", "B"], runs = ["query"] }'
        raise InputError.at(scenario.path, None, f"needs [owners], with lines such as {example}.")
    if out is not None:
        require_empty(out)
    pages = OwnerPages(scenario, options.setup_of_any_size(scenario))
    if out is None:
        print(*map(pages.page, scenario.owners), sep="\n\n", end="")
        return
    out.mkdir(parents=True, exist_ok=True)
    for owner, word in lasting_words(scenario.owners).items():
        (out / f"{word}.txt").write_text(pages.page(owner), encoding="utf-8")
        print(f"Wrote {out / word}.txt.")


def _print_findings(plan: Plan, coalition: list[str]) -> None:
    scenario = plan.scenario
    setup = plan.setup
    variant = variant_for(plan.setup)
    learned = who_learns_what(setup)
    if coalition:
        learned["coalition"] = (
            f"alone or with the aggregator, only the readings of {', '.join(coalition)}"
        )
    if isinstance(variant, JointVariant):
        findings = [_ONLY_THE_ANSWER, what_the_answer_shows(setup)]
        if setup.set_kind == "zones":
            findings += _verdicts_shown(plan)
        if coalition:
            learned["coalition + query node"] = "those readings, and the answer"
    elif isinstance(variant, ShuffledVariant):
        findings = [_COUNTS] if setup.counts_tags else [_ZONES, *_verdicts_shown(plan)]
        findings += _attacks(plan, variant)
        if coalition:
            findings.append(_UNSHUFFLED)
    else:
        findings = _rank_test(plan, coalition)
    if isinstance(setup.model, RangeModel):
        findings.append(_OWN_ANCHORS)

    title = (
        f"{scenario.name}, Protocol {setup.protocol}, {setup.set_kind}, {len(plan.steps):,} steps"
    )
    if len(setup.model.tags) > 1:
        title += f", {len(setup.model.tags)} tags"
    print(title, end="\n\n")
    print("By the design's rule, which this audit does not test:")
    print(columns([("Party", "Learns"), *learned.items()]), *findings, *variant.notes(), sep="\n\n")


class _Party(NamedTuple):
    known_sensors: Collection[str]
    is_manager: bool


def _rank_test(plan: Plan, coalition: Collection[str]) -> list[str]:
    """Tags share nothing but ciphertexts, so each is tested by itself."""
    setup = plan.setup
    parties = {"query node": _Party((), is_manager=False)}
    if setup.protocol == 2:
        for group, members in setup.groups.items():
            parties[f"manager {group}"] = _Party(members, is_manager=True)
    if coalition:
        parties["coalition + query node"] = _Party(coalition, is_manager=False)

    model = setup.model.alone() if isinstance(setup.model, RangeModel) else setup.model
    counts: dict[str, Counter[tuple[str, str]]] = {name: Counter() for name in parties}
    for tag in plan.recording.tags:
        batches = plan.recording.of_tag(tag).batches(plan.steps, model.step)
        exposure = Exposure(replace(setup, model=model), batches)
        for name, party in parties.items():
            verdicts = exposure.verdicts(party.known_sensors, party.is_manager)
            counts[name].update((value.sensor, verdict) for value, verdict in verdicts.items())

    rows = [["Sensor", *parties]]
    for sensor in model.sensors:
        row = [sensor]
        for name, party in parties.items():
            row.append("own" if sensor in party.known_sensors else _worst(counts[name], sensor))
        rows.append(row)
    return [f"By the rank test, on this recording:\n{columns(rows)}", _LEGEND]


def _verdicts_shown(plan: Plan) -> list[str]:
    shown = what_zones_show(plan.setup, plan.batches())
    rows = [["Zone", "cells", "of the arena", "maybe"]]
    for name, (size, maybe) in shown.items():
        cells = plan.setup.model.zones[name].cells
        rows.append([name, str(cells), f"{100 * size:.1f} %", f"{100 * maybe:.1f} %"])

    findings = [f"On this recording:\n{columns(rows, right=True)}"]
    if sum(size for size, _ in shown.values()) > 0.5:
        findings.append("The zones cover most of the arena, so their verdicts amount to tracking.")
    return findings


def _attacks(plan: Plan, variant: ShuffledVariant) -> list[str]:
    model = variant.model
    played = tracking.replay(variant, plan.batches())
    placing = tracking.place(variant, played, plan.scenario.truth(ParseReport()))
    if placing is None:
        findings = [
            "How well those numbers place a tag is not measured: no step with truth shows any."
        ]
    else:
        findings = [_PLACING.format(**placing._asdict())]
    steps_followed = tracking.follow(played.sightings) if plan.setup.counts_tags else ()
    if len(steps_followed):
        median, longest_tenth = np.quantile(steps_followed, [0.5, 0.9]) * model.step
        findings.append(_FOLLOWING.format(median=median, longest_tenth=longest_tenth))
    return findings


def _members(scenario: Scenario, names: list[str]) -> list[str]:
    known = {name: list(owner.anchors) for name, owner in scenario.owners.items() if owner.anchors}
    known |= scenario.groups | {sensor: [sensor] for sensor in scenario.model.sensors}
    names = [part for name in names for part in ([name] if name in known else name.split(","))]
    for name in names:
        if name not in known:
            raise InputError(
                f'--collude: "{name}" is no sensor or group (known: {", ".join(known)}).'
            )
    return list(dict.fromkeys(sensor for name in names for sensor in known[name]))


def _worst(counts: Counter[tuple[str, str]], sensor: str) -> str:
    """Return the worst verdict among a sensor's readings."""
    exposed, unproven, ambiguous = (counts[sensor, v] for v in ("exposed", "unproven", "ambiguous"))
    if exposed:
        return f"exposed {max(1, 100 * exposed // (exposed + unproven + ambiguous))} %"
    return "unproven" if unproven else "ambiguous"
