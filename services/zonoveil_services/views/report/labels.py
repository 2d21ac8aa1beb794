"""Names on a map that never overprint each other.

How large a name is against the map shows only when the figure is drawn. So they are placed then.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from zonoveil.arrays import Matrix, Vector

_SIZES = 9.0, 7.0, 5.5  # points; the first that fits is taken
_PADDING = 2.0  # points
_PLACES = 9  # that are tried along each side of an area


class Label(NamedTuple):
    """A name for the area with these `rings`, or for a point, which is one ring of one corner."""

    text: str
    rings: list[Matrix]
    style: dict[str, Any]


class Labels(Artist):
    """Puts each name inside its area or else beside it, and leaves out one that finds no room.

    `placed` has the names that were last drawn.
    """

    def __init__(self, labels: list[Label]) -> None:
        super().__init__()
        self.placed: list[Text] = []
        self._labels = labels
        self.set(zorder=5, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        """Those inside their areas come after the points' names, which have the least choice."""
        self.placed = []
        taken = np.zeros((0, 2, 2))
        points = [label for label in self._labels if len(label.rings[0]) == 1]
        areas = [label for label in self._labels if len(label.rings[0]) > 1]
        waiting = [*((label, False) for label in points), *((label, True) for label in areas)]
        for label, is_inside in waiting:
            for text, boxes in self._candidates(label, is_inside, renderer):
                overlaps = (boxes[:, None, 0] < taken[:, 1]) & (taken[:, 0] < boxes[:, None, 1])
                free = boxes[~np.any(np.all(overlaps, axis=2), axis=1)]
                if len(free):
                    text.set_position(tuple(free[0].mean(axis=0)))
                    text.draw(renderer)
                    self.placed.append(text)
                    taken = np.vstack([taken, free[:1]])
                    break
            else:
                if is_inside:
                    waiting.append((label, False))

    def _candidates(
        self, label: Label, is_inside: bool, renderer: RendererBase
    ) -> Iterator[tuple[Text, Matrix]]:
        """Yield the name in each size and direction, with its boxes (k, 2, 2), the best first."""
        rings = [self.get_transform().transform(ring) for ring in label.rings]
        for size, angle in product(_SIZES, (0, 90) if is_inside else (0,)):
            style: dict[str, Any] = {
                "size": size,
                "rotation": angle,
                "ha": "center",
                "va": "center",
            }
            text = Text(text=label.text, transform=IdentityTransform(), **style, **label.style)
            text.set_figure(self.figure)
            padding = np.asarray(renderer.points_to_pixels(_PADDING))
            sides = text.get_window_extent(renderer).size + 2 * padding
            corners = _inside(rings, sides) if is_inside else _beside(rings[0], sides)
            yield text, np.stack([corners, corners + sides], axis=1)


def _inside(rings: list[Matrix], sides: Vector) -> Matrix:
    """Return lower left corners at which a box lies in the area, from the top left on."""
    west, south = rings[0].min(axis=0)
    east, north = rings[0].max(axis=0) - sides
    if west > east or south > north:
        return np.zeros((0, 2))
    shares = np.linspace(0.02, 0.98, _PLACES)
    corners = np.array(
        [(west + x * (east - west), north - y * (north - south)) for y in shares for x in shares]
    )
    spots = np.array(list(product((0, 0.5, 1), repeat=2)))
    probes = (corners[:, None] + sides * spots).reshape(-1, 2)
    is_in = np.logical_xor.reduce([Outline(ring).contains_points(probes) for ring in rings])
    return np.asarray(corners[is_in.reshape(len(corners), -1).all(axis=1)])


def _beside(ring: Matrix, sides: Vector) -> Matrix:
    """Return those at which it touches a corner of the box around the ring."""
    lower, upper = ring.min(axis=0), ring.max(axis=0)
    right, above = upper
    left, below = lower - sides
    return np.array([(right, above), (left, above), (right, below), (left, below)])
