"""What a sensor sends with the voting sets."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from zonoveil.crypto.vector import Ciphertexts


@dataclass(frozen=True, eq=False)
class ClearBallot:
    """A sensor's votes, which never leave it like this. Those of all tags lie side by side."""

    step: int
    votes: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Ballot:
    """A sensor's encrypted votes. If they are shuffled, `shuffle` is the secret's fingerprint."""

    step: int
    sender: str
    votes: Ciphertexts
    shuffle: str = ""

    def ciphertexts(self) -> list[Ciphertexts]:
        return [self.votes]
