"""Our own user's mistakes and a peer's mistakes, as separate families."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """A file, an array or an option is wrong. The message says where, what and what to do.

    `keys` lead to the argument that is at fault, such as `("zones", "press")`. A reader of a file
    finds the line from them.
    """

    keys: tuple[str, ...] = ()

    @classmethod
    def about(cls, key: str, cause: str) -> "InputError":
        """Make the error for an argument. Its message begins with that argument's name."""
        error = cls(f"{key} {cause}")
        error.keys = (key,)
        return error

    @classmethod
    def at(cls, source: Path | str, line: int | None, cause: str) -> "InputError":
        """Make the error for a place in a file."""
        return cls(f"{source}, line {line}: {cause}" if line else f"{source}: {cause}")


@contextmanager
def concerning(*keys: str) -> Iterator[None]:
    """Have these keys lead to whatever is wrong in here."""
    try:
        yield
    except InputError as error:
        error.keys = keys
        raise


class LimitError(InputError):
    """A value or a set has outgrown its public bound. The message never holds the value."""


class Refusal(Exception):
    """A peer's message cannot be used. The step goes on without it."""


class Malformed(Refusal):
    """A shape, a number or a ciphertext is invalid."""


class Mismatch(Refusal):
    """The peer works under another key or other settings."""


class Stale(Refusal):
    """The step has closed."""


class Repeated(Refusal):
    """The sender has already answered for this step."""


class FarAhead(Refusal):
    """The step lies too far in the future."""
