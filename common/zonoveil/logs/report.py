"""What the readers have to tell the user about a log."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class ParseReport:
    """What the readers guessed, and what they skipped.

    `skipped` counts by cause, and `places` has where each cause first came up. `forms` says, for
    each source, what was taken for what. `doubts` are guesses that only a later failure would call
    into question, and which its message should then name.
    """

    rows: int = 0
    guesses: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    places: dict[str, str] = field(default_factory=dict)
    forms: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def add(self, other: "ParseReport") -> None:
        """Take in a later report."""
        self.guesses += [guess for guess in other.guesses if guess not in self.guesses]
        self.skipped += other.skipped
        self.places = other.places | self.places
        self.forms = self.forms | other.forms

    def guess(self, source: str, what: str) -> None:
        sentence = f"{source}: {what}"
        if sentence not in self.guesses:
            self.guesses.append(sentence)

    def skip(self, cause: str, source: str, line: int, count: int = 1) -> None:
        if cause not in self.places:
            self.places[cause] = f"{source}, line {line}"
        self.skipped[cause] += count

    def sentences(self) -> list[str]:
        counts = self.skipped.items()
        skips = (f"Skipped {n:,}: {cause} (first: {self.places[cause]})." for cause, n in counts)
        return [*self.guesses, *skips]
