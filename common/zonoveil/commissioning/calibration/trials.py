"""Tries a model's promises on the whole recording, with the set that will be used."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from zonoveil.analysis.scores import pooled, tracks_of
from zonoveil.analysis.spans import Spans, spans_where
from zonoveil.arrays import Mask, Vector
from zonoveil.commissioning.calibration.evidence import Evidence
from zonoveil.commissioning.calibration.quick_score import QuickScore
from zonoveil.crypto.plain import NoEncryption
from zonoveil.logs.recording import Recording
from zonoveil.logs.truth import Truths
from zonoveil.models import RangeModel
from zonoveil.roles import Estimate
from zonoveil.roles.in_process import InProcessProtocol
from zonoveil.variants.setup import VOTING_SETS, Setup

Watcher = Callable[[Iterable[list[Estimate]], int], Iterable[list[Estimate]]]


@dataclass(frozen=True, eq=False)
class Trial:
    """At which `times`, on the evidence's clock, the promises `held`, and the mean `widths`.

    With truth, those are the steps that have it, and one without bounds has not held. Without,
    they are all steps, and one has held if its ranges did not contradict the promises.
    """

    times: Vector
    held: Mask
    widths: Vector

    @property
    def share_held(self) -> float:
        return float(self.held.mean())

    @property
    def misses(self) -> Spans:
        return spans_where(~self.held, self.times)


class Trials:
    """Plays one recording under one model after another.

    `watch` sees each run's steps go by, and is told their number.
    """

    def __init__(
        self,
        evidence: Evidence,
        recording: Recording,
        truths: Truths,
        set_kind: str,
        watch: Watcher,
    ) -> None:
        self._evidence = evidence
        self._recording = recording
        self._truths = truths
        self._set_kind = set_kind
        self._watch = watch

    def run(self, model: RangeModel) -> Trial:
        if self._set_kind in VOTING_SETS:
            return self._score_quickly(model)
        return self._play(model)

    def _score_quickly(self, model: RangeModel) -> Trial:
        """The voting sets have no prior, so they can err only where the intervals exclude the tag.

        That also spares them the need for zones, which a new site may not have yet.
        """
        quick_score = QuickScore(self._evidence, self._set_kind)
        return Trial(
            self._evidence.steps, quick_score.allows_track(model), quick_score.widths(model)
        )

    def _play(self, model: RangeModel) -> Trial:
        protocol = InProcessProtocol(Setup(model, set_kind=self._set_kind), NoEncryption())
        steps = self._recording.steps(model.step)
        batches = self._recording.thinned(model.step, model.window).batches(steps, model.step)
        estimates = self._watch((protocol.estimates(*batch) for batch in batches), len(steps))
        tracks = tracks_of(chain.from_iterable(estimates), len(model.states), self._truths)
        in_turn = self._evidence.tags.time_in_turn
        times = np.concatenate([in_turn(tag, track.times) for tag, track in tracks.items()])
        track = pooled(tracks.values(), len(model.states))

        has_bounds: Mask = ~np.isnan(track.lower[:, 0])
        if self._truths:
            is_scored = ~np.isnan(track.truth[:, 0])
            is_within = (track.lower <= track.truth) & (track.truth <= track.upper)
            held: Mask = np.asarray(is_within.all(axis=1))
        else:
            is_scored = np.ones(len(times), dtype=bool)
            held = has_bounds & ~track.restarted
        widths = 2 * model.arena.half_widths
        if (is_scored & has_bounds).any():
            widths = (track.upper - track.lower)[is_scored & has_bounds].mean(axis=0)
        return Trial(times[is_scored], held[is_scored], widths)
