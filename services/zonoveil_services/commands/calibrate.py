"""`zonoveil calibrate`."""

import math
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from zonoveil.commissioning.calibration import search
from zonoveil.commissioning.calibration.search import Calibration
from zonoveil.errors import InputError
from zonoveil.models import RangeModel
from zonoveil.roles import Estimate
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import locate
from zonoveil.scenario.storeys import storey_tables
from zonoveil.scenario.writing import scenario_text
from zonoveil.variants.choice import SETS
from zonoveil_services.commands.arguments import SCENARIO
from zonoveil_services.files import unused_old_name
from zonoveil_services.views.wording import columns

_WEAKER = """\
There is no truth, so this rests on the ranges' agreement with each other. That is weaker: an
error that all anchors share can go unseen, and containment cannot be measured."""


def calibrate_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    add("--set", type=str.lower, choices=SETS, default=SETS[0], help="default: %(default)s")
    add("--write", action="store_true", help="update the scenario, and keep a copy of the old one")
    add("--out", type=Path, metavar="FILE", help="write the proposal as a new scenario file")


def calibrate(arguments: Namespace) -> None:
    scenario = load_scenario(locate(arguments.scenario))
    model = scenario.model
    if not isinstance(model, RangeModel):
        raise InputError.at(scenario.path, None, "is a linear plant; calibrate works on ranges.")
    if arguments.out and (arguments.write or arguments.out.exists()):
        raise InputError.at(arguments.out, None, "--out needs a new file, and excludes --write.")
    result = search.calibrate(scenario, model, arguments.set, _progress)

    title = "Proposed from the recording"
    if not result.has_truth:
        title += ", without truth"
    changes = _changes(scenario, result)
    if not result.is_better:
        print(scenario_text(title, changes).replace("format = 1\n", "", 1))
    print(_table(model, result))
    if not result.has_truth:
        print(_WEAKER)
    for remark in result.remarks:
        print(remark)

    if result.is_better:
        print("No proposal did as well as the scenario as it is, so its values are kept.")
        if arguments.out:
            _save(scenario, {}, "Kept as it was, by `zonoveil calibrate`.", arguments.out)
        return
    if model.blocked > result.proposal.ranges["blocked"]:
        print("This recording calls for a lower `blocked`. Raise it again if you expect worse.")
    target = scenario.path if arguments.write else arguments.out
    if target:
        _save(scenario, changes, f"{title}, by `zonoveil calibrate --set {arguments.set}`.", target)
    else:
        print(
            "Nothing was changed. Add --write to update the scenario, or --out FILE for a new one."
        )


def _progress(steps: Iterable[list[Estimate]], count: int) -> Iterable[list[Estimate]]:
    return tqdm(steps, "playing", count, unit="step", leave=False, disable=None)


def _changes(scenario: Scenario, result: Calibration) -> dict[str, Any]:
    """No kind may be faster than the new top speed."""
    ranges = {
        key: value for key, value in result.proposal.ranges.items() if value or key != "faults"
    }
    changes = {"target": {"max_speed": result.max_speed}, "ranges": ranges}
    slowed = {
        name: kind | {"max_speed": result.max_speed}
        for name, kind in scenario.public.get("kinds", {}).items()
        if kind.get("max_speed", 0) > result.max_speed
    }
    return changes | {"kinds": slowed} if slowed else changes


def _table(model: RangeModel, result: Calibration) -> str:
    held = "truth inside" if result.has_truth else "consistent"
    rows = [("On the whole recording", held, "mean bounds")]
    for name, trial in (("as it is", result.as_it_is), ("proposed", result.as_proposed)):
        widths = [f"{model.states[axis]} ±{trial.widths[axis] / 2:.2f} m" for axis in model.unknown]
        rows.append((name, _percent(trial.share_held), ", ".join(widths)))
    return (
        f"{columns(rows)}\n\nThe margin was widened until cross-validation reached "
        f"{_percent(result.proposal.share_held)}. Every figure here is of the recording\nthat the "
        "values were chosen on. To test them, run another."
    )


def _percent(share: float) -> str:
    """Round down, so that 100 % means no miss."""
    return f"{math.floor(10_000 * share) / 100:.2f} %"


def _save(scenario: Scenario, changes: dict[str, Any], title: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)

    def relative(file: Path | None) -> str:
        return os.path.relpath((file or Path()).resolve(), path.parent.resolve())

    content = dict(scenario.public)
    for table, new_values in changes.items():
        content[table] = content[table] | new_values
    content["ranges"] = {"file": relative(scenario.readings_file), **content["ranges"]}
    if scenario.anchors_file:
        content["ranges"]["anchors"] = relative(scenario.anchors_file)
    if scenario.truth_file:
        content["truth"] = {"file": relative(scenario.truth_file)}
    if geojson := scenario.geojson:
        for table in {table for table, _ in geojson.lines}:
            areas = content[table].items()
            content[table] = {
                name: area for name, area in areas if (table, name) not in geojson.lines
            }
        content["geojson"] = {"file": relative(geojson.path)}
        content["geojson"] |= {"origin": geojson.origin} if geojson.origin else {}
    if scenario.owners:
        content["owners"] = {name: o.table(relative) for name, o in scenario.owners.items()}
    content |= storey_tables(scenario.storeys, lambda _, plan: relative(plan.path))
    if path.exists():
        copy = unused_old_name(path)
        copy.write_bytes(path.read_bytes())
        print(f"Kept the old scenario as {copy}.")
    path.write_text(scenario_text(title, content), encoding="utf-8")
    print(f"Wrote {path}.")
