"""Runs both sides of a computation on shares against each other."""

from zonoveil.crypto.joint.base_transfers import BLOCKS, LEAVES, PuncturedSeeds
from zonoveil.crypto.joint.channel import Answering, Asking
from zonoveil.crypto.joint.gates import ChoosingGates, OfferingGates
from zonoveil.crypto.joint.transfers import ChoosingTransfers, OfferingTransfers

EPOCH = b"sixteen bytes..."
SEEDS = [[1000 * block + leaf + 1 for leaf in range(LEAVES)] for block in range(BLOCKS)]
MISSING = [7 * block % LEAVES for block in range(BLOCKS)]


def fixed_transfers():
    punctured = [
        [seed * (leaf != missing) for leaf, seed in enumerate(block)]
        for block, missing in zip(SEEDS, MISSING)
    ]
    offering = OfferingTransfers(PuncturedSeeds(punctured, MISSING), EPOCH)
    return ChoosingTransfers(SEEDS, EPOCH), offering


class TwoServers:
    """`rounds` keeps each request with its reply."""

    def __init__(self):
        self.asking, self.answering, self.rounds = Asking(b""), Answering(b""), []

    def gates(self):
        choosing, offering = fixed_transfers()
        return ChoosingGates(self.asking, choosing), OfferingGates(self.answering, offering)

    def run(self, asking, answering):
        """Return what the two generators return."""
        results = {}

        def to_the_end(name, work, finish):
            results[name] = yield from work
            yield from finish()

        asking = to_the_end("asking", asking, self.asking.finish)
        answering = to_the_end("answering", answering, lambda: self.answering.finish(0))
        next(answering)
        request = next(asking)
        try:
            while True:
                reply = answering.send(request)
                self.rounds.append((request, reply))
                request = asking.send(reply)
        except StopIteration:
            return results["asking"], results["answering"]
