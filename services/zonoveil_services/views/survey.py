"""The picture of a survey."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from zonoveil.commissioning.survey.solving import Survey

_MAX_MARGIN = 5.0  # metres; a larger circle would cover the others


def draw_survey(survey: Survey, path: Path) -> None:
    """Draw the top view."""
    points = survey.positions[:, :2]
    width, height = np.ptp(points, axis=0) + 1
    size = (9, float(np.clip(9 * height / width, 4, 12)))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()

    lines = np.stack([points[survey.network.near], points[survey.network.far]], axis=1)
    axes.add_collection(LineCollection(list(lines), colors="#d5d5d5", lw=0.6, label="ranged"))
    if len(survey.bad_pairs):
        bad_lines = list(lines[survey.bad_pairs])
        axes.add_collection(LineCollection(bad_lines, colors="#b03a48", label="fits badly"))

    kinds = (
        ("known", survey.is_given, "s", "black"),
        ("surveyed, with its margin", ~survey.is_given & ~survey.could_flip, "o", "#1f6fb2"),
        ("could be mirrored", survey.could_flip, "D", "#d9730d"),
    )
    for label, is_of_kind, marker, colour in kinds:
        if is_of_kind.any():
            x, y = points[is_of_kind].T
            axes.plot(x, y, marker, color=colour, markersize=4, label=label, zorder=3)
    for name, (x, y), margin in zip(survey.names, points, survey.margins):
        axes.add_patch(Circle((x, y), min(margin, _MAX_MARGIN), color="#1f6fb2", alpha=0.2, lw=0))
        axes.annotate(f"{name:.20}", (x, y), (4, 4), textcoords="offset points", parse_math=False)

    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=110)
