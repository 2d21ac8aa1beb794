"""Draws one storey of a site from above, for `zonoveil plan` and for the report."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from PIL import Image

from zonoveil.analysis.breaches import Breach
from zonoveil.arrays import Mask, Matrix
from zonoveil.models.areas import Area
from zonoveil.models.places import Mistake, Places
from zonoveil.models.zones import zones_of
from zonoveil.scenario.file import Scenario
from zonoveil.scenario.storeys import FloorPlan, Storey, storey_numbers, storeys_to_draw
from zonoveil_services.views.report.labels import Label, Labels

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # a name such as $x$ stays as it is
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
    }
)

DPI = 130

_ANCHOR = "#b03a48"
_ANCHOR_NAME: dict[str, Any] = {
    "color": _ANCHOR,
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
}
_WRONG = "#e0001b"
_WRONG_NAME = {"color": _WRONG, "weight": "bold"}
_ROOM_NAME = {"style": "italic", "color": "#555"}
_MAX_NAMED = 80  # anchors on one storey
_MAX_PIXELS = 2000  # along a side of a floor plan
_STYLES: dict[str, dict[str, Any]] = {
    "exits": {"facecolor": "#2e8b5730", "edgecolor": "none"},
    "zones": {"facecolor": "#0000000f", "edgecolor": "#555", "ls": "--", "lw": 0.8},
    "rooms": {"fill": False, "edgecolor": "#1c2430", "lw": 1.8},
    "doors": {"facecolor": "#19a7ce50", "edgecolor": "#19a7ce", "lw": 4},
}


class Site:
    """The site of a scenario's `public` content, with the storeys that it has `listed`."""

    def __init__(self, public: Mapping[str, Any], listed: Sequence[Storey]) -> None:
        places = Places.of_public(public)
        self.storeys = storeys_to_draw(listed, places)
        self._frame = places.frame
        self._anchors = public["ranges"]["anchors"]
        self._tables: dict[str, Mapping[str, Area]] = {
            "exits": places.exits,
            "zones": zones_of(public),
            "rooms": places.rooms,
            "doors": places.doors,
        }

    def is_on(self, number: int, points: Matrix) -> Mask:
        """Tell which points (k, n) belong to the storey of this number."""
        return np.asarray(storey_numbers(self.storeys, self._frame, points) == number)

    @property
    def extent(self) -> Matrix:
        """The lower and the upper corner of the top view, which has the arena and the anchors."""
        arena = self._frame.arena
        shown = np.array([arena.lower, arena.upper, *self._anchors.values()])
        shown = shown[:, self._frame.top_view]
        margin = 0.06 * np.ptp(shown, axis=0).max()
        return np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin])

    def draw(self, panel: Axes, number: int, wrong: Collection[tuple[str, str]] = ()) -> None:
        """Draw the storey of this number. The `wrong` areas, by table and name, stand out."""
        storey = self.storeys[number]
        if storey.plan is not None:
            _draw_floor_plan(panel, storey.plan)
        outline = self._frame.arena.outline(self._frame.top_view)
        panel.add_patch(Polygon(outline, fill=False, edgecolor="#bbb", lw=0.8))

        shown = {
            table: {name: area for name, area in areas.items() if storey.shows(area)}
            for table, areas in self._tables.items()
        }
        for table, areas in shown.items():
            for index, (name, area) in enumerate(areas.items()):
                label = None if index or (table == "zones" and not shown["rooms"]) else table
                panel.add_patch(_patch(area, label=label, **_STYLES[table]))
                if (table, name) in wrong:
                    panel.add_patch(_patch(area, fill=False, edgecolor=_WRONG, lw=3, zorder=3))
        names = [*self._draw_anchors(panel, number), *_names_of(shown, wrong)]
        panel.add_artist(Labels(names))

        (left, bottom), (right, top) = self.extent
        panel.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")

    def _draw_anchors(self, panel: Axes, number: int) -> list[Label]:
        """Return their names."""
        positions = np.array(list(self._anchors.values()), dtype=float)
        is_here = self.is_on(number, positions)
        points = positions[is_here][:, self._frame.top_view]
        panel.plot(*points.T, "^", color=_ANCHOR, label="anchors")
        names = list(compress(self._anchors, is_here)) if len(points) <= _MAX_NAMED else []
        return [Label(name, [point[None]], _ANCHOR_NAME) for name, point in zip(names, points)]


def _patch(area: Area, **style: Any) -> PathPatch:
    closed = (Outline(np.vstack([ring, ring[:1]]), closed=True) for ring in area.rings())
    return PathPatch(Outline.make_compound_path(*closed), **style)


def _draw_floor_plan(panel: Axes, plan: FloorPlan) -> None:
    """A picture that cannot be read is left out, since it is only a background."""
    with suppress(OSError, Image.DecompressionBombError), Image.open(plan.path) as image:
        image.thumbnail((_MAX_PIXELS, _MAX_PIXELS))
        (west, south), (east, north) = plan.lower, plan.upper
        panel.imshow(image.convert("RGBA"), extent=(west, east, south, north), zorder=0)


def _names_of(
    shown: Mapping[str, Mapping[str, Area]], wrong: Collection[tuple[str, str]]
) -> list[Label]:
    """What is wrong comes first. A room that is also a zone needs its name only once."""
    labels = [
        Label(
            f"{table.removesuffix('s')} {name}?", [area.outline().mean(axis=0)[None]], _WRONG_NAME
        )
        for table, areas in shown.items()
        for name, area in areas.items()
        if (table, name) in wrong
    ]
    labels += [Label(name, zone.rings(), {}) for name, zone in shown["zones"].items()]
    rooms = {**shown["exits"], **shown["rooms"]}
    labels += [
        Label(n, room.rings(), _ROOM_NAME) for n, room in rooms.items() if n not in shown["zones"]
    ]
    return labels


def draw_legend(panel: Axes) -> None:
    panel.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=8, borderaxespad=0.2, columnspacing=1
    )


def save_figure(figure: Figure, target: Path | BinaryIO, dpi: float = DPI) -> None:
    """A file's name says its format. Anything else gets a PNG."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a name with letters that the font lacks
        figure.savefig(target, format=None if isinstance(target, Path) else "png", dpi=dpi)


def save_plan(
    path: Path, scenario: Scenario, mistakes: Sequence[Mistake], breaches: Sequence[Breach]
) -> None:
    """Draw all storeys, the highest at the top, and mark what is wrong."""
    site = Site(scenario.public, scenario.storeys)
    states = scenario.model.states
    across, along = scenario.top_view
    width, depth = np.ptp(site.extent, axis=0)
    count = len(site.storeys)
    figure = Figure(figsize=(10, count * (1 + min(9 * depth / width, 9))))
    points = np.reshape([breach.point for breach in breaches], (-1, len(states)))
    for number, panel in enumerate(figure.subplots(count, squeeze=False)[::-1, 0]):
        site.draw(panel, number, wrong={(mistake.table, mistake.name) for mistake in mistakes})
        if len(here := points[site.is_on(number, points)]):
            style: dict[str, Any] = {"color": _WRONG, "ms": 9, "mew": 2}
            panel.plot(here[:, across], here[:, along], "x", label="truth through a wall", **style)
        panel.set_title(site.storeys[number].name, loc="left", pad=20, weight="bold")
        panel.set(xlabel=f"{states[across]} (m)", ylabel=f"{states[along]} (m)")
        draw_legend(panel)
    save_figure(figure, path, dpi=min(DPI, 60_000 / figure.get_figheight()))
