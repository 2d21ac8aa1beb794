"""Proposes a range scenario's promises from half of its recording, and tries them on the rest."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from zonoveil.analysis.hints import geometry_note
from zonoveil.analysis.scores import Scores, pooled, score, tracks_of
from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.models.ranges import UNTAGGED
from zonoveil.roles import Estimate
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.site.fitting import Fit, fit, spare_anchors
from zonoveil.variants.setup import Setup

GOOD = 0.99  # share of a trial's steps
_MAX_TRIED = 3000  # steps of the second half
_MAX_ROWS = 30_000  # steps times tags
_DEFAULT_LOSS = 0.02  # share of inconsistent steps that is not held against a trial

Watcher = Callable[[Iterable[list[Estimate]], str, int], Iterable[list[Estimate]]]


@dataclass(frozen=True)
class Trial:
    """How a `fit` did on the second half. Without one, it is the scenario as it is."""

    name: str
    fit: Fit | None
    scores: Scores

    @property
    def held(self) -> float:
        """The share of steps that held the truth or, without truth, that needed no restart."""
        scores = self.scores
        if scores.contained is None:
            return 1 - max(scores.restarted / scores.steps - _DEFAULT_LOSS, 0)
        return scores.contained - max(scores.inconsistent / scores.steps - _DEFAULT_LOSS, 0)


@dataclass(frozen=True)
class Calibration:
    """The `trials` in order, from the scenario as it is, and the one that is `chosen`."""

    trials: list[Trial]
    chosen: Trial
    remarks: list[str]


def calibrate(
    model: RangeModel, recording: Recording, truth: Truths, watch: Watcher
) -> Calibration:
    """Take the first proposal that holds. If none does, take the best, or else keep the old values.

    `watch` sees each trial's steps go by, with its name and its length.
    """
    middle = (recording.times[0] + recording.times[-1]) / 2
    first = recording.select(recording.times <= middle)
    second = recording.select(recording.times > middle)
    half = fit(model, first, truth)
    whole = fit(model, recording, truth)
    steps = second.steps(model.step)[: min(_MAX_TRIED, _MAX_ROWS // len(model.tags))]
    states = len(model.states)

    trials: list[Trial] = []
    for name, candidate in [("as it is", None), *_candidates(model, half, whole)]:
        protocol = InProcessProtocol(Setup(_changed(model, candidate)), NoEncryption())
        estimates = (protocol.step(*batch) for batch in second.batches(steps, model.step))
        tracks = tracks_of(chain.from_iterable(watch(estimates, name, len(steps))), states, truth)
        trials.append(Trial(name, candidate, score(pooled(tracks.values(), states))))
        if candidate and trials[-1].held >= GOOD:
            break

    chosen = trials[-1]
    if chosen.held < GOOD:
        chosen = max(trials, key=lambda trial: trial.held)
    remarks = list(whole.remarks)
    if note := geometry_note(model):
        remarks.append(note)
    return Calibration(trials, chosen, remarks)


def _candidates(model: RangeModel, half: Fit, whole: Fit) -> Iterator[tuple[str, Fit]]:
    """Yield ever safer proposals."""
    yield "proposed", half
    blocked = half.ranges["blocked"] + 1
    if blocked <= spare_anchors(model):
        yield f"with blocked = {blocked}", replace(half, ranges=half.ranges | {"blocked": blocked})
    yield "fitted on both halves", whole


def _changed(model: RangeModel, new: Fit | None) -> RangeModel:
    if new is None:
        return model
    return RangeModel(
        anchors={name: anchor.position for name, anchor in model.anchors.items()},
        arena_min=model.arena.lower,
        arena_max=model.arena.upper,
        max_speed=new.max_speed,
        step=model.step,
        faults=model.faults,
        tags=None if model.tags == UNTAGGED else model.tags,
        **new.ranges,
    )
