"""From a device's logs to a scenario folder that runs as it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonoveil.arrays import Matrix
from zonoveil.errors import InputError
from zonoveil.logs.containers.bag_files import is_bag
from zonoveil.logs.options import AT_ANCHOR_ADVICE, ParseOptions
from zonoveil.logs.readers.anchors import read_anchors
from zonoveil.logs.readers.range_files import read_ranges
from zonoveil.logs.readers.tracks import read_topics, read_tracks
from zonoveil.logs.recording import Recording
from zonoveil.logs.report import ParseReport
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.models.ranges import UNTAGGED
from zonoveil.scenario.writing import scenario_text, write_anchors, write_readings, write_truth

_ERROR = [-0.4, 0.6]
_STEPS = (0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0)
_TITLE = """Made by `zonoveil import`. The error bounds and the speed are guesses, and the
guarantee is only as good as they are: `zonoveil calibrate` proposes better ones.
The arena is all that the log's ranges can reach. Put in your room's real size,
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
    given = read_anchors(sources.anchors, options, report) if sources.anchors else None
    recording, carried = read_ranges(
        sources.logs, given, options, report, sources.tags, sources.at_anchors
    )
    anchors = given or dict(sorted(carried.items()))
    if missing := [name for name in recording.sensors if name not in anchors]:
        raise InputError.at(
            recording.source,
            None,
            f"does not say where the anchors are ({', '.join(missing):.200}). Give --anchors FILE, "
            "with the columns anchor, x, y and perhaps z." + _at_anchor_advice(recording),
        )
    if len(anchors) > 1 and len(set(anchors.values())) == 1:
        at = ", ".join(f"{value:g}" for value in next(iter(anchors.values())))
        cause = f"all anchors are at ({at}), as until a radio is set up. Give --anchors FILE."
        raise InputError.at(sources.anchors or recording.source, None, cause)
    advice = _at_anchor_advice(recording)
    if advice and len(anchors) > 1 and not sources.at_anchors:
        report.guess(recording.source, f"all its ranges are of one anchor.{advice}")
    return _with_tags(recording, sources.tags), anchors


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

    content = _first_guess(recording, anchors, height)
    try:
        model = RangeModel(
            anchors=anchors, step=content["step"], **content["target"], **content["ranges"]
        )
    except InputError as error:
        raise InputError.at(anchors_file or recording.source, None, str(error)) from None
    truth = _truth(sources, model, options, report)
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
    (folder / "scenario.toml").write_text(scenario_text(_TITLE, content), encoding="utf-8")
    return model


def _truth(
    sources: Sources, model: RangeModel, options: ParseOptions, report: ParseReport
) -> Truths:
    path = sources.truth or sources.logs[0]
    if sources.topics and not is_bag(path):
        raise InputError.at(path, None, "is no ROS bag, so --truth-topic does not apply.")
    if sources.topics or (sources.truth and is_bag(path)):
        return read_topics(path, sources.topics or [""], model, options, report)
    return read_tracks(path, model, options, report) if sources.truth else {}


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


def _reach(recording: Recording, anchors: Anchors) -> Matrix:
    """Return the corners of the box that one tag's ranges can reach."""
    boxes = []
    counts = []
    for sensor in recording.sensors:
        ranges = recording.of(sensor).values[:, 0]
        if not len(ranges):
            continue
        smooth = np.median(sliding_window_view(ranges, min(5, len(ranges))), axis=1)
        radius = smooth.max() - _ERROR[0]
        boxes.append(np.add.outer([-radius, radius], anchors[sensor]))
        counts.append(len(ranges))

    # An anchor that was heard for only part of the log says nothing about the rest of it.
    present = np.array(boxes)[np.array(counts) >= 0.8 * max(counts)]
    lower = present[:, 0].max(axis=0)
    upper = present[:, 1].min(axis=0)
    if (lower >= upper).any():
        cause = "the ranges are too short to meet. Check their unit, and that of the anchors."
        raise InputError.at(recording.source, None, cause)
    return np.array([lower, upper])


def _first_guess(recording: Recording, anchors: Anchors, height: float | None) -> dict[str, Any]:
    """Guess a step from the log's rate, and an arena from how far its ranges reach."""
    reaches = np.array([_reach(recording.of_tag(tag), anchors) for tag in recording.tags])
    lower = np.floor(reaches[:, 0].min(axis=0))
    upper = np.ceil(reaches[:, 1].max(axis=0))
    if height is not None:
        lower[2] = upper[2] = height
    spare = len(np.unique(recording.indices)) - np.count_nonzero(lower < upper) - 1

    busiest = recording.busiest_tag()
    times_by_anchor = [busiest.of(sensor).times for sensor in busiest.sensors]
    times_by_anchor = [times for times in times_by_anchor if len(times)]
    gaps = [np.median(np.diff(times)) if len(times) > 1 else 0.0 for times in times_by_anchor]
    gap = float(np.median(gaps))
    window = 3 if max(map(len, times_by_anchor)) >= 10 else 1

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
