"""Questions about a run: how it scored, what went wrong, and who learns what. Internal."""
