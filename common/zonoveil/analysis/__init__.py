"""Questions about a scenario: how a run scored, what to promise, and who learns what. Internal."""

__all__: list[str] = []
