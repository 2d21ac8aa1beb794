"""The arithmetic of each pairing of a model with a kind of set. Internal.

A variant knows which numbers are secret, but nothing of how they are encrypted or sent.
"""

__all__: list[str] = []
