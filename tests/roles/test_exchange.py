"""The one driver of a step between the servers, and the variants that all roles can share."""

from dataclasses import dataclass
from itertools import count

import pytest

from tests.scenes import ALL_VARIANTS, HIGHWAY, PRESS, VARIANTS, plan_of, write_room
from zonoveil.crypto.plain import NoEncryption
from zonoveil.errors import Malformed, Stale
from zonoveil.roles import in_process
from zonoveil.roles.exchange import Aggregator, QueryNode, Reply, StepRequest, run_exchange
from zonoveil.variants.choice import variant_for
from zonoveil.variants.results import StepResult, TagResult


@dataclass(frozen=True, eq=False)
class Guess(StepRequest):
    number: int


@dataclass(frozen=True, eq=False)
class Hint(Reply):
    sign: int


class Guesser(Aggregator):
    """Finds a number below 16 by bisection."""

    def check(self, submission):
        pass

    def _rounds(self, step, submissions):
        low, high = 0, 15
        while True:
            guess = (low + high) // 2
            hint = yield Guess(step, (), guess)
            if hint.sign == 0:
                return hint
            low, high = (guess + 1, high) if hint.sign > 0 else (low, guess - 1)


class Keeper(QueryNode):
    """Its number is the step's."""

    sign = 0

    def _work_on(self, request):
        self.sign = request.step - request.number
        return None if self.sign else StepResult(request.step, (), {"": TagResult("ok")})

    def reply(self):
        return Hint(self.last_step, self.sign)


@pytest.fixture
def guessing(tmp_path, monkeypatch):
    setup = plan_of(write_room(tmp_path)).setup
    monkeypatch.setattr(in_process, "aggregator_for", lambda *_: Guesser())
    monkeypatch.setattr(in_process, "query_node_for", lambda *_: Keeper(setup, None))
    return setup


def test_a_step_takes_as_many_rounds_as_it_needs_and_gives_one_result(guessing):
    guesses = []

    class Listener(in_process.Observer):
        def sent(self, message, role):
            if isinstance(message, Guess):
                guesses.append(message.number)

    protocol = in_process.InProcessProtocol(guessing, NoEncryption(), Listener())
    assert [protocol.step(step, {}).step for step in (4, 7)] == [4, 7]
    assert guesses == [7, 3, 5, 4, 7]


def test_after_a_stale_round_the_aggregator_asks_where_the_query_node_stands(guessing):
    keeper, sent = Keeper(guessing, last_step=2), []

    def deliver(request):
        sent.append(type(request).__name__)
        if len(sent) == 2:
            keeper.last_step = 9  # another aggregator has got there first
        keeper.receive(request)
        return keeper.reply()

    assert run_exchange(Guesser().step(4, []), deliver) == 9
    assert sent == ["Guess", "Guess", "CatchUp"]


@pytest.mark.parametrize("error", [Malformed("noise"), OSError("cut off")])
def test_any_other_failure_of_a_round_ends_the_exchange_and_is_raised(error):
    rounds = count()

    def deliver(request):
        if next(rounds) == 1:
            raise error
        return Hint(None, 1)

    exchange = Guesser().step(15, [])
    with pytest.raises(type(error)):
        run_exchange(exchange, deliver)
    assert (next(rounds), next(exchange, "ended")) == (2, "ended")


def test_no_round_of_a_step_that_has_closed_is_taken(guessing):
    with pytest.raises(Stale):
        Keeper(guessing, last_step=5).receive(Guess(4, (), 0))


@pytest.mark.parametrize(
    ("folder", "protocol", "kind"),
    [*((None, *pair) for pair in ALL_VARIANTS), *((HIGHWAY, *pair) for pair in VARIANTS)],
)
def test_a_variant_remembers_nothing_of_a_run(tmp_path, monkeypatch, folder, protocol, kind):
    plan = plan_of(folder or write_room(tmp_path, zones=PRESS), protocol, kind, steps=8)
    variants = {}
    monkeypatch.setattr(
        in_process, "variant_for", lambda setup: variants.setdefault("one", variant_for(setup))
    )
    shuffle = in_process.shuffle_for(plan.setup)
    monkeypatch.setattr(in_process, "shuffle_for", lambda _: shuffle)

    def run():
        ensemble = in_process.InProcessProtocol(plan.setup, NoEncryption())
        estimates = [e for batch in plan.batches() for e in ensemble.estimates(*batch)]
        return [(e.zones, e.point is None or [*e.point, *e.bounds.upper]) for e in estimates]

    assert run() == run()
