"""Two other libraries at the same tasks as ours. Each is measured only where it is installed."""

import math
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from zonoveil.arrays import Mask, Matrix
from zonoveil.crypto.cipher import Key
from zonoveil.crypto.hybrid import HybridVotes
from zonoveil.sets.shells import Shells

_SENSORS = 32
_BFV_SLOTS = 4096
_BFV_MODULUS = 1032193  # the prime of TenSEAL's examples, so a vote has 20 bits and not our 32
_ARENA = np.array([[0.0, 0.0], [20.0, 12.0]])
_PAVING_METRES = 0.2


def compare(key: Key, vote_count: int = 8 * _BFV_SLOTS, tag_count: int = 64) -> dict[str, Any]:
    rows = []
    if find_spec("tenseal"):
        rows += _adding_votes(key, vote_count)
    if find_spec("codac"):
        rows += _boxes_around_tags(tag_count)
    return {"peers": rows}


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """Return what the work gives, and its CPU in milliseconds."""
    began = time.process_time()
    result = work()
    return result, 1000 * (time.process_time() - began)


def _adding_votes(key: Key, vote_count: int) -> list[dict[str, Any]]:
    """Encrypt every sensor's votes, add them up, and decrypt the sums."""
    import tenseal

    vetoes = np.random.default_rng(1).random((_SENSORS, vote_count)) < 0.02
    codec = HybridVotes(key.cipher, vote_count)
    context = tenseal.context(tenseal.SCHEME_TYPE.BFV, _BFV_SLOTS, _BFV_MODULUS, n_threads=1)

    def with_hybrid() -> Mask:
        sums = codec.add(*map(codec.encrypt, vetoes))
        return np.asarray(codec.decrypt(key, sums) != 0)

    def with_bfv() -> Mask:
        votes = vetoes * np.random.default_rng(2).integers(1, _BFV_MODULUS, vetoes.shape)
        sums = []
        for start in range(0, vote_count, _BFV_SLOTS):
            parts = votes[:, start : start + _BFV_SLOTS].tolist()
            total, *others = (tenseal.bfv_vector(context, part) for part in parts)
            for other in others:
                total += other
            sums += total.decrypt()
        return np.asarray(np.array(sums) != 0)

    rows = []
    for library, work in (("zonoveil", with_hybrid), ("TenSEAL", with_bfv)):
        is_vetoed, milliseconds = _timed(work)
        wrong = int((is_vetoed != vetoes.any(axis=0)).sum())
        task = f"add {vote_count:,} votes of {_SENSORS} sensors"
        rows.append(_row(task, library, milliseconds, f"{wrong} wrong"))
    return rows


def _boxes_around_tags(tag_count: int) -> list[dict[str, Any]]:
    """Find the box around each tag's points that agree with ten ranges."""
    random = np.random.default_rng(1)
    anchors = random.uniform(_ARENA[0], _ARENA[1], (10, 2))
    tags = random.uniform(_ARENA[0], _ARENA[1], (tag_count, 2))
    distances = np.linalg.norm(tags[:, None] - anchors, axis=2)
    inner = np.maximum(distances - random.uniform(0, 3, distances.shape), 0) ** 2
    outer = (distances + random.uniform(0.2, 1.5, distances.shape)) ** 2

    def with_shells() -> Matrix:
        lower, upper = (np.tile(end, (tag_count, 1)) for end in _ARENA)
        lower, upper = Shells(anchors, inner, outer).enclose(lower, upper)
        return np.asarray(upper - lower)

    def with_codac() -> Matrix:
        return np.array([_paved_widths(anchors, *squares) for squares in zip(inner, outer)])

    import codac  # noqa: F401  # now, so that loading it is not timed

    rows = []
    for library, work in (("zonoveil", with_shells), ("Codac", with_codac)):
        widths, milliseconds = _timed(work)
        task = f"boxes around {tag_count} tags"
        rows.append(_row(task, library, milliseconds, f"{widths.mean():.3f} m wide"))
    return rows


def _paved_widths(anchors: Matrix, inner: Sequence[float], outer: Sequence[float]) -> list[float]:
    import codac

    point = codac.VectorVar(2)
    rings = []
    for (x, y), least, most in zip(anchors.tolist(), inner, outer):
        square = codac.AnalyticFunction([point], codac.sqr(point[0] - x) + codac.sqr(point[1] - y))
        rings.append(codac.CtcInverse(square, codac.Interval(least, most)))
    arena = codac.IntervalVector(_ARENA.T.tolist())
    paving = codac.pave(arena, codac.CtcInter(rings), _PAVING_METRES)

    hull = codac.IntervalVector.empty(2)
    for box in paving.boxes(codac.PavingOut.outer):
        hull |= box
    return [hull[axis].diam() for axis in range(2)]


def _row(task: str, library: str, milliseconds: float, result: str) -> dict[str, Any]:
    return {"task": task, "library": library, "cpu_ms": math.ceil(milliseconds), "result": result}
