"""From a device's logs to a scenario folder that runs as it is."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonoveil.errors import InputError
from zonoveil.logs.columns import Hints
from zonoveil.logs.points import read_anchors, read_track
from zonoveil.logs.recording import Recording, read_ranges
from zonoveil.logs.text import Notes
from zonoveil.models import RangeModel
from zonoveil.scenario.writing import scenario_text, write_anchors, write_table, write_truth

_ERROR = [-0.4, 0.6]
_STEPS = (0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0)
_TITLE = """Made by `zonoveil import`. The error bounds and the speed are guesses, and the
guarantee is only as good as they are: `zonoveil calibrate` proposes better ones.
The arena is all that the log's ranges can reach. Put in your room's real size,
which tightens the bounds and, being public, then says nothing about the log."""


def import_logs(
    logs: Sequence[Path],
    folder: Path,
    anchors_file: Path | None,
    truth_file: Path | None,
    hints: Hints,
    notes: Notes,
    height: float | None = None,
) -> Recording:
    """Read everything first, then write the folder. Return the readings that went into it."""
    given = read_anchors(anchors_file, hints, notes) if anchors_file else None
    recording, carried = read_ranges(logs, given, hints, notes)
    anchors = given or dict(sorted(carried.items()))
    if missing := [name for name in recording.sensors if name not in anchors]:
        raise InputError.at(
            recording.source,
            None,
            f"does not say where the anchors are ({', '.join(missing):.200}). Give --anchors FILE, "
            "with the columns anchor, x, y and perhaps z.",
        )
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
    truth = read_track(truth_file, model.arena, hints, notes) if truth_file else None
    recording.steps(content["step"])

    content["ranges"] = {"file": "ranges.csv", "anchors": "anchors.csv", **content["ranges"]}
    folder.mkdir(parents=True, exist_ok=True)
    if truth:
        if truth.times[-1] < recording.times[0] or truth.times[0] > recording.times[-1]:
            notes.guess(str(truth_file), "shares no time with the ranges. Is it on another clock?")
        content["truth"] = {"file": "truth.csv"}
        write_truth(folder / "truth.csv", model, truth)
    rows = (
        (round(float(time), 9), recording.sensors[index], round(float(value), 9))
        for time, index, value in zip(recording.times, recording.indices, recording.values[:, 0])
    )
    write_table(folder / "ranges.csv", ["time_s", "anchor", "range_m"], rows)
    write_anchors(folder / "anchors.csv", anchors)
    (folder / "scenario.toml").write_text(scenario_text(_TITLE, content), encoding="utf-8")
    return recording


def _first_guess(
    recording: Recording, anchors: Mapping[str, Sequence[float]], height: float | None
) -> dict[str, Any]:
    """Guess a step from the log's rate, and an arena from how far its ranges reach."""
    lowers, uppers, gaps, counts = [], [], [], []
    for sensor in recording.sensors:
        if count := len((own := recording.of(sensor)).times):
            steady = np.median(sliding_window_view(own.values[:, 0], min(5, count)), axis=1)
            reach = steady.max() - _ERROR[0]
            lowers.append(np.array(anchors[sensor]) - reach)
            uppers.append(np.array(anchors[sensor]) + reach)
            gaps.append(np.median(np.diff(own.times)) if count > 1 else 0.0)
            counts.append(count)
    # An anchor that was heard for only part of the log says nothing about the rest of it.
    present = np.array(counts) >= 0.8 * max(counts)
    lower, upper = np.array(lowers)[present].max(axis=0), np.array(uppers)[present].min(axis=0)
    if (lower >= upper).any():
        cause = "the ranges are too short to meet. Check their unit, and that of the anchors."
        raise InputError.at(recording.source, None, cause)
    lower, upper = np.floor(lower), np.ceil(upper)
    if height is not None:
        lower[2] = upper[2] = height
    spare = len(counts) - np.count_nonzero(lower < upper) - 1
    gap, window = float(np.median(gaps)), 3 if max(counts) >= 10 else 1
    return {
        "step": next((step for step in _STEPS if step >= 0.9 * gap), _STEPS[-1]),
        "target": {
            "arena_min": lower.tolist(),
            "arena_max": upper.tolist(),
            "max_speed": 2.0,
        },
        "ranges": {
            "error": _ERROR,
            "scale": 1.0,
            "window": window,
            "outliers": window // 2,
            "max_age": round(max(1.0, (window + 1) * gap), 1),
            **({"blocked": 1} if spare > 0 else {}),
        },
    }
