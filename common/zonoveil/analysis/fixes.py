"""Plain least-squares positions. They guarantee nothing, but show whether the ranges agree."""

from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonoveil.arrays import Matrix, Vector
from zonoveil.logs.recording import Recording
from zonoveil.models import RangeModel


def anchor_positions(model: RangeModel) -> Matrix:
    return np.array([anchor.position for anchor in model.anchors.values()])


def ranges_at(model: RangeModel, recording: Recording, times: Vector) -> Matrix:
    """Return each anchor's median-filtered range (times, anchors), NaN where it was silent."""
    table = np.full((len(times), len(model.sensors)), np.nan)
    for index, sensor in enumerate(model.sensors):
        readings = recording.of(sensor)
        if not len(readings.times):
            continue
        padded = np.pad(readings.values[:, 0], 2, mode="edge")
        smooth = np.median(sliding_window_view(padded, 5), axis=1)
        nearest = np.rint(np.interp(times, readings.times, np.arange(len(smooth)))).astype(int)
        heard = np.abs(readings.times[nearest] - times) <= model.max_age / 2
        table[heard, index] = np.interp(times[heard], readings.times, smooth)
    return table


def multilaterate(model: RangeModel, distances: Matrix) -> tuple[Matrix, Matrix]:
    """Return the best position in the arena for each row of `distances`, and the residuals.

    This is Levenberg-Marquardt on all rows at once. scipy's solver, row by row, takes over fifty
    times as long.
    """
    anchors = anchor_positions(model)
    arena = model.arena
    heard = ~np.isnan(distances)
    n = anchors.shape[1]
    best = np.full((len(distances), n), np.nan)
    least_cost = np.full(len(distances), np.inf)
    # On a large site, the search must start near the anchors that hear the tag.
    lengths = np.where(heard, np.abs(distances), np.inf)
    nearest = anchors[lengths.argmin(axis=1)]
    shortest = np.nan_to_num(lengths.min(axis=1, keepdims=True), posinf=0)
    starts = []
    for side in (-1, 1):  # from two sides, since flat layouts have a mirror image
        starts.append(np.tile(arena.centre + side * arena.half_widths / 2, (len(distances), 1)))
        starts.append(np.clip(nearest + side * shortest / np.sqrt(n), arena.lower, arena.upper))
    for points in starts:
        for damping in np.geomspace(1, 1e-3, 25):
            offsets = points[:, None] - anchors
            lengths = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
            residuals = np.where(heard, distances - lengths, 0.0)
            jacobian = offsets / lengths[..., None] * heard[..., None] * (arena.half_widths > 0)
            normal = jacobian.mT @ jacobian + damping * np.eye(n)
            move = np.linalg.solve(normal, jacobian.mT @ residuals[..., None])[..., 0]
            points = np.clip(points + move, arena.lower, arena.upper)
        cost = np.square(residuals).sum(axis=1)
        is_better = cost < least_cost
        best[is_better] = points[is_better]
        least_cost = np.minimum(cost, least_cost)
    best[heard.sum(axis=1) <= len(model.unknown)] = np.nan
    return best, distances - np.linalg.norm(best[:, None] - anchors, axis=2)


def misfit(model: RangeModel, distances: Matrix) -> float:
    """Return the typical residual, in metres, or NaN if too few anchors are heard at once."""
    residuals = multilaterate(model, distances)[1]
    residuals = residuals[~np.isnan(residuals).all(axis=1)]
    if not len(residuals):
        return np.nan
    spare = (~np.isnan(residuals)).sum(axis=1) - len(model.unknown)
    return float(np.sqrt(np.median(np.nansum(np.square(residuals), axis=1) / spare)))


def suspect(model: RangeModel, recording: Recording) -> str | None:
    """Name the two swapped anchors, or the one bad anchor, that would explain a poor fit."""
    names = model.sensors
    if len(names) > 32:
        return None
    times = np.linspace(recording.times[0], recording.times[-1], 60)
    middles = [sum(anchor.error) / 2 for anchor in model.anchors.values()]
    distances = ranges_at(model, recording, times) / model.scale - middles
    present_misfit = misfit(model, distances)
    if np.isnan(present_misfit) or present_misfit <= 0.1:
        return None
    residuals = np.nan_to_num(multilaterate(model, distances)[1])
    worst = np.argsort(-np.abs(residuals).mean(axis=0))[:8].tolist()
    explanations = {}
    for a, b in combinations(sorted(worst), 2):
        order = list(range(len(names)))
        order[a] = b
        order[b] = a
        sentence = f'Anchors "{names[a]}" and "{names[b]}" seem to have their ids swapped'
        explanations[sentence] = misfit(model, distances[:, order])
    for index in worst:
        others = np.where(np.arange(len(names)) == index, np.nan, distances)
        sentence = f'Anchor "{names[index]}" disagrees with the rest: check its position'
        explanations[sentence] = 1.5 * misfit(model, others)  # a swap wins if it does as well
    best = min((fit for fit in explanations.values() if fit < present_misfit / 2), default=None)
    if best is None:
        return None
    # In a symmetric room, swapping the opposite pair fits just as well.
    good = [sentence for sentence, fit in explanations.items() if fit <= 1.05 * best + 1e-3]
    return f"The ranges miss each other by {present_misfit:.2f} m. {'. Or: '.join(good[:3])}."
