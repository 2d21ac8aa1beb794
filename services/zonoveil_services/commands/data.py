"""`zonoveil data`, `import` and `calibrate`."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from itertools import count
from pathlib import Path
from typing import Any

from zonoveil.analysis import calibration
from zonoveil.analysis.hints import geometry_note
from zonoveil.analysis.scores import Scores
from zonoveil.errors import InputError
from zonoveil.logs.columns import LENGTHS
from zonoveil.logs.text import Notes
from zonoveil.models import RangeModel
from zonoveil.scenario import importing
from zonoveil.scenario.file import Scenario, load_scenario
from zonoveil.scenario.locate import RECORDED, download_folder, locate
from zonoveil.scenario.writing import scenario_text
from zonoveil_services.commands.arguments import SCENARIO, hints_of, log_flags
from zonoveil_services.download import SOURCE, download
from zonoveil_services.files import require_empty
from zonoveil_services.views.wording import columns

_WEAKER = """\
There is no truth, so this rests on the ranges' agreement with each other. That is weaker: an
error that all anchors share can go unseen, and containment cannot be measured."""


def data_flags(command: ArgumentParser) -> None:
    command.add_argument("--source", metavar="URL", help="a mirror of the authors' repository")


def data(arguments: Namespace) -> None:
    folder = download_folder() / RECORDED
    if not (folder / "scenario.toml").exists():
        require_empty(folder)
        download(folder, arguments.source or SOURCE)
    print(f"The recording of Alanwar et al. is in {folder}, as the scenario {RECORDED}.")


def import_logs_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("logs", nargs="+", type=Path, metavar="LOG")
    add("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    add("--anchors", type=Path, metavar="FILE", help="columns: anchor, x, y and perhaps z")
    add("--truth", type=Path, metavar="FILE", help="columns: time, x, y and perhaps z")
    add("--position-unit", choices=LENGTHS, help="of anchors and truth, where they do not say")
    log_flags(command)


def import_logs(arguments: Namespace) -> None:
    out, notes = arguments.out, Notes()
    require_empty(out)
    sources = arguments.logs, out, arguments.anchors, arguments.truth
    recording = importing.import_logs(*sources, hints_of(arguments), notes)
    model = load_scenario(out / "scenario.toml").model
    assert isinstance(model, RangeModel)
    print(
        f"Read {notes.rows:,} rows: {len(recording.times):,} ranges from "
        f"{len(set(recording.indices.tolist()))} anchors, over "
        f"{recording.times[-1] - recording.times[0]:.1f} s."
    )
    for sentence in filter(None, [*notes.sentences(), geometry_note(model)]):
        print(sentence)
    name = shlex.quote(str(out))
    print(f"Wrote {out / 'scenario.toml'}, with guessed error bounds. Next:")
    print(f"  zonoveil calibrate {name} --write\n  zonoveil run {name}")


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
    recording, truth = scenario.recording(Notes()), scenario.truth(Notes())
    proposal = calibration.calibrate(model, recording, truth)
    changes = {"target": {"max_speed": proposal.max_speed}, "ranges": proposal.ranges}
    title = "Proposed from the first half of the recording" + ", without truth" * (truth is None)
    print(scenario_text(title, changes).replace("format = 1\n", "", 1))
    rows = {"as it is": proposal.before, "proposed": proposal.after}
    heading = ("On the second half", "truth inside", "inconsistent", "median bounds")
    print(columns([heading, *((name, *_cells(model, s)) for name, s in rows.items())]), end="\n\n")
    for remark in [*[_WEAKER] * (truth is None), *proposal.remarks]:
        print(remark)
    if target := scenario.path if arguments.write else arguments.out:
        _save(scenario, changes, f"Calibrated by `zonoveil calibrate`.\n{title}.", target)
    else:
        print(
            "Nothing was changed. Add --write to update the scenario, or --out FILE for a new one."
        )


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

    content = {
        **scenario.public,
        **{t: {**scenario.public[t], **new} for t, new in changes.items()},
    }
    content["ranges"] = {"file": relative(scenario.readings_file), **content["ranges"]}
    if scenario.anchors_file:
        content["ranges"]["anchors"] = relative(scenario.anchors_file)
    if scenario.truth_file:
        content["truth"] = {"file": relative(scenario.truth_file)}
    if path.exists():
        copy = next(p for n in count(1) if not (p := path.with_suffix(f".old{n}.toml")).exists())
        copy.write_bytes(path.read_bytes())
        print(f"Kept the old scenario as {copy}.")
    path.write_text(scenario_text(title, content), encoding="utf-8")
    print(f"Wrote {path}.")
