"""Strips: what a bounded-error measurement says about the state."""

from __future__ import annotations

from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from zonoveil.arrays import Matrix, V, Vector, as_float_array, as_vector, stack
from zonoveil.checks import check_type
from zonoveil.errors import InputError
from zonoveil.sets.convex import brief
from zonoveil.sets.outline import outline_axes

_VIEWS = 100  # times the present view, that a band is long


class Strips(Generic[V]):
    """The points x with `|normals @ x - values| <= radii`.

    `normals` is the paper's H (m, n), `values` its y (m) and `radii` its r (m).
    """

    def __init__(self, normals: ArrayLike, values: V | ArrayLike, radii: ArrayLike) -> None:
        self.normals: Matrix = as_float_array("normals", normals, None, None)
        self.values: V = as_vector("values", values, len(self.normals))
        self.radii: Vector = as_float_array("radii", radii, len(self.normals))
        if (self.radii < 0).any():
            raise InputError("radii must not be negative.")

    def __repr__(self) -> str:
        return f"Strips(values={brief(self.values)}, radii={brief(self.radii)})"

    def __len__(self) -> int:
        return len(self.radii)

    def __contains__(self: Strips[Vector], point: ArrayLike) -> bool:
        point = as_float_array("point", point, self.normals.shape[1])
        return bool((np.abs(self.normals @ point - self.values) <= self.radii).all())

    def plot(
        self: Strips[Vector], panel: Any, axes: tuple[int, int] = (0, 1), **style: Any
    ) -> list[Any]:
        """Draw each strip as a band across matplotlib's `panel`, and return the patches.

        A strip that also depends on a third axis bounds nothing in this view, and is left out.
        """
        from matplotlib.patches import Polygon

        chosen = outline_axes(axes, self.normals.shape[1])
        normals = self.normals[:, chosen]
        is_shown = normals.any(axis=1) & ~np.delete(self.normals, chosen, axis=1).any(axis=1)
        middle = np.mean([panel.get_xlim(), panel.get_ylim()], axis=1)
        view = np.ptp([panel.get_xlim(), panel.get_ylim()], axis=1).max()
        style = {"alpha": 0.2, "color": "grey", **style}
        patches = []
        for normal, value, radius in zip(
            *(a[is_shown] for a in (normals, self.values, self.radii))
        ):
            offsets = value + np.array([-radius, radius]) - normal @ middle
            near, far = middle + np.outer(offsets, normal) / (normal @ normal)
            along = np.array([-normal[1], normal[0]]) / np.linalg.norm(normal)
            along *= _VIEWS * (view + np.abs(far - middle).max() + np.abs(far - near).max())
            band = Polygon([near - along, near + along, far + along, far - along], **style)
            patches.append(panel.add_artist(band))  # unlike `add_patch`, that keeps the view
            panel.update_datalim([near, far])
            style.pop("label", None)
        panel.autoscale_view()
        return patches

    def join(self, other: Strips[Any]) -> Strips[V]:
        """Return these strips followed by the other's."""
        check_strips(other, self.normals.shape[1])
        return Strips(
            np.vstack([self.normals, other.normals]),
            stack(self.values, other.values),
            np.concatenate([self.radii, other.radii]),
        )


def check_strips(strips: Strips[Any], dimension: int) -> None:
    check_type("strips", strips, Strips)
    as_float_array("normals", strips.normals, None, dimension)
