"""From a device's logs to a scenario folder that runs as it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from zonoveil.arrays import Vector
from zonoveil.commissioning.importing.floors import arena_of, read_floors, tables_of
from zonoveil.commissioning.importing.reach import TooShort, reach_of
from zonoveil.errors import InputError
from zonoveil.logs.containers.bag_files import is_bag
from zonoveil.logs.markers import without_far_marker
from zonoveil.logs.options import AT_ANCHOR_ADVICE, SURVEY_ADVICE, ParseOptions
from zonoveil.logs.positions import Position
from zonoveil.logs.readers.anchors import are_unnamed, read_anchors
from zonoveil.logs.readers.range_files import read_ranges
from zonoveil.logs.readers.tracks import read_topics, read_tracks
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.models.tags import UNTAGGED
from zonoveil.scenario.writing import scenario_text, write_anchors, write_readings, write_truth
from zonoveil.sets import Box

_ERROR = [-0.4, 0.6]
_STEPS = (0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0)
_TITLE = """Made by `zonoveil import`. The error bounds and the speed are guesses, and the
guarantee is only as good as they are: `zonoveil calibrate` proposes better ones."""
_OF_FLOORS = "The arena is the box around the floors, and no tag may leave it. Each room is a zone."
_OF_REACH = """The arena is all that the log's ranges can reach. Put in your room's real size,
which tightens the bounds and, being public, then says nothing about the log."""

Anchors = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Sources:
    """What `zonoveil import` was given. `topics` are those of the truth, in a bag."""

    logs: Sequence[Path]
    anchors: Path | None = None
    truth: Path | None = None
    topics: Sequence[str] = ()
    tags: Sequence[str] | None = None
    height: float | None = None
    at_anchors: bool = False


def read_logs(
    sources: Sources, options: ParseOptions, report: ParseReport
) -> tuple[Recording, Anchors]:
    """Return the ranges, and where the anchors among them are."""
    try:
        recording, anchors = _ranges_and_anchors(sources, options, report)
    except InputError as error:
        raise InputError(" ".join([str(error), *report.doubts])) from None
    heard = len(np.unique(recording.indices))
    if report.doubts and heard < len(anchors) and heard <= 2:
        cause = f"has ranges of only {heard} of the {len(anchors)} anchors."
        raise InputError.at(recording.source, None, " ".join([cause, *report.doubts]))

    if missing := [name for name in recording.sensors if name not in anchors]:
        raise InputError.at(
            recording.source,
            None,
            f"does not say where the anchors are ({', '.join(missing):.200}). Give --anchors FILE, "
            f"with the columns anchor, x, y and perhaps z.{_at_anchor_advice(recording)} "
            + SURVEY_ADVICE,
        )
    if len(anchors) > 1 and len(set(anchors.values())) == 1:
        at = ", ".join(f"{value:g}" for value in next(iter(anchors.values())))
        cause = f"all anchors are at ({at}), as until a radio is set up. Give --anchors FILE."
        raise InputError.at(sources.anchors or recording.source, None, cause)
    advice = _at_anchor_advice(recording)
    if advice and len(anchors) > 1 and not sources.at_anchors:
        report.guess(recording.source, f"all its ranges are of one anchor.{advice}")
    return _with_tags(without_far_marker(recording, report), sources.tags), anchors


def _ranges_and_anchors(
    sources: Sources, options: ParseOptions, report: ParseReport
) -> tuple[Recording, Anchors]:
    given = None
    if sources.anchors:
        given = read_anchors(sources.anchors, options, report)
        if are_unnamed(options):
            given = _numbered_as_in_log(list(given.values()), sources, options, report)
    recording, carried = read_ranges(
        sources.logs, given, options, report, sources.tags, sources.at_anchors
    )
    return recording, given or dict(sorted(carried.items()))


def _numbered_as_in_log(
    positions: Sequence[Position], sources: Sources, options: ParseOptions, report: ParseReport
) -> dict[str, Position]:
    """Count the anchors from 0 if the log has an anchor 0, and from 1 if it has the last number."""
    errors = []
    for first, telling_index in ((0, 0), (1, len(positions) - 1)):
        anchors = {str(number): position for number, position in enumerate(positions, first)}
        try:
            recording, _ = read_ranges(
                sources.logs, anchors, options, ParseReport(), sources.tags, sources.at_anchors
            )
        except InputError as error:
            errors.append(error)
            continue
        if telling_index in recording.indices:
            report.guess(str(sources.anchors), f"has no names, so numbered its rows from {first}.")
            return anchors
    if len(errors) == 2:
        raise errors[0]
    cause = "the log does not show whether these rows count from 0 or 1. Add a column of names."
    raise InputError.at(str(sources.anchors), None, cause)


def _at_anchor_advice(recording: Recording) -> str:
    """Suggest --at-anchor for a log with a single id, which may well be a tag's."""
    if len(np.unique(recording.indices)) == 1:
        return f" {AT_ANCHOR_ADVICE}"
    return ""


def write_scenario(
    folder: Path,
    sources: Sources,
    recording: Recording,
    anchors: Anchors,
    options: ParseOptions,
    report: ParseReport,
) -> RangeModel:
    """Read and check the rest first, and only then write the folder."""
    anchors_file = sources.anchors
    height = sources.height
    axes = "xyz"[: len(next(iter(anchors.values())))]
    if height is not None and "z" not in axes:
        cause = "--height needs the anchors' heights too, in a column z."
        raise InputError.at(anchors_file or recording.source, None, cause)

    floors = read_floors(anchors_file, report) if anchors_file else []
    arena = arena_of(floors) if floors else _reach(sources, recording, anchors, report)
    content = _first_guess(recording, arena, height) | tables_of(floors, height)
    anchors_source = anchors_file or recording.source
    model = _model(anchors, content, anchors_source)
    truth = _truth(sources, recording, model, options, report)
    _take_in(truth, content["target"], str(sources.truth or sources.logs[0]), report)
    model = _model(anchors, content, sources.truth or anchors_source)
    recording.steps(content["step"])

    content["ranges"] = {"file": "ranges.csv", "anchors": "anchors.csv", **content["ranges"]}
    folder.mkdir(parents=True, exist_ok=True)
    if truth:
        first, last = recording.times[[0, -1]]
        if all(track.times[-1] < first or track.times[0] > last for track in truth.values()):
            report.guess(
                str(sources.truth or sources.logs[0]),
                "shares no time with the ranges. Is it on another clock?",
            )
        content["truth"] = {"file": "truth.csv"}
        write_truth(folder / "truth.csv", model, truth)
    rounded = replace(recording, values=recording.values.round(9))
    write_readings(folder / "ranges.csv", rounded, ["anchor", "range_m"])
    write_anchors(folder / "anchors.csv", anchors)
    title = f"{_TITLE}\n{_OF_FLOORS if floors else _OF_REACH}"
    (folder / "scenario.toml").write_text(scenario_text(title, content), encoding="utf-8")
    return model


def _reach(sources: Sources, recording: Recording, anchors: Anchors, report: ParseReport) -> Box:
    """Return a first arena, in whole metres. A truth can make up for ranges that read short."""
    try:
        reach = reach_of(recording, anchors, moment=float(np.clip(4 * _usual_gap(recording), 2, 5)))
    except TooShort:
        if sources.truth is None and not sources.topics:
            raise
        report.guess(
            recording.source,
            "Warning: the ranges are too short to meet, so the arena is that of the anchors and "
            "the truth, and the guessed error bounds are wrong. Check their unit, then calibrate.",
        )
        positions = np.array(list(anchors.values()))
        reach = Box(positions.min(axis=0) - 1, positions.max(axis=0) + 1)
    return Box(np.floor(reach.lower), np.ceil(reach.upper))


def _model(anchors: Anchors, content: dict[str, Any], blamed: Path | str) -> RangeModel:
    try:
        return RangeModel(
            anchors=anchors,
            step=content["step"],
            zones=content.get("zones"),
            **content["target"],
            **content["ranges"],
        )
    except InputError as error:
        raise InputError.at(blamed, None, str(error)) from None


def _take_in(truth: Truths, target: dict[str, Any], source: str, report: ParseReport) -> None:
    """Widen the arena in the table `target` until it holds the truth."""
    arena = np.array([target["arena_min"], target["arena_max"]])
    points = np.vstack([arena, *(track.states for track in truth.values())])
    wider = np.array([points.min(axis=0), points.max(axis=0)])
    excess = float(np.abs(wider - arena).max())
    if excess > 2:
        cause = f"goes {excess:.0f} m beyond all that the ranges reach. Is it in another frame?"
        report.guess(source, cause)
    rounded = np.array([np.floor(wider[0]), np.ceil(wider[1])])
    target["arena_min"], target["arena_max"] = np.where(wider == arena, arena, rounded).tolist()


def _truth(
    sources: Sources,
    recording: Recording,
    model: RangeModel,
    options: ParseOptions,
    report: ParseReport,
) -> Truths:
    path = sources.truth or sources.logs[0]
    if sources.topics and not is_bag(path):
        raise InputError.at(path, None, "is no ROS bag, so --truth-topic does not apply.")
    if sources.topics or (sources.truth and is_bag(path)):
        return read_topics(path, sources.topics or [""], model, options, report)
    if sources.truth is None:
        return {}
    return read_tracks(path, model, options, report, recording if [path] == sources.logs else None)


def _with_tags(recording: Recording, chosen: Sequence[str] | None) -> Recording:
    """A log's only tag needs no name, unless it was chosen from others. Several are sorted."""
    for index, tag in enumerate(recording.tags):
        if index not in recording.owners:
            raise InputError.at(recording.source, None, f'has no range of the tag "{tag}".')
    if chosen:
        return recording
    if len(recording.tags) == 1:
        return recording.of_tag(recording.tags[0])
    tags = sorted(recording.tags, key=lambda tag: (len(tag), tag))
    places = np.array([tags.index(tag) for tag in recording.tags])
    return replace(recording, tags=tuple(tags), owners=places[recording.owners])


def _times_by_anchor(recording: Recording) -> list[Vector]:
    busiest = recording.busiest_tag()
    all_times = [busiest.of(sensor).times for sensor in busiest.sensors]
    return [times for times in all_times if len(times)]


def _usual_gap(recording: Recording) -> float:
    """Return the seconds between two readings of one anchor."""
    all_times = _times_by_anchor(recording)
    return float(np.median([np.median(np.diff(t)) if len(t) > 1 else 0.0 for t in all_times]))


def _first_guess(recording: Recording, arena: Box, height: float | None) -> dict[str, Any]:
    """Guess a step and the promises from the log's rate."""
    gap = _usual_gap(recording)
    lower = arena.lower.copy()
    upper = arena.upper.copy()
    if height is not None:
        lower[2] = upper[2] = height
    spare = len(np.unique(recording.indices)) - np.count_nonzero(lower < upper) - 1
    window = 3 if max(map(len, _times_by_anchor(recording))) >= 10 else 1

    target = {"arena_min": lower.tolist(), "arena_max": upper.tolist(), "max_speed": 2.0}
    if recording.tags != UNTAGGED:
        target["tags"] = list(recording.tags)
    ranges = {
        "error": _ERROR,
        "scale": 1.0,
        "window": window,
        "outliers": window // 2,
        "max_age": round(max(1.0, (window + 1) * gap), 1),
    }
    if spare > 0:
        ranges["blocked"] = 1
    step = next((step for step in _STEPS if step >= 0.9 * gap), _STEPS[-1])
    return {"step": step, "target": target, "ranges": ranges}
