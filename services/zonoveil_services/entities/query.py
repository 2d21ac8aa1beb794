"""The query node's service. Only this process ever holds the private key."""

import copy
import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc

from zonoveil.crypto.paillier.keys import Paillier
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import Malformed
from zonoveil.models.clock import step_of, time_of
from zonoveil.roles import Estimate
from zonoveil.roles.exchange import CatchUp
from zonoveil.roles.families import query_node_for
from zonoveil.roles.paper.query import SetQueryNode
from zonoveil.roles.voting.muster import Muster
from zonoveil.variants.results import StepResult
from zonoveil_services.config.entity import EntityConfig
from zonoveil_services.entities.counters import Arrival, StatusCounters
from zonoveil_services.entities.history import history_pieces, usage_pieces
from zonoveil_services.entities.input_health import HealthDecrypter
from zonoveil_services.entities.key_file import load_or_make_key
from zonoveil_services.entities.recent import RecentStep
from zonoveil_services.network import messages, wire
from zonoveil_services.network.pulses import faults_by_anchor, participants
from zonoveil_services.network.server import Context, Service, caller_of, log
from zonoveil_services.store.eras import Era, Period, eras_of
from zonoveil_services.store.estimates import EstimateLog
from zonoveil_services.store.missing import read_missing, write_missing
from zonoveil_services.store.reading import ALL_STEPS, Damage, clipped, read_estimates
from zonoveil_services.store.retention import Retention
from zonoveil_services.v1 import zonoveil_pb2 as pb
from zonoveil_services.v1 import zonoveil_pb2_grpc as rpc

MAX_VIEWERS = 32
_MAX_WAIT = 0.5  # seconds that a step waits for a viewer that may skip
_RECENT = 256  # estimates kept in memory; a viewer that is further behind is served from the file


class QueryService(Service, rpc.QueryServiceServicer):
    """`resume_after` is the time of the last step that this process served under other settings.

    Even if a new history begins, the steps go on after that one. Otherwise a linear plant would be
    taken to be back in its initial set.
    """

    def __init__(
        self,
        config: EntityConfig,
        state: Path,
        out: Path,
        retention: Retention | None = None,
        resume_after: float | None = None,
    ) -> None:
        super().__init__(config)
        options = config.options
        self._log = EstimateLog(
            out, config.scenario, config.rows, config.path, retention, self.threads
        )
        key = NoEncryption() if options.plain else load_or_make_key(state, options.key_bits)
        modulus = 0 if isinstance(key, NoEncryption) else key.cipher.modulus
        self._public = pb.PublicKey(
            modulus=modulus.to_bytes((modulus.bit_length() + 7) // 8),
            fingerprint=key.cipher.fingerprint,
        )
        self._cipher = key.cipher
        self._prior_size = 0
        self._answered = threading.Event()
        last = self._log.last
        last_stored_step = last[0].step if last else None
        last_step = last_stored_step
        if last_step is None and resume_after is not None:
            last_step = step_of(resume_after, config.setup.model.step)
        self._state = state
        self._stored_missing = read_missing(state)
        self._muster = Muster(config.setup, self._stored_missing)
        self._role = query_node_for(self.variant, key, last_step, self._muster)
        self._tags = config.rows.tags
        self._input_health = HealthDecrypter(key)

        self._recent = deque[RecentStep](maxlen=max(_RECENT // len(self._tags), 16))
        arrival = Arrival(time.monotonic(), 0.0)
        if last:
            arrival = Arrival.of_stored(last[0].time, self._log.path.stat().st_mtime)
            self._recent.append(RecentStep(last, arrival))
        self._counters = StatusCounters(self.variant, self.pulses, last_stored_step, arrival)
        self._working = threading.Lock()  # guards the role, the muster and the log
        self._changed = threading.Condition()  # guards `_recent`, so that a viewer holds up nobody
        self._seats = threading.BoundedSemaphore(MAX_VIEWERS)

    def register(self, server: grpc.Server) -> None:
        rpc.add_QueryServiceServicer_to_server(self, server)

    def last_step(self) -> int | None:
        return self._role.last_step

    def session(self) -> None:
        """Make the next prior's randomisers while the aggregator works."""
        self.ready()
        while not self.stopping.is_set():
            if not self._answered.wait(0.2):
                continue
            self._answered.clear()
            if isinstance(self._cipher, Paillier):
                with self._working:
                    self._cipher.prepare(self._prior_size)

    def close(self) -> None:
        with self._working:
            self._log.close()

    def Greet(self, request: pb.Greeting, context: Context) -> pb.Welcome:
        welcome = super().Greet(request, context)
        if caller_of(context) == "viewer" and not self._log.last:
            welcome.ClearField("last_step")  # it would wait in vain for that step's rows
        return welcome

    def GetPublicKey(self, request: pb.PublicKeyRequest, context: Context) -> pb.PublicKey:
        with self.admit(context, "GetPublicKey"):
            return self._public

    def GetPrior(self, request: pb.PriorRequest, context: Context) -> pb.Prior:
        with self.admit(context, "GetPrior"), self._working:
            self._role.receive(CatchUp())
            return self._prior_reply()

    def Deliver(self, request: pb.Delivery, context: Context) -> pb.Prior:
        with self.admit(context, "Deliver"), self._working:
            context.add_callback(self._answered.set)
            self._receive(request, context)
            return self._prior_reply()

    def Exchange(self, request: pb.Round, context: Context) -> pb.RoundReply:
        with self.admit(context, "Exchange"), self._working:
            self._receive(request, context)
            reply: pb.RoundReply = messages.write(self._role.reply())
            return reply

    def _receive(self, request: pb.Delivery | pb.Round, context: Context) -> None:
        """Take a round. If it ends its step, store and publish the result."""
        began = time.monotonic()
        most = len(self.config.setup.model.sensors)
        if len(request.sightings) > most or any(s.ByteSize() > 512 for s in request.sightings):
            raise Malformed("there are too many sightings, or one is too long")
        self.check_layout(request.layout)
        present_at = self.present_at(request)
        step_request = messages.read_request(request, self.variant)
        if result := self._role.receive(step_request, self._counters.idle):
            stored = self._store(result, context)
            latency = max(request.waited_s, 0.0) + time.monotonic() - began
            self._publish(stored, request, latency, present_at)

    def _store(self, result: StepResult, context: Context) -> list[list[Estimate]]:
        with self._storing(context):
            self._store_missing()  # first, so that no row says what a restart could forget
            return self._log.append(self.config.rows.of(result))

    def _store_missing(self) -> None:
        if self._muster.missing != self._stored_missing:
            write_missing(self._state, self._muster.missing)
            self._stored_missing = self._muster.missing

    @contextmanager
    def _storing(self, context: Context) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # such as a full disk: to go on would lose estimates silently
            self.threads.fail(error)
            context.abort(grpc.StatusCode.UNAVAILABLE, "the query node cannot store estimates")

    def _publish(
        self,
        stored: list[list[Estimate]],
        request: pb.Delivery | pb.Round,
        latency: float,
        present_at: float,
    ) -> None:
        """Hand the stored steps to the viewers. All but the last of them were lost."""
        arrival = Arrival(time.monotonic(), age=max(latency, time.time() - present_at))
        self._counters.add(stored, arrival)
        for entity in participants(self.config, request):
            self.pulses.add_participant(entity, latency)

        *lost, newest = stored[-_RECENT:]
        published = [RecentStep(estimates, arrival) for estimates in lost]
        # Copies, since the request's own would keep all of it in memory.
        sightings = [copy.deepcopy(sighting) for sighting in request.sightings]
        unlisted = self._input_health.unlisted_tags(self.pulses.all())
        published.append(RecentStep(newest, arrival, present_at, latency, sightings, unlisted))
        with self._changed:
            self._recent.extend(published)
            self._changed.notify_all()

    def GetStatus(self, request: pb.StatusRequest, context: Context) -> pb.Status:
        with self.admit(context, "GetStatus"):
            status = self._counters.status()
            status.layout = self.config.layout_fingerprint
            if self.config.setup.model.exits:
                status.missing = self._muster.missing.total
            with suppress(OSError):
                status.free_bytes = shutil.disk_usage(self._log.path.parent).free
            unlisted_tags = self._input_health.unlisted_tags(status.pulses)
            if unlisted_tags is not None:
                status.unlisted_tags = unlisted_tags
            status.input_faults.update(
                faults_by_anchor(self.config, status.pulses, self._input_health.faults)
            )
            return status

    def Dismiss(self, request: pb.DismissRequest, context: Context) -> pb.Dismissal:
        with self.admit(context, "Dismiss"), self._working, self._storing(context):
            dismissed = self._muster.dismiss()
            self._store_missing()
            step = self._role.last_step
            log.info("dismissed %d tag(s) that were missing at step %s", dismissed.total, step)
            return pb.Dismissal(step=step, count=dismissed.total, tags=dismissed.tags)

    def _prior_reply(self) -> pb.Prior:
        written: pb.Prior = messages.write(self._role.reply())
        self._prior_size = sum(
            len(region.encrypted.items) for region in (written.set, *written.others)
        )
        return written

    def WatchPriors(self, request: pb.PriorRequest, context: Context) -> Iterator[pb.Prior]:
        with self.admit(context, "WatchPriors"):
            assert isinstance(self._role, SetQueryNode), "no other has managers"
            while True:
                with self._working:
                    last = self._role.last_step
                    prior = messages.write_prior(self._role.clear_prior(), last)
                yield prior
                if not self._await(None if last is None else last + 1, context):
                    return

    def GetLatest(self, request: pb.LatestRequest, context: Context) -> pb.Estimate:
        with self.admit(context, "GetLatest"):
            (tag,) = self._known([request.tag or self._tags[0]])
            with self._working:
                estimate = next((row for row in self._log.last if row.tag == tag), None)
                if estimate is None:
                    context.abort(grpc.StatusCode.NOT_FOUND, "there is no estimate yet")
                (latest,) = self._aged(self._recent[-1], {tag})
            if estimate.region is not None:
                outline = estimate.region.outline(self.config.scenario.top_view)
                latest.outline.CopyFrom(wire.write_matrix(outline))
            return latest

    def Watch(self, request: pb.WatchRequest, context: Context) -> Iterator[pb.Estimate]:
        with self.admit(context, "Watch"), self._seat(context):
            wanted = request.from_step if request.HasField("from_step") else None
            tags = self._known(request.tags or self._tags)
            began = time.monotonic()
            wants_stored = True
            while recent := self._await(wanted, context):
                if wants_stored and (wanted is None or wanted < recent[0].step):
                    yield from self._stored(wanted, recent[0].step, tags, request.may_skip)
                wants_stored = not request.may_skip
                for recent_step in recent:
                    if not (request.may_skip and self._is_overtaken(recent_step, began)):
                        yield from self._aged(recent_step, tags)
                wanted = recent[-1].step + 1

    def _is_overtaken(self, recent: RecentStep, call_began: float) -> bool:
        """Tell whether a step that came during the call has waited long, and is not the newest."""
        has_waited = call_began < recent.arrival.at < time.monotonic() - _MAX_WAIT
        return has_waited and recent is not self._recent[-1]

    def _stored(
        self, start: int | None, stop: int, tags: set[str], is_for_present: bool
    ) -> Iterator[pb.Estimate]:
        """Yield what is stored. If it is gone or damaged, the new estimates still follow."""
        steps = clipped(ALL_STEPS, start, stop)
        damage = Damage()
        try:
            if is_for_present:  # such a viewer would read the rows as if they were of today's tags
                since = None if start is None else time_of(start, self.config.setup.model.step)
                eras = eras_of(self._log.series, Period(since), self.config.scenario.public, damage)
                steps = clipped(steps, self._start_of_today(eras), None)
            for estimate in read_estimates(self._log.series, self._log.columns, steps, damage):
                if estimate.tag in tags:
                    yield wire.write_estimate(estimate)
        except OSError as error:
            log.warning("a viewer misses stored rows: %s", error)
        for sentence in damage.sentences.values():
            log.warning("a viewer misses stored rows: %s", sentence)

    def _start_of_today(self, eras: Sequence[Era]) -> int | None:
        """Return the step after the last era that had a tag which is no longer listed."""
        listed = set(self.config.setup.model.tags)
        return max((era.steps.stop for era in eras if not listed >= set(era.tags)), default=None)

    def ReadHistory(
        self, request: pb.HistoryRequest, context: Context
    ) -> Iterator[pb.HistoryPiece]:
        with self.admit(context, "ReadHistory"), self._seat(context):
            yield from history_pieces(self._log.series.folder, request, self.config.scenario.public)

    def ReadUsage(self, request: pb.HistoryRequest, context: Context) -> Iterator[pb.UsagePiece]:
        with self.admit(context, "ReadUsage"), self._seat(context):
            yield from usage_pieces(self._log.series.folder, request, self.config.scenario.public)

    def _aged(self, recent: RecentStep, tags: set[str]) -> list[pb.Estimate]:
        return recent.messages(tags, self._counters.age(recent.step, recent.arrival))

    def _known(self, tags: Sequence[str]) -> set[str]:
        known = set(self._tags)
        for tag in tags:
            if tag not in known:
                raise Malformed(f'the tag "{tag:.100}" is not in the scenario')
        return set(tags)

    def _await(self, step: int | None, context: Context) -> list[RecentStep]:
        """Wait for recent steps from `step` on. There are none once the call has ended."""
        with self._changed:
            while context.is_active() and not self.stopping.is_set():
                due = [recent for recent in self._recent if step is None or recent.step >= step]
                if due:
                    return due
                self._changed.wait(0.25)
        return []

    @contextmanager
    def _seat(self, context: Context) -> Iterator[None]:
        if not self._seats.acquire(blocking=False):
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"over {MAX_VIEWERS} viewers")
        try:
            yield
        finally:
            self._seats.release()
