"""`zonoveil calibrate`."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from tqdm import tqdm

from zonoveil.analysis.scores import Scores
from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.models import RangeModel
from zonoveil.roles import Estimate
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import locate
from zonoveil.scenario.writing import scenario_text
from zonoveil.site import calibration
from zonoveil.site.fitting import Fit
from zonoveil_services.commands.arguments import SCENARIO
from zonoveil_services.views.wording import columns

_WEAKER = """\
There is no truth, so this rests on the ranges' agreement with each other. That is weaker: an
error that all anchors share can go unseen, and containment cannot be measured."""


def calibrate_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("scenario", help=SCENARIO)
    add("--write", action="store_true", help="update the scenario, and keep a copy of the old one")
    add("--out", type=Path, metavar="FILE", help="write the proposal as a new scenario file")


def calibrate(arguments: Namespace) -> None:
    scenario = load_scenario(locate(arguments.scenario))
    model = scenario.model
    if not isinstance(model, RangeModel):
        raise InputError.at(scenario.path, None, "is a linear plant; calibrate works on ranges.")
    if arguments.out and (arguments.write or arguments.out.exists()):
        raise InputError.at(arguments.out, None, "--out needs a new file, and excludes --write.")
    recording = scenario.recording(ParseReport())
    truth = scenario.truth(ParseReport())
    result = calibration.calibrate(model, recording, truth, _progress)
    chosen = result.chosen
    proposed = result.trials[1]

    title = "Proposed from the recording"
    if not truth:
        title += ", without truth"
    if chosen.fit:
        print(scenario_text(title, _changes(chosen.fit)).replace("format = 1\n", "", 1))
    heading = ("On the second half", "truth inside", "inconsistent", "median bounds")
    rows = ((trial.name, *_cells(model, trial.scores)) for trial in result.trials)
    print(columns([heading, *rows]), end="\n\n")
    if not truth:
        print(_WEAKER)
    for remark in result.remarks:
        print(remark)

    if chosen.fit is None:
        print("No proposal did as well as the scenario as it is, so its values are kept.")
        if arguments.out:
            _save(scenario, {}, "Kept as it was, by `zonoveil calibrate`.", arguments.out)
        return
    if chosen is not proposed:
        print(f'The first proposal did not hold, so the values above are those "{chosen.name}".')
    if chosen.held < calibration.GOOD:
        print("Even the best of these misses often. Check the anchors, the arena and the truth.")
    target = scenario.path if arguments.write else arguments.out
    if target:
        _save(scenario, _changes(chosen.fit), f"{title}, by `zonoveil calibrate`.", target)
    else:
        print(
            "Nothing was changed. Add --write to update the scenario, or --out FILE for a new one."
        )


def _progress(steps: Iterable[list[Estimate]], name: str, count: int) -> Iterable[list[Estimate]]:
    return tqdm(steps, name, count, unit="step", leave=False, disable=None)


def _changes(fit: Fit) -> dict[str, Any]:
    ranges = {key: value for key, value in fit.ranges.items() if (key, value) != ("blocked", 0)}
    return {"target": {"max_speed": fit.max_speed}, "ranges": ranges}


def _cells(model: RangeModel, scores: Scores) -> tuple[str, str, str]:
    widths = (
        f"{axis} ±{width:.2f} m" for axis, width in zip(model.states, scores.half_width or ())
    )
    inside = "unknown" if scores.contained is None else f"{100 * scores.contained:.2f} %"
    return inside, f"{scores.inconsistent} of {scores.steps}", ", ".join(widths)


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
    if path.exists():
        candidates = (path.with_suffix(f".old{number}.toml") for number in count(1))
        copy = next(candidate for candidate in candidates if not candidate.exists())
        copy.write_bytes(path.read_bytes())
        print(f"Kept the old scenario as {copy}.")
    path.write_text(scenario_text(title, content), encoding="utf-8")
    print(f"Wrote {path}.")
